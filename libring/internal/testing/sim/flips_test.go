package sim

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/view"
)

// marked is a value that can be found in memory. It is too short to be stored padded, so
// it lies right after its key.
const marked = "a value in no other record"

// withMarkedKey plays a script on a cluster whose memgest m1 has one marked key in shard
// 0, among others. The other shards are empty, so the first parity shows it plainly.
func withMarkedKey(t *testing.T, scheme string, script func(w *world, key string)) {
	t.Run(scheme, func(t *testing.T) {
		p := standard(1)
		p.schemes = []string{scheme}
		scenario(t, p, func(w *world) {
			key := w.keyIn(0, "marked")
			w.expect("OK", "SET", key, marked, "MEMGEST", "m1")
			for i := range 30 {
				w.expect("OK", "SET", w.keyIn(0, fmt.Sprint("other", i)), padded(i)[660:], "MEMGEST", "m1")
			}
			w.run(w.timeouts(0.2))
			script(w, key)
		})
	})
}

// flipInKey flips a bit at some distance from the first byte of the marked record's key.
func (w *world) flipInKey(seat int, key string, offset, bit int) {
	id := w.raft.current().MemgestNamed("m1").ID
	for _, i := range w.images() {
		if at := bytes.Index(i.Bytes, []byte(key+marked)); at >= 0 && i.Seat == seat && i.Memgest == id {
			w.flip(i, at+offset, bit)
			return
		}
	}
	w.failf("seat %d does not have the marked record", seat)
}

// flipInLocator changes the hash in the marked record's locator.
func (w *world) flipInLocator(seat int, mask byte) {
	for _, h := range w.owner(seat).node.Locators() {
		if h.Memgest == w.raft.current().MemgestNamed("m1").ID && h.Shard == 0 {
			w.noteFlip(0, seat)
			h.Blocks[0].List[3] ^= mask
		}
	}
}

func (w *world) scrub(repair bool) []view.Mismatch {
	return bodyOf[view.Scrub](w, w.demand(adminmsg.Request{Op: adminmsg.Scrub, Repair: repair})).Mismatches
}

func (w *world) failOver() {
	w.owner(0).kill()
	w.await("the recovery", w.settled)
}

func TestDamageInACoordinatorDoesNotSpread(t *testing.T) {
	// Each use returns what the key then holds.
	uses := map[string]func(w *world, key string) string{
		"read":      func(w *world, key string) string { w.expect(marked, "GET", key); return marked },
		"overwrite": func(w *world, key string) string { w.expect("OK", "SET", key, marked[1:]+"!"); return marked[1:] + "!" },
		"append":    func(w *world, key string) string { w.do("APPEND", key, "!"); return marked + "!" },
		"move":      func(w *world, key string) string { w.do("RING.MOVE", key, "rep3"); return marked },
		"compaction": func(w *world, _ string) string {
			for i := range 20 {
				w.do("DEL", w.keyIn(0, fmt.Sprint("other", i)))
			}
			w.run(w.timeouts(0.5))
			return marked
		},
		"rebuild": func(w *world, _ string) string {
			w.owner(4).kill()
			w.await("the rebuild", w.settled)
			return marked
		},
	}
	places := map[string]int{"value": 20, "key": 1, "length": -7}
	for use, run := range uses {
		for place, offset := range places {
			t.Run(use+"/"+place, func(t *testing.T) {
				for _, scheme := range []string{"rep(3)", "srs(3,2,batch=10ms)"} {
					withMarkedKey(t, scheme, func(w *world, key string) {
						w.flipInKey(0, key, offset, 7)
						want := run(w, key)
						if w.audit(); w.owner(0).report.Damaged != 1 {
							w.failf("the coordinator counts %d damaged blocks", w.owner(0).report.Damaged)
						}
						w.failOver()
						w.expect(want, "GET", key)
					})
				}
			})
		}
	}
}

func TestDamageWithNoRedundancyIsReported(t *testing.T) {
	for _, offset := range []int{20, -7} {
		withMarkedKey(t, "rep(1)", func(w *world, key string) {
			w.flipInKey(0, key, offset, 7)
			w.expect("-LOST", "GET", key)
			w.awaitHealth(view.Lost)
			// Only the records that share its line go with it.
			w.expect(padded(2)[660:], "GET", w.keyIn(0, "other2"))
			w.demand(adminmsg.Request{Op: adminmsg.AcceptLoss})
			w.expect("nil", "GET", key)
		})
	}
}

func TestDamageToUnusedBytesLosesNothing(t *testing.T) {
	withMarkedKey(t, "rep(1)", func(w *world, key string) {
		w.expect("1", "DEL", key)
		w.expect("1", "DEL", w.keyIn(0, "other0"))
		w.flipInKey(0, key, 20, 0)
		if found := w.scrub(true); len(found) != 1 || !found[0].Repaired {
			w.failf("the scrub found %+v", found)
		}
		w.expect("nil", "GET", key)
	})
}

func TestTakeoverPassesOverADamagedHolder(t *testing.T) {
	damages := map[string]func(w *world, key string, seat int){
		"record":                func(w *world, key string, seat int) { w.flipInKey(seat, key, 20, 0) },
		"two bits of a locator": func(w *world, _ string, seat int) { w.flipInLocator(seat, 3) },
	}
	for name, damage := range damages {
		t.Run(name, func(t *testing.T) {
			for _, seat := range []int{3, 4} {
				withMarkedKey(t, "rep(3)", func(w *world, key string) {
					damage(w, key, seat)
					w.failOver()
					w.expect(marked, "GET", key)
					w.scrub(true)
					w.audit()
				})
			}
			withMarkedKey(t, "srs(3,1)", func(w *world, key string) {
				damage(w, key, 3)
				w.owner(0).kill()
				w.awaitHealth(view.Lost)
				w.expect("-LOST", "GET", key)
				w.expect(padded(29)[660:], "GET", w.keyIn(0, "other29"))
			})
		})
	}
}

