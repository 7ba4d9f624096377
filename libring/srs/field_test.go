package srs

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

func naiveMulAdd(coefficient byte, in, out []byte) {
	for i, b := range in {
		out[i] ^= mul(coefficient, b)
	}
}

// The lengths cross every switch between vector widths, at every alignment,
// and the bytes around out must stay as they were.
func TestMulAdd(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for n := range 600 {
		for _, coefficient := range []byte{0, 1, 2, byte(n)} {
			in, got, offset := random(r, n+n%7)[n%7:], random(r, n+128), r.IntN(64)
			want := slices.Clone(got)
			naiveMulAdd(coefficient, in, want[offset:])
			MulAdd(coefficient, in, got[offset:])
			if !bytes.Equal(got, want) {
				t.Fatalf("coefficient %d, length %d, offset %d", coefficient, n, offset)
			}
		}
	}
}

func TestMulAddRefusesShortOutput(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("MulAdd wrote past the end of out")
		}
	}()
	MulAdd(7, make([]byte, 8), make([]byte, 4, 8))
}

func TestUpdateDoesNotAllocate(t *testing.T) {
	c := newCode(t, 3, 2, 4)
	in, out := make([]byte, 1061), make([]byte, 1061)
	allocs := testing.AllocsPerRun(10, func() {
		stripe, position := c.Stripe(3, 9)
		c.Block(stripe, position)
		for parity := range 2 {
			c.Update(parity, position, in, out)
			c.Update(parity, position, in[:7], out)
		}
	})
	if allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

// Rows of zeros and ones span the same unit vectors over GF(2) as over
// GF(2^8), so trying every subset is an independent judge. Scaling the rows
// changes the weights and not the verdict.
func TestSolveAgainstSubsets(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	for range 3000 {
		width := 1 + r.IntN(5)
		want := r.IntN(width)
		rows, span := make([][]byte, r.IntN(7)), []int{0}
		for i := range rows {
			bits, scale := r.IntN(1<<width), byte(1+r.IntN(255))
			for column := range width {
				rows[i] = append(rows[i], byte(bits>>column&1)*scale)
			}
			for _, v := range span {
				span = append(span, v^bits)
			}
		}
		weights, ok := Solve(rows, want)
		if ok != slices.Contains(span, 1<<want) {
			t.Fatalf("Solve(%v, %d) says %t", rows, want, ok)
		}
		sum := make([]byte, width)
		sum[want] = 1
		for i, weight := range weights {
			naiveMulAdd(weight, rows[i], sum)
		}
		if ok && (len(weights) != len(rows) || slices.ContainsFunc(sum, nonzero)) {
			t.Fatalf("Solve(%v, %d) = %v", rows, want, weights)
		}
	}
}

func TestSolvePrefersEarlierRows(t *testing.T) {
	weights, _ := Solve([][]byte{{0, 1}, {0, 5}, {1, 1}, {1, 0}}, 0)
	if !bytes.Equal(weights, []byte{1, 0, 1, 0}) {
		t.Errorf("got %v", weights)
	}
}

func BenchmarkMulAdd(b *testing.B) {
	for _, size := range []int{8, 56, 1048} {
		for _, coefficient := range []byte{1, 29} {
			b.Run(fmt.Sprintf("%dx%d", coefficient, size), func(b *testing.B) {
				in, out := make([]byte, size), make([]byte, size)
				b.SetBytes(int64(size))
				for b.Loop() {
					MulAdd(coefficient, in, out)
				}
			})
		}
	}
}
