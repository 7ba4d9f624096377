package srs

import (
	"fmt"
	"math/big"
)

// maxCounted bounds Survival, whose work can double with each node.
const maxCounted = 24

// Survives reports whether all data can be decoded without the failed nodes.
// That is so for any m of them, and for more where no stripe loses more than m
// blocks. A node listed twice counts once; one outside 0..s+m-1 is no part of
// the code and does not count.
func (c *Code) Survives(failed ...int) bool {
	lost := make([]int, c.stripes)
	var seen [maxNodes]bool
	for _, node := range failed {
		if node < 0 || node >= c.s+c.m || seen[node] {
			continue
		}
		seen[node] = true
		if !c.tally(lost, node, 1) {
			return false
		}
	}
	return true
}

// tally adds n to the count of lost blocks of each stripe that node is in, and
// reports whether those stripes can still be decoded.
func (c *Code) tally(lost []int, node, n int) bool {
	first, count := 0, c.stripes
	if node < c.s {
		first, count = node*c.blocks, c.blocks
	}
	ok := true
	for i := first; i < first+count; i++ {
		stripe := i % c.stripes
		lost[stripe] += n
		ok = ok && lost[stripe] <= c.m
	}
	return ok
}

// Survival returns, at index i, the exact share of the ways to lose i+1 of the
// s+m nodes that lose no data. It ends before the first share that is zero.
//
// It counts the survivable patterns one by one, so it refuses a code of more
// than 24 nodes.
func (c *Code) Survival() ([]*big.Rat, error) {
	nodes := c.s + c.m
	if nodes > maxCounted {
		return nil, fmt.Errorf("srs(%d,%d) over %d shards: too many failure patterns to count; sample them with Survives", c.k, c.m, c.s)
	}
	lost := make([]int, c.stripes)
	ways := make([]int64, nodes+1)
	// More failures never help, so a fatal pattern is not extended.
	var extend func(from, failures int)
	extend = func(from, failures int) {
		ways[failures]++
		for node := from; node < nodes; node++ {
			if c.tally(lost, node, 1) {
				extend(node+1, failures+1)
			}
			c.tally(lost, node, -1)
		}
	}
	extend(0, 0)
	var shares []*big.Rat
	for failures := 1; failures <= nodes && ways[failures] > 0; failures++ {
		all := new(big.Int).Binomial(int64(nodes), int64(failures))
		shares = append(shares, new(big.Rat).SetFrac(big.NewInt(ways[failures]), all))
	}
	return shares, nil
}
