package srs

import (
	"crypto/subtle"
	"slices"

	"github.com/klauspost/reedsolomon"
)

// MulAdd adds coefficient times in to out, byte by byte; addition is XOR. It
// takes any length and does not allocate. out must be at least as long as in
// and must not overlap it.
func MulAdd(coefficient byte, in, out []byte) {
	out = out[:len(in):len(out)]
	switch coefficient {
	case 0:
	case 1:
		// reedsolomon finishes an XOR byte by byte, which is slow for the
		// short deltas of small records.
		subtle.XORBytes(out, out, in)
	default:
		reedsolomon.LowLevel{}.GalMulSliceXor(coefficient, in, out)
	}
}

// mul serves only to set up coefficients, so it does without tables.
func mul(a, b byte) (product byte) {
	for ; b != 0; b >>= 1 {
		product ^= a * (b & 1)
		a = a<<1 ^ (a>>7)*0x1d
	}
	return product
}

func div(a, b byte) byte { return mul(a, reedsolomon.Inv(b)) }

// Solve finds how to recover one data block from the blocks at hand. Each row
// says what one of those blocks is made of: a unit vector for a data block, a
// parity's coefficients for a parity block. The sum of weights[i] times block
// i is then the data block in column want.
//
// The rows must be equally long, and are not changed. They may be dependent or
// too few; ok is false if they do not determine that block. A row that earlier
// rows make needless gets weight zero, so list the cheapest blocks first.
func Solve(rows [][]byte, want int) (weights []byte, ok bool) {
	if len(rows) == 0 || want < 0 || want >= len(rows[0]) {
		return nil, false
	}
	// Each working row is followed by the weights that made it, so one
	// elimination updates both.
	width := len(rows[0])
	type pivot struct {
		column int
		row    []byte
	}
	var basis []pivot
	rest := make([]byte, width+len(rows))
	rest[want] = 1
	for i, given := range rows {
		if len(given) != width {
			panic("srs: Solve was given rows of different lengths")
		}
		row := make([]byte, len(rest))
		copy(row, given)
		row[width+i] = 1
		for _, p := range basis {
			MulAdd(div(row[p.column], p.row[p.column]), p.row, row)
		}
		column := slices.IndexFunc(row[:width], nonzero)
		if column < 0 {
			continue
		}
		basis = append(basis, pivot{column, row})
		MulAdd(div(rest[column], row[column]), row, rest)
		if !slices.ContainsFunc(rest[:width], nonzero) {
			return rest[width:], true
		}
	}
	return nil, false
}

func nonzero(b byte) bool { return b != 0 }
