// Package checksum notices when a node's own memory changes by itself. The checksums
// never leave the node, so they are part of no format.
//
// Both kinds work on lines of 64 bytes, the unit in which a processor loads memory, so
// checking a record loads nothing that reading it would not. Both are zero for memory
// that is all zeros, and both always catch one flipped bit. A CRC or xxh3 would be
// stronger, but a call to either costs more than all of the work here for a small record.
//
// A processor with AVX2 uses other functions than the rest, with the same promises; see
// vector_amd64.go.
package checksum

import (
	"encoding/binary"
	"math/bits"
)

// LineSize is the number of bytes that are checked together.
const LineSize = 64

// scatter is odd, and no eight bits in a row of it are all equal. So adding any power
// of two to a number changes the top byte of its product with scatter.
const scatter = 0x9e3779b97f4a7c15

// fold reduces a line to a word. The rotations keep the same bit of two words, which a
// faulty memory chip tends to damage together, from cancelling out.
func fold(line *[LineSize]byte) uint64 {
	le := binary.LittleEndian
	return le.Uint64(line[0:]) ^ bits.RotateLeft64(le.Uint64(line[8:]), 7) ^
		(bits.RotateLeft64(le.Uint64(line[16:]), 14) ^ bits.RotateLeft64(le.Uint64(line[24:]), 21)) ^
		(bits.RotateLeft64(le.Uint64(line[32:]), 28) ^ bits.RotateLeft64(le.Uint64(line[40:]), 35)) ^
		(bits.RotateLeft64(le.Uint64(line[48:]), 42) ^ bits.RotateLeft64(le.Uint64(line[56:]), 49))
}

// Lines returns the lines, first up to end, that hold the bytes from up to to.
func Lines(from, to uint64) (first, end uint64) {
	return from / LineSize, (to + LineSize - 1) / LineSize
}

// Seal sets each byte of sums to the checksum of the corresponding line of mem. Such a
// checksum misses one in 256 of the changes that are larger than a bit.
func Seal(mem, sums []byte) {
	if useVectors {
		vectorSeal(mem[:len(sums)*LineSize], sums)
		return
	}
	for i := range sums {
		sums[i] = byte(fold((*[LineSize]byte)(mem[i*LineSize:])) * scatter >> 56)
	}
}

// FirstBad returns the first line of mem that is not as Seal found it, or -1.
func FirstBad(mem, sums []byte) int {
	if useVectors {
		return vectorFirstBad(mem[:len(sums)*LineSize], sums)
	}
	for i, sum := range sums {
		if sum != byte(fold((*[LineSize]byte)(mem[i*LineSize:]))*scatter>>56) {
			return i
		}
	}
	return -1
}

// Part returns what the lines that hold block[from:to] add to the block's checksum, which
// is the sum over all of its lines. A writer subtracts the Part before a change and adds
// the Part after it. Damage that was there before therefore still shows afterwards.
func Part(block []byte, from, to int) (sum uint64) {
	if useVectors {
		first, end := Lines(uint64(from), uint64(to))
		return vectorPart(block[first*LineSize:end*LineSize], end)
	}
	for i := from / LineSize; i*LineSize < to; i++ {
		x := fold((*[LineSize]byte)(block[i*LineSize:])) * (uint64(2*i+1) * scatter)
		sum += x ^ x>>32
	}
	return sum
}

// Block returns the checksum of a whole block.
func Block(block []byte) uint64 { return Part(block, 0, len(block)) }
