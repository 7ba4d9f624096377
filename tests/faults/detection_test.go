package faults

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

// requireNoCost plays a fault under checked traffic, and requires every seat and
// key, those of rep(1) included, to be as before. The sleeps in the faults are how
// long they last; nothing waits on them.
func requireNoCost(t *testing.T, c *harness.Cluster, fault func()) {
	t.Helper()
	memgests := []string{"rep1", "srs32"}
	fill(t, c.Dial(), 300, memgests...)
	before := c.WaitReady().Groups[0].Seats
	run := workload(t, c, memgests...)
	fault()
	run.AwaitWrites()
	if after := c.WaitReady().Groups[0].Seats; !slices.Equal(before, after) {
		t.Errorf("the seats went from %+v to %+v", before, after)
	}
	run.Finish()
	verify(t, c.Dial(), 300, memgests...)
}

func TestAForwarderThatRestartsCostsNothing(t *testing.T) {
	harness.Long(t)
	c, f := startBehindForwarder(t, harness.Options{Leaders: 1})
	requireNoCost(t, c, func() {
		// The second outage outlasts the failure timeout.
		for _, outage := range []time.Duration{time.Second, 4 * time.Second} {
			f.stop()
			time.Sleep(outage)
			f.start()
			fill(t, c.Dial(), 30, "rep3")
		}
	})
}

func TestHalfOpenConnectionsBetweenNodesAreReplaced(t *testing.T) {
	harness.Long(t)
	c, f := startBehindForwarder(t, harness.Options{Leaders: 1})
	requireNoCost(t, c, func() {
		f.strand()
		fill(t, c.Dial(), 30, "rep3")
	})
}

func TestNodesThatArePausedAndResumedTogetherKeepTheirSeats(t *testing.T) {
	harness.Long(t)
	c := harness.Start(t, harness.Options{Leaders: 1})
	requireNoCost(t, c, func() {
		sleepers := []string{"coord-1", "coord-2", "coord-3"}
		c.Pause(sleepers...)
		awaitWaiting(c)
		for _, name := range sleepers {
			c.Resume(name)
			time.Sleep(300 * time.Millisecond)
		}
	})
}

// awaitWaiting waits until the leader has found that it cannot do without some nodes.
func awaitWaiting(c *harness.Cluster) {
	c.WaitStatus("the cluster to wait", func(s admin.Status) bool {
		return s.Health == admin.Unavailable && slices.ContainsFunc(s.Reasons, func(r string) bool { return strings.HasPrefix(r, "waiting for") })
	})
}
