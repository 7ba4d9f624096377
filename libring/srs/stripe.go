package srs

import (
	"errors"
	"fmt"
)

// ErrLost means that a stripe misses more blocks than it has parities.
var ErrLost = errors.New("srs: too few blocks left to decode the stripe")

// Encode fills in the parity of one stripe. The stripe is k data blocks by
// position, then m parity blocks, all of one length.
func (c *Code) Encode(stripe [][]byte) error {
	if _, err := c.blockSize(stripe, false); err != nil {
		return err
	}
	for parity, out := range stripe[c.k:] {
		combine(c.row(parity), stripe, out)
	}
	return nil
}

// Update brings one parity up to date with a change to the data block at a
// position. delta is the old bytes XOR the new, and out is the parity's block
// from the same offset on. Updates commute, but one applied twice cancels out.
func (c *Code) Update(parity, position int, delta, out []byte) {
	MulAdd(c.Coefficient(parity, position), delta, out)
}

// Decode replaces the nil blocks of a stripe, laid out as for [Code.Encode],
// with new slices that hold what was lost. If more than m are nil it returns
// [ErrLost] and changes nothing. It cannot tell a corrupt block from a good one.
func (c *Code) Decode(stripe [][]byte) error {
	size, err := c.blockSize(stripe, true)
	if err != nil {
		return err
	}
	var rows, blocks [][]byte
	for i, block := range stripe {
		if block != nil {
			rows, blocks = append(rows, c.generator(i)), append(blocks, block)
		}
	}
	if len(rows) < c.k {
		return fmt.Errorf("%w: it has %d and needs %d", ErrLost, len(rows), c.k)
	}
	// Data comes first, so it is whole by the time a parity needs it.
	for i := range stripe {
		if stripe[i] != nil {
			continue
		}
		stripe[i] = make([]byte, size)
		if i >= c.k {
			combine(c.row(i-c.k), stripe, stripe[i])
			continue
		}
		weights, ok := Solve(rows, i)
		if !ok {
			panic("srs: k rows of the generator are dependent")
		}
		combine(weights, blocks, stripe[i])
	}
	return nil
}

// generator says what block i of a stripe is made of.
func (c *Code) generator(i int) []byte {
	if i >= c.k {
		return c.row(i - c.k)
	}
	unit := make([]byte, c.k)
	unit[i] = 1
	return unit
}

func combine(weights []byte, blocks [][]byte, out []byte) {
	clear(out)
	for i, weight := range weights {
		MulAdd(weight, blocks[i], out)
	}
}

func (c *Code) blockSize(stripe [][]byte, skipNil bool) (int, error) {
	if len(stripe) != c.k+c.m {
		return 0, fmt.Errorf("srs(%d,%d): a stripe has %d blocks, not %d; pass the data, then the parity", c.k, c.m, c.k+c.m, len(stripe))
	}
	size := -1
	for i, block := range stripe {
		if skipNil && block == nil {
			continue
		}
		if size >= 0 && len(block) != size {
			return 0, fmt.Errorf("srs(%d,%d): block %d has %d bytes and those before it %d; pad them to one length", c.k, c.m, i, len(block), size)
		}
		size = len(block)
	}
	return size, nil
}
