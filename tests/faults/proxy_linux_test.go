//go:build debian

package faults

import (
	"slices"
	"testing"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

// The clients and proxies reach both sides of each partition, so they go on asking
// a coordinator that has been replaced.
func TestGoClientsAndProxiesAreLinearizableThroughPartitions(t *testing.T) {
	harness.Long(t)
	if !isolated(t) {
		return
	}
	n := newNetwork(t, "coord-1", "coord-2", "coord-3", "parity-1", "parity-2", "spare-1", "leader-1", "leader-2", "leader-3")
	c := harness.Start(t, harness.Options{Host: n.addr, Wrap: n.wrap, Env: []string{quick}})
	m := startMixed(t, c)
	partition := func(fault string, cut func()) {
		before := c.WaitReady().Groups[0].Seats
		m.through(fault, func() {
			cut()
			c.WaitStatus("a seat to change hands", func(s admin.Status) bool {
				return len(s.Groups) > 0 && !slices.EqualFunc(s.Groups[0].Seats, before, func(a, b admin.Seat) bool { return a.Since == b.Since })
			})
		})
		m.through("the network heals", n.heal)
	}
	partition("a coordinator is cut off", func() { n.split("drop", holder(c, 0)) })
	partition("the leader is cut off with a coordinator", func() { n.split("reject with tcp reset", c.ActiveLeader(), holder(c, 1)) })

	c.WaitReady()
	c.MustClient("plan", "weight", "coord-3", "3")
	partition("a plan starts, and its target is cut off", func() {
		c.MustClient("plan", "commit")
		n.split("drop", "coord-3")
	})
	c.WaitStatus("the plan to end", func(s admin.Status) bool { return !s.Resharding })
	m.finish()
}
