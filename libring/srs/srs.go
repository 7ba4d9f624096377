// Package srs implements Stretched Reed-Solomon codes (Taranov, Alonso and
// Hoefler, "Fast and strongly-consistent per-item resilience in key-value
// stores", EuroSys 2018).
//
// SRS(k,m,s) protects s shards with RS(k,m), for any k <= s. A shard is a
// sequence of equal blocks. A stripe takes k blocks from k different shards
// and adds one block on each of m parities. So codes with different k can
// cover the same shards, and changing code moves no data between them.
//
// Everything counts from zero. Nodes 0..s-1 are the shards and s..s+m-1 the
// parities; a parity keeps stripe i in its block i.
//
// The layout and the coefficients determine stored bytes, so they never
// change. Arithmetic is in GF(2^8) modulo x^8+x^4+x^3+x^2+1.
package srs

import "fmt"

// maxNodes is the size of the field, which gives every position and every
// parity an element of its own.
const maxNodes = 256

// Code is one SRS(k,m,s). It is immutable and safe for concurrent use.
//
// One period has lcm(k,s) data blocks. Number them shard by shard, then read
// them as k equal runs: the run is a block's position, and its offset in the
// run is its stripe. For SRS(2,1,3), writing shard.block:
//
//	          position 0  position 1
//	stripe 0     0.0         1.1
//	stripe 1     0.1         2.0
//	stripe 2     1.0         2.1
//
// A shard's blocks are consecutive and no more than a run long, so no shard
// appears twice in a stripe.
type Code struct {
	k, m, s int
	blocks  int    // of each shard in one period: lcm(k,s)/s
	stripes int    // in one period: lcm(k,s)/k
	parity  []byte // m rows of k coefficients
}

// New returns SRS(k,m,s). It needs 1 <= k <= s, m >= 1 and s+m <= 256.
func New(k, m, s int) (*Code, error) {
	switch {
	case k < 1 || m < 1:
		return nil, fmt.Errorf("srs(%d,%d): k and m must be at least 1", k, m)
	case k > s:
		return nil, fmt.Errorf("srs(%d,%d): a stripe needs %d shards and there are %d; lower k", k, m, k, s)
	case s > maxNodes-m:
		return nil, fmt.Errorf("srs(%d,%d) over %d shards: a code spans at most %d nodes; lower m or s", k, m, s, maxNodes)
	}
	g := gcd(k, s)
	c := &Code{k: k, m: m, s: s, blocks: k / g, stripes: s / g, parity: make([]byte, 0, m*k)}
	for parity := range m {
		for position := range k {
			c.parity = append(c.parity, coefficient(parity, position))
		}
	}
	return c, nil
}

// coefficient defines the generator. Every square submatrix of the Cauchy
// matrix 1/(x+y), here with x = 255-parity and y = position, is invertible,
// which is what lets any k blocks of a stripe give the rest. Scaling rows and
// columns keeps that, and makes the first of each all ones: plain XOR.
func coefficient(parity, position int) byte {
	const x0 = maxNodes - 1
	x, y := byte(x0-parity), byte(position)
	return div(mul(x0^y, x), mul(x^y, x0))
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// Period returns the number of stripes after which the pattern of shards
// repeats.
func (c *Code) Period() int { return c.stripes }

// Stripe returns the stripe that holds a shard's block, and the block's
// position in it, 0..k-1. The shard must be in 0..s-1 and the block must not
// be negative.
func (c *Code) Stripe(shard, block int) (stripe, position int) {
	if c.s == c.k { // the usual case needs no division
		return block, shard
	}
	n := shard*c.blocks + block%c.blocks
	return block/c.blocks*c.stripes + n%c.stripes, n / c.stripes
}

// Block is the inverse of [Code.Stripe].
func (c *Code) Block(stripe, position int) (shard, block int) {
	n := position*c.stripes + stripe%c.stripes
	return n / c.blocks, stripe/c.stripes*c.blocks + n%c.blocks
}

// Coefficient returns the factor with which the data block at a position
// enters a parity's block. It is 1 for parity 0 and for position 0, and is the
// same in every code that has such a parity and position.
func (c *Code) Coefficient(parity, position int) byte {
	return c.row(parity)[position]
}

func (c *Code) row(parity int) []byte {
	end := (parity + 1) * c.k
	return c.parity[end-c.k : end : end]
}

// Matrix returns the expanded coding matrix of one period. It has a column for
// each of the lcm(k,s) data blocks, shard by shard, and a row for each stored
// block, node by node.
func (c *Code) Matrix() [][]byte {
	data := c.k * c.stripes
	rows := make([][]byte, data+c.m*c.stripes)
	for i := range rows {
		rows[i] = make([]byte, data)
		if i < data {
			rows[i][i] = 1
			continue
		}
		parity, stripe := (i-data)/c.stripes, i%c.stripes
		for position, factor := range c.row(parity) {
			rows[i][position*c.stripes+stripe] = factor
		}
	}
	return rows
}