func TestDamagedHolderIsPassedOverBeforeTheUpgrade(t *testing.T) {
	for _, seat := range []int{3, 4} {
		p := standard(1)
		p.schemes, p.upgrading = []string{"rep(3)"}, true
		scenario(t, p, func(w *world) {
			key := w.keyIn(0, "marked")
			w.expect("OK", "SET", key, marked, "MEMGEST", "m1")
			w.flipInKey(seat, key, 20, 0)
			w.flipInLocator(seat, 3)
			w.failOver()
			if w.expect(marked, "GET", key); w.raft.current().Has(cluster.Version2) {
				w.failf("the cluster has been upgraded")
			}
		})
	}
}

func TestOneFlippedBitOfALocatorNeedsNoRedundancy(t *testing.T) {
	withMarkedKey(t, "srs(3,1)", func(w *world, key string) {
		w.flipInLocator(3, 16)
		w.failOver()
		w.expect(marked, "GET", key)
	})
}

func TestScrubRepairsLocators(t *testing.T) {
	withMarkedKey(t, "srs(3,1)", func(w *world, key string) {
		w.flipInLocator(3, 3)
		for _, repair := range []bool{false, true} {
			want := []view.Mismatch{{Memgest: "m1", Node: w.owner(3).host.name, Seat: 3, Locators: true, Repaired: repair}}
			if found := w.scrub(repair); !slices.Equal(found, want) {
				w.failf("the scrub found %+v, want %+v", found, want)
			}
		}
		w.failOver()
		w.expect(marked, "GET", key)
	})
}

func TestHandoverChecksTheHeirsCopy(t *testing.T) {
	withMarkedKey(t, "srs(3,2)", func(w *world, key string) {
		old := w.owner(0)
		old.leave(func() {})
		w.await("the heir's copy", func() bool {
			heir := w.raft.current().Groups[0].Seats[0].Heir.Node
			if heir == 0 {
				return false
			}
			for _, i := range w.process(heir).node.Images() {
				if at := bytes.Index(i.Bytes, []byte(marked)); at >= 0 {
					w.flip(image{i, w.process(heir)}, at, 0)
					return true
				}
			}
			return false
		})
		w.await("the handover", func() bool { return old.dead && w.settled() })
		w.expect(marked, "GET", key)
		w.audit()
	})
}

func TestScrubRunsByItself(t *testing.T) {
	p := standard(0)
	p.schemes, p.scrubInterval = []string{"rep(3)"}, 2*p.settings.FailureTimeout
	scenario(t, p, func(w *world) {
		key := w.keyIn(0, "marked")
		w.expect("OK", "SET", key, marked, "MEMGEST", "m1")
		w.await("the first pass", func() bool { return w.raft.current().LastScrub.Ended != 0 })
		first := w.raft.current().LastScrub
		w.flipInKey(3, key, 20, 0)
		// The schedule and the pass both outlive a leader.
		w.stopLeaders(0)
		w.await("the next pass", func() bool { return w.raft.current().Scrub.Scheduled })
		id := w.raft.current().Scrub.ID
		w.stopLeaders(0)
		w.await("its end", func() bool { return w.raft.current().Scrub.ID != id })
		s := w.status()
		if gap := w.raft.current().LastScrub.Ended - first.Ended; gap < p.scrubInterval.Milliseconds() || first.Mismatches != 0 ||
			s.Scrub.LastMismatches != 1 || s.Scrub.LastUnrepaired != 0 {
			w.failf("%+v was followed after %d ms by %+v", first, gap, s.Scrub)
		}
		for _, n := range s.Nodes {
			if want := count(n.Name == w.owner(3).host.name); n.DamagedBlocks != int64(want) {
				w.failf("%s counts %d damaged blocks", n.Name, n.DamagedBlocks)
			}
		}
		w.audit()
	})
}

func TestDamageBringsTheNextScrubForward(t *testing.T) {
	p := standard(0)
	p.schemes, p.scrubInterval = []string{"rep(3)"}, 48*p.settings.FailureTimeout
	scenario(t, p, func(w *world) {
		key := w.keyIn(0, "marked")
		w.expect("OK", "SET", key, marked, "MEMGEST", "m1")
		w.flipInKey(0, key, 20, 0)
		w.expect(marked, "GET", key)
		w.await("an early pass", func() bool { return w.raft.current().LastScrub.Ended != 0 })
		first := w.raft.current().LastScrub
		if w.run(w.timeouts(3)); w.raft.current().LastScrub != first {
			w.failf("the same damage brought a second pass forward")
		}
	})
}

func TestRepairEndsARelayEpochIfTheLeadIsDamagedToo(t *testing.T) {
	withMarkedKey(t, "srs(3,2,batch=10ms)", func(w *world, key string) {
		w.await("a relay epoch", func() bool { return w.raft.current().Groups[0].Relay })
		w.flipInKey(3, key, 21, 0)
		w.flipInKey(0, key, 20, 0)
		w.expect(marked, "GET", key)
	})
}

func TestDamageDoesNotReachAnotherShardsDecode(t *testing.T) {
	withMarkedKey(t, "srs(3,2)", func(w *world, key string) {
		neighbour := w.keyIn(1, "marked")
		w.expect("OK", "SET", neighbour, marked, "MEMGEST", "m1")
		w.flipInKey(1, neighbour, 20, 0)
		w.failOver()
		w.expect(marked, "GET", key)
		w.expect(marked, "GET", neighbour)
	})
}
