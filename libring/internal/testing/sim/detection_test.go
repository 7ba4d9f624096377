package sim

import (
	"slices"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/view"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// spread is the standard cluster with the leaders on hosts of their own.
func spread(spares int) plan {
	p := standard(spares)
	p.manyHosts = true
	return p
}

func (w *world) owners(seats ...int) (owners []*process) {
	for _, seat := range seats {
		owners = append(owners, w.owner(seat))
	}
	return owners
}

// expectNoCost plays a fault, and requires every seat and key to be as before.
func (w *world) expectNoCost(fault func()) {
	before := w.owners(0, 1, 2, 3, 4)
	for shard := range 3 {
		w.expect("OK", "SET", w.keyIn(shard, "only"), "copy", "MEMGEST", "rep1")
	}
	w.run(w.timeouts(1)) // A new leader acts on no hint.
	fault()
	w.run(w.timeouts(4))
	w.awaitHealth(view.OK)
	w.expectService()
	for shard := range 3 {
		w.expect("copy", "GET", w.keyIn(shard, "only"))
	}
	if after := w.owners(0, 1, 2, 3, 4); !slices.Equal(before, after) {
		w.failf("the seats went from %v to %v", before, after)
	}
}

func TestAForwarderThatRestartsCostsNothing(t *testing.T) {
	for _, sidecar := range []bool{false, true} {
		for _, timeouts := range []float64{0.5, 5} {
			scenario(t, spread(1), func(w *world) {
				w.expectNoCost(func() {
					w.stopForwarder(w.owners(0, 1, 2, 3, 4), w.timeouts(timeouts), sidecar)
					w.run(w.timeouts(timeouts))
				})
			})
		}
	}
}

func TestHintsThatComeOneByOneCostNothing(t *testing.T) {
	scenario(t, spread(1), func(w *world) {
		w.expectNoCost(func() {
			behind := w.owners(4, 3, 0)
			for _, p := range behind {
				partitioned(w, p, w.timeouts(0.6))
			}
			for _, p := range behind {
				p.refuse(w.timeouts(0.3))
				w.run(w.timeouts(0.1))
			}
		})
	})
}

func TestAHintDoesNotCostAnOnlyCopy(t *testing.T) {
	scenario(t, spread(1), func(w *world) {
		w.expectNoCost(func() { behindStoppedSidecar(w, w.owner(0), w.timeouts(0.7)) })
	})
}

func TestANodeThatItsPeersHearKeepsItsSeat(t *testing.T) {
	scenario(t, spread(1), func(w *world) {
		w.expectNoCost(func() {
			for _, p := range w.owners(0, 3) {
				p.cutFromLeader(w.timeouts(5), true, true)
				w.after(w.timeouts(2), func() { p.refuse(w.timeouts(3)) })
			}
			w.run(w.timeouts(4))
			if m := w.raft.current(); slices.ContainsFunc(m.Nodes, func(n cluster.Node) bool { return n.Gone }) {
				w.failf("a node that its peers hear is still called gone\n\t%s", describe(m))
			}
		})
	})
}

// Leaders of the first release wrote Gone for proof, and then refused the node.
func TestANodeThatAnEarlierLeaderCalledGoneIsLetIn(t *testing.T) {
	scenario(t, spread(1), func(w *world) {
		w.expectNoCost(func() {
			w.raft.active.stop()
			m := w.raft.current().Clone()
			m.Version++
			for i := range m.Nodes {
				m.Nodes[i].Gone = true
			}
			w.raft.term++
			w.publish(m)
			w.elect()
		})
	})
}

func TestAHintIsNoWitness(t *testing.T) {
	p := spread(1)
	p.settings.Shards, p.settings.Redundant = 1, 0 // so that no redundant memgest holds the leader back
	scenario(t, p, func(w *world) {
		old := w.owner(0)
		old.refuse(w.timeouts(3))
		old.cutFromLeader(w.timeouts(3), true, true)
		if w.run(w.timeouts(3)); w.owner(0) != old {
			w.failf("%v was replaced with nobody to end its lease", old)
		}
	})
}

func TestAKilledCoordinatorIsReplacedWithoutTheFailureTimeout(t *testing.T) {
	scenario(t, spread(1), func(w *world) {
		key := w.keyIn(0, "k")
		w.expect("OK", "SET", key, "v")
		w.run(w.timeouts(1))
		w.owner(0).kill()
		killed, settings := w.now, w.plan.settings
		if w.expect("v", "GET", key); w.now-killed > settings.LeaseWait()+2*settings.Beat() {
			w.failf("the gap was %v, where the wait for the lease is %v", w.now-killed, settings.LeaseWait())
		}
	})
}

func TestAHintJustifiesNoLoss(t *testing.T) {
	p := spread(2)
	p.settings.AutoAcceptLoss = true
	scenario(t, p, func(w *world) {
		key, victims := w.keyIn(0, "k"), w.owners(0, 3, 4)
		w.expect("OK", "SET", key, "v")
		for _, p := range victims {
			p.kill()
		}
		w.run(w.timeouts(5))
		waiting := func(reason string) bool { return strings.HasPrefix(reason, "waiting for") }
		if s := w.status(); s.Health != view.Unavailable || !slices.ContainsFunc(s.Reasons, waiting) || !slices.Equal(victims, w.owners(0, 3, 4)) {
			w.failf("health is %s %q, with %v in the seats", s.Health, s.Reasons, w.owners(0, 3, 4))
		}
		w.demand(adminmsg.Request{Op: adminmsg.AcceptLoss, Force: true})
		w.expect("nil", "GET", key)
	})
}

func TestNodesThatDieWithoutASignAndRestartAreALoss(t *testing.T) {
	scenario(t, spread(1), func(w *world) {
		key := w.keyIn(0, "k")
		w.expect("OK", "SET", key, "v")
		for _, p := range w.owners(0, 3, 4) {
			p.die()
			w.start(p.host)
		}
		w.expect("-LOST", "GET", key)
		w.demand(adminmsg.Request{Op: adminmsg.AcceptLoss})
		w.awaitHealth(view.OK)
	})
}

func TestNodesThatComeBackTogetherKeepTheirSeats(t *testing.T) {
	for _, away := range absences {
		for _, leaderToo := range []bool{false, true} {
			scenario(t, spread(2), func(w *world) {
				w.expectNoCost(func() {
					if leaderToo {
						w.raft.active.frozenUntil = w.now + w.timeouts(10)
					}
					w.leaveAndReturn(0, w.owners(0, 1, 2), away, w.timeouts(10))
				})
			})
		}
	}
}

func TestALeaderThatWakesAsNodesReturnWaitsForTheRest(t *testing.T) {
	scenario(t, spread(1), func(w *world) {
		w.expectNoCost(func() {
			w.raft.active.frozenUntil = w.now + w.timeouts(3)
			first := 2.6 + 0.15*float64(w.plan.seed) // on either side of the leader
			for i, p := range w.owners(0, 3, 4) {
				behindStoppedSidecar(w, p, w.timeouts(first+0.3*float64(i)))
			}
		})
	})
}

func TestNodesThatDoNotFollowTheFirstBackAreWrittenOff(t *testing.T) {
	scenario(t, spread(2), func(w *world) {
		w.owner(0).freeze(w.timeouts(3))
		w.owner(1).die()
		w.owner(2).die()
		w.run(w.timeouts(3))
		w.awaitHealth(view.OK)
	})
}

func TestAHalfOpenConnectionIsReplaced(t *testing.T) {
	for _, lane := range []wire.Lane{wire.Data, wire.Pulse} {
		for _, ends := range [][2]int{{0, 3}, {3, 0}} {
			scenario(t, spread(1), func(w *world) {
				w.expectNoCost(func() {
					s := &w.owner(ends[0]).linkTo(w.owner(ends[1])).lanes[lane]
					s.halfOpen = true
					w.expect("OK", "SET", w.keyIn(0, "k"), "v")
					w.await("a new connection", func() bool { return !s.halfOpen })
				})
			})
		}
	}
}
