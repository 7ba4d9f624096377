package sim

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/wire"
)

// refill is shard 0 of a quorum memgest, with one holder that has been left behind.
type refill struct {
	w                   *world
	coordinator, holder *process
	// writes counts those that were acknowledged, and lost the fills that were dropped.
	writes, lost int
}

const refillKeys = 20

func (r *refill) key(i int) string   { return r.w.keyIn(0, fmt.Sprint(i%refillKeys)) }
func (r *refill) value(i int) string { return strings.Repeat(padded(i), 6) }

func (r *refill) write(n int) {
	for range n {
		r.w.expect("OK", "SET", r.key(r.writes), r.value(r.writes), "MEMGEST", "m1")
		r.writes++
	}
}

// loseLastFills drops the frame that would complete the holder, while wanted says so.
func (r *refill) loseLastFills(wanted func() bool) {
	r.holder.inbox = slices.DeleteFunc(r.holder.inbox, func(k packet) bool {
		var f wire.Frame
		if whole, _ := f.Read(k.data); !whole || f.Kind != wire.KindFill || f.Fill().Block != wire.Complete || !wanted() {
			return false
		}
		r.lost++
		return true
	})
	if wanted() {
		r.w.after(r.w.plan.latency/8, func() { r.loseLastFills(wanted) })
	}
}

// withLostFill plays a script from the moment that the holder's last fill is first lost.
func withLostFill(t *testing.T, keepLosing func(r *refill) bool, script func(w *world, r *refill)) {
	t.Helper()
	p := standard(1)
	p.maxMemory, p.schemes, p.latency = 1<<20, []string{"rep(3,ack=quorum)"}, p.latency/4
	scenario(t, p, func(w *world) {
		r := &refill{w: w, coordinator: w.owner(0), holder: w.owner(3)}
		r.holder.freeze(w.timeouts(0.8))
		r.write(100)
		r.loseLastFills(func() bool { return r.lost == 0 || keepLosing(r) })
		w.await("the last fill", func() bool { return r.lost > 0 })
		script(w, r)
	})
}

func TestALostFillIsSentAgainThoughWritesNeverPause(t *testing.T) {
	withLostFill(t, func(*refill) bool { return false }, func(w *world, r *refill) {
		id := w.raft.current().MemgestNamed("m1").ID
		for end := w.now + w.timeouts(0.5); w.now < end; {
			r.write(1)
		}
		for _, mr := range r.holder.report.Seats[0].Memgests {
			if mr.ID == id && mr.Holds&1 == 0 {
				w.failf("the holder is still incomplete")
			}
		}
	})
}

// The coordinator counts a holder as complete once it has sent the last fill. If that
// let it leave the other holder behind, its own death would leave no complete copy.
func TestAQuorumKeepsItsOnlyCompleteHolder(t *testing.T) {
	withLostFill(t, func(r *refill) bool { return !r.coordinator.dead }, func(w *world, r *refill) {
		w.owner(4).freeze(w.timeouts(0.8))
		r.write(100)
		r.coordinator.kill()
		for i := r.writes - refillKeys; i < r.writes; i++ {
			w.expect(r.value(i), "GET", r.key(i))
		}
	})
}
