package sim

import (
	"fmt"
	"slices"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/view"
)

var standardMemgests = []string{"rep1", "rep3", "srs32"}

// expectService writes and reads in every memgest of every shard.
func (w *world) expectService() {
	for shard := range w.plan.settings.Shards {
		for _, mg := range standardMemgests {
			key, value := w.keyIn(shard, "probe-"+mg), w.value(40)
			w.expect("OK", "SET", key, value, "MEMGEST", mg)
			w.expect(value, "GETDEL", key)
		}
	}
}

func TestServesWithEveryLeaderDown(t *testing.T) {
	scenario(t, standard(1), func(w *world) {
		epoch := w.raft.current().Groups[0].Epoch
		w.raft.active.stop()
		for range 5 {
			w.run(w.timeouts(1))
			w.expectService()
		}
		w.elect()
		w.run(w.timeouts(2))
		if got := w.raft.current().Groups[0].Epoch; got != epoch {
			w.failf("the new leader moved a healthy group from epoch %d to %d", epoch, got)
		}
		w.awaitHealth(view.OK)
	})
}

func TestDegradedModeAndHandBack(t *testing.T) {
	p := standard(0)
	p.weights[len(p.weights)-1] = 0 // a scan would stumble on the probes
	underLoad(t, p, func(w *world) {
		lost := w.owner(0)
		lost.kill()
		w.await("a successor", func() bool { return w.owner(0) != lost })
		w.awaitHealth(view.Degraded)
		probe := w.keyIn(0, "kept")
		w.expect("OK", "SET", probe, "through the hand-back", "MEMGEST", "rep1")
		w.expectService()

		back := w.start(lost.host)
		w.await("the hand-back", func() bool { return w.owner(0) == back && w.settled() })
		w.awaitHealth(view.OK)
		w.expect("through the hand-back", "GETDEL", probe)
	})
}

func TestShortStallCostsNothing(t *testing.T) {
	underLoad(t, standard(1), func(w *world) {
		epoch := w.raft.current().Groups[0].Epoch
		for seat := range 5 {
			w.excite()
			w.owner(seat).freeze(w.timeouts(0.85))
			w.run(w.timeouts(1.5))
		}
		if got := w.raft.current().Groups[0].Epoch; got != epoch {
			w.failf("stalls within the failure timeout took the epoch from %d to %d", epoch, got)
		}
	})
}

func TestDeposedCoordinatorServesNoStaleRead(t *testing.T) {
	scenario(t, standard(1), func(w *world) {
		key, old := w.keyIn(0, "k"), w.owner(0)
		w.expect("OK", "SET", key, "stale")
		w.split([]*process{old}, w.timeouts(5), true, true)
		old.cutFromLeader(w.timeouts(5), true, true)
		w.await("a successor", func() bool { return w.owner(0) != old })
		w.expect("OK", "SET", key, "fresh")
		reply := old.begin("GET", key)
		w.await("the old coordinator's answer", func() bool { return reply() != nil })
		if *reply() != "-MOVED" {
			w.failf("the deposed coordinator answered %s", *reply())
		}
	})
}

func TestRollingRestartFailsNoRequest(t *testing.T) {
	for spares := range 2 {
		scenario(t, standard(spares), func(w *world) {
			var keys []string
			for shard := range 3 {
				for _, mg := range standardMemgests {
					keys = append(keys, w.keyIn(shard, mg))
					w.expect("OK", "SET", keys[len(keys)-1], "0", "MEMGEST", mg)
				}
			}
			counts, n := make([]int, len(keys)), 0
			work := func() {
				n = (n + 1) % len(keys)
				counts[n]++
				w.expect(fmt.Sprint(counts[n]), "INCR", keys[n])
			}
			for _, p := range slices.Clone(w.running) {
				p.leave(func() { w.start(p.host) })
				for end := w.now + w.timeouts(10); !p.dead || !w.settled(); work() {
					if w.now > end {
						w.failf("%v's restart does not end\n\t%s", p, describe(w.raft.current()))
					}
				}
			}
			for range keys {
				work()
			}
			w.awaitHealth(view.OK)
		})
	}
}

// loseShard takes srs(3,1) past what it survives, and returns one key of it and
// one of srs(3,2) that were on the first shard.
func (w *world) loseShard() (weak, strong string) {
	for shard := range 3 {
		w.expect("OK", "SET", w.keyIn(shard, "weak"), "weak", "MEMGEST", "m1")
		w.expect("OK", "SET", w.keyIn(shard, "strong"), "strong", "MEMGEST", "srs32")
	}
	w.owner(0).kill()
	w.owner(1).kill()
	return w.keyIn(0, "weak"), w.keyIn(0, "strong")
}

func TestLossIsReportedUntilAccepted(t *testing.T) {
	p := standard(2)
	p.schemes = []string{"srs(3,1)"}
	scenario(t, p, func(w *world) {
		weak, strong := w.loseShard()
		w.expect("-LOST", "GET", weak)
		w.expect("strong", "GET", strong)
		w.expect("weak", "GET", w.keyIn(2, "weak"))
		w.expect("nil", "GET", w.keyIn(2, "never written"))
		w.run(w.timeouts(3))
		w.expect("-LOST", "GET", weak)
		s := w.status()
		if s.Health != view.Lost || len(s.Losses) != 2 || s.Losses[0].Memgest != "m1" || s.Losses[1].Memgest != "m1" {
			w.failf("status says %s, with losses %+v", s.Health, s.Losses)
		}
		w.demand(adminmsg.Request{Op: adminmsg.AcceptLoss})
		w.awaitHealth(view.OK)
		w.expect("nil", "GET", weak)
		w.expect("OK", "SET", weak, "again", "MEMGEST", "m1")
		w.expect("again", "GET", weak)
		w.audit()
	})
}

func TestLossIsAcceptedAutomatically(t *testing.T) {
	p := standard(2)
	p.schemes, p.settings.AutoAcceptLoss = []string{"srs(3,1)"}, true
	scenario(t, p, func(w *world) {
		weak, strong := w.loseShard()
		w.await("the recovery", w.settled)
		w.awaitHealth(view.OK)
		w.expect("nil", "GET", weak)
		w.expect("strong", "GET", strong)
	})
}

func TestRestartOfEverythingIsALoss(t *testing.T) {
	scenario(t, standard(1), func(w *world) {
		key := w.keyIn(0, "k")
		w.expect("OK", "SET", key, "v")
		w.raft.active.stop()
		for _, p := range slices.Clone(w.running) {
			p.kill()
			w.start(p.host)
		}
		w.elect()
		w.expect("-LOST", "GET", key)
		w.await("every loss to be known", func() bool { return w.repaired(w.raft.current(), 0) })
		w.demand(adminmsg.Request{Op: adminmsg.AcceptLoss})
		w.awaitHealth(view.OK)
		w.expect("nil", "GET", key)
		w.expectService()
	})
}

func TestSilenceOfEverythingLosesNothing(t *testing.T) {
	p := standard(2)
	underLoad(t, p, func(w *world) {
		for seat := range 5 {
			w.owner(seat).freeze(w.timeouts(4))
		}
		w.run(w.timeouts(4))
		w.awaitHealth(view.OK)
	})
}
