package sim

import (
	"fmt"
	"math/bits"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
)

func TestQuorumWritesGoOnPastASilentHolder(t *testing.T) {
	endings := map[string]func(w *world, holder *process){
		"the holder returns": func(w *world, _ *process) {
			w.await("the restart", func() bool { return w.reached[holderRestarted] > 0 })
			w.run(w.timeouts(0.2))
		},
		"the coordinator dies first": func(w *world, _ *process) { w.owner(0).kill() },
		"the coordinator dies in the refill": func(w *world, holder *process) {
			id := w.raft.current().MemgestNamed("m1").ID
			w.await("the refill", func() bool {
				for _, mr := range holder.report.Seats[0].Memgests {
					if mr.ID == id {
						return mr.Holds&1 == 0
					}
				}
				return false
			})
			w.owner(0).die() // with no proof, so the leader must know that it can be spared
		},
	}
	for name, ending := range endings {
		t.Run(name, func(t *testing.T) {
			p := standard(1)
			// A sixteenth of this is how much log may pile up, and less is promised ahead.
			p.maxMemory, p.schemes, p.latency = 1<<20, []string{"rep(3,ack=quorum)"}, p.latency/4
			scenario(t, p, func(w *world) {
				const keys, writes = 20, 100
				value := func(i int) string { return strings.Repeat(padded(i), 6) }
				holder := w.owner(3)
				holder.freeze(w.timeouts(0.8))
				for i := range writes {
					w.expect("OK", "SET", w.keyIn(0, fmt.Sprint(i%keys)), value(i), "MEMGEST", "m1")
				}
				if w.now >= holder.frozenUntil {
					w.failf("the writes waited for the silent holder")
				}
				ending(w, holder)
				w.await("the recovery", w.settled)
				for i := writes - keys; i < writes; i++ {
					w.expect(value(i), "GET", w.keyIn(0, fmt.Sprint(i%keys)))
				}
				if w.audit(); w.owner(3) != holder || bits.OnesCount64(w.ledger.groups[0].seats) > 0 {
					w.failf("the holder lost its seat")
				}
			})
		})
	}
}

func TestHandoffEndsThoughLargeKeysAreRewritten(t *testing.T) {
	p := standard(0)
	scenario(t, p, func(w *world) {
		// One such value fills a chunk, as 1 MiB does with real blocks.
		value := func(i int) string { return fmt.Sprintf("%0*d", 16*p.settings.BlockSize, i) }
		acknowledged, writing, stop := make([]int, 48), 0, false
		var rewrite func(k int)
		rewrite = func(k int) {
			if stop {
				return
			}
			key, m := fmt.Sprint("big", k), w.raft.current()
			c := w.process(m.Coordinator(m.SliceOf(keyslot.Of([]byte(key)))).ID).dial()
			writing++
			c.send(newCall(func(call *call) {
				acknowledged[k] += int(count(render(call.reply) == "OK"))
				writing--
				c.hangUp()
				w.after(0, func() { rewrite(k) })
			}, "SET", key, value(acknowledged[k]+1), "MEMGEST", "rep1"))
		}
		for k := range acknowledged {
			rewrite(k)
		}
		target := w.join(cluster.RoleCoord)
		for _, source := range w.running { // so that a key is rewritten faster than it is sent
			source.linkTo(target).slowUntil, source.linkTo(target).delay = never, 10*p.latency
		}
		w.run(2 * p.settings.Beat())
		w.demand(adminmsg.Request{Op: adminmsg.PlanAdd, Name: target.host.name})
		w.demand(adminmsg.Request{Op: adminmsg.PlanCommit})
		w.await("the end of the plan", func() bool { return !w.raft.current().Plan.Running() })
		if w.reached[slotsHandedOff] == 0 || w.reached[handoffCalledOff] > 0 {
			w.failf("%d handoffs ended, and %d were called off", w.reached[slotsHandedOff], w.reached[handoffCalledOff])
		}
		stop = true
		w.await("the last writes", func() bool { return writing == 0 })
		for k, n := range acknowledged {
			w.expect(value(n), "GET", fmt.Sprint("big", k))
		}
	})
}

// Shard 1 has lost its copy, so it needs the one parity, and so shard 2's blocks.
func TestDecodeWaitsForANeighboursSlowCopy(t *testing.T) {
	p := standard(2)
	p.schemes = []string{"re(3,1)"}
	scenario(t, p, func(w *world) {
		for shard := range 3 {
			w.expect("OK", "SET", w.keyIn(shard, "k"), padded(shard), "MEMGEST", "m1")
		}
		for _, other := range w.running {
			link := w.owner(0).linkTo(other)
			link.slowUntil, link.delay = w.now+w.timeouts(3), 6*p.settings.Beat()*time.Duration(count(other.host.role == cluster.RoleSpare))
		}
		first, second := w.owner(1), w.owner(2)
		first.kill()
		second.kill()
		w.await("the recovery", w.settled)
		for shard := range 3 {
			w.expect(padded(shard), "GET", w.keyIn(shard, "k"))
		}
	})
}
