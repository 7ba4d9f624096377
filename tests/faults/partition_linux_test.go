//go:build debian

package faults

import (
	"slices"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

func TestPartitionsKillsAndPausesAreLinearizable(t *testing.T) {
	if !isolated(t) {
		return
	}
	n := newNetwork(t, "coord-1", "coord-2", "coord-3", "parity-1", "parity-2", "spare-1", "leader-1", "leader-2", "leader-3")
	c := harness.Start(t, harness.Options{Host: n.addr, Wrap: n.wrap, Env: []string{quick, "RING_INSECURE=true"}})
	memgests := []string{"rep3", "srs32", "batch"}
	c.MustClient("memgest", "create", "batch", "srs(3,2,batch=1ms)")
	fill(t, c.Dial(), 2000, memgests...)
	run := workload(t, c, memgests...)

	// Each fault lasts until the cluster has answered it and takes writes again.
	others := func(host string) []string {
		return slices.DeleteFunc(slices.Clone(n.hosts), func(h string) bool { return h == host })
	}
	newEpoch := func(cut func()) {
		before := c.WaitReady().Groups[0].Seats
		cut()
		c.WaitStatus("a seat to change hands", func(s admin.Status) bool {
			return len(s.Groups) > 0 && !slices.EqualFunc(s.Groups[0].Seats, before, func(a, b admin.Seat) bool { return a.Since == b.Since })
		})
	}
	for _, fault := range []struct {
		name   string
		strike func()
	}{
		{"a coordinator cut off", func() { newEpoch(func() { n.split("drop", holder(c, 0)) }) }},
		{"a coordinator that hears nothing", func() { newEpoch(func() { n.deafen(holder(c, 1), "drop", others(holder(c, 1))...) }) }},
		{"a coordinator and a parity that miss each other", func() { newEpoch(func() { n.deafen(holder(c, 4), "drop", holder(c, 2)) }) }},
		{"two parities that miss each other", func() { newEpoch(func() { n.deafen(holder(c, 4), "drop", holder(c, 3)) }) }},
		{"the leader cut off with a coordinator", func() { newEpoch(func() { n.split("drop", c.ActiveLeader(), holder(c, 2)) }) }},
		{"a paused coordinator", func() {
			victim := holder(c, 0)
			c.Pause(victim)
			awaitReplaced(c, victim)
			run.AwaitWrites()
			c.Resume(victim)
		}},
		{"a coordinator and a parity killed and restarted at once", func() {
			victims := []string{holder(c, 1), holder(c, 3)}
			c.Kill(victims...)
			c.Start(victims...)
		}},
		{"three nodes behind a firewall that refuses", func() {
			n.split("reject with tcp reset", holder(c, 0), holder(c, 1), holder(c, 3))
			c.WaitStatus("the cluster to wait", func(s admin.Status) bool {
				return s.Health == admin.Unavailable && slices.ContainsFunc(s.Reasons, func(r string) bool { return strings.HasPrefix(r, "waiting for") })
			})
			n.heal()
		}},
	} {
		t.Log(fault.name)
		fault.strike()
		run.AwaitWrites()
		n.heal()
		c.WaitReady()
	}
	run.Finish()
	verify(t, c.Dial(), 2000, memgests...)
	requireCleanScrub(t, c)
}
