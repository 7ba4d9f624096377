package sim

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

const floodFault = "flood past a silent holder"

// floodPastAHolder cuts a coordinator off from one holder of a quorum memgest, and writes
// more to that memgest than the log may keep. The coordinator sometimes dies soon after.
func (w *world) floodPastAHolder() {
	m, k := w.raft.current(), pick(w.rng, w.load.bulk...)
	i := slices.IndexFunc(m.Memgests, func(mg cluster.Memgest) bool { return mg.Scheme.Quorum })
	if i < 0 {
		return
	}
	mg, slice := &m.Memgests[i], m.SliceOf(k.slot)
	holders := slices.DeleteFunc(m.Groups[slice.Group].Places(), func(p cluster.Place) bool {
		return m.Layout(mg).Holds(p.Seat, p.Heir)>>slice.Shard&1 == 0
	})
	if len(holders) == 0 {
		return
	}
	coordinator, holder := w.process(m.Coordinator(slice).ID), w.process(pick(w.rng, holders...).Node)
	if coordinator == holder {
		return
	}
	silence := w.lasting(w.between(0.3, 0.9))
	coordinator.linkTo(holder).cut(silence, w.oneIn(2))
	var write func(left int)
	write = func(left int) {
		if left > 0 {
			e := effect{verb: put, value: w.value(2 * m.Settings.BlockSize), memgest: w.ledger.named(mg.Name)}
			w.once(coordinator, w.write(k, e), func() { write(left - 1) })
		}
	}
	write(12 + w.rng.IntN(12))
	switch w.rng.IntN(3) {
	case 0: // about when the holder returns
		w.after(w.lasting(silence+w.between(-0.1, 0.1)), func() { w.crash(coordinator) })
	case 1: // while it is being filled again
		w.lasting(silence + w.timeouts(0.2))
		restarts := w.reached[holderRestarted]
		coordinator.trap = func(stage) bool {
			if w.reached[holderRestarted] > restarts {
				coordinator.trap = nil
				w.after(2*w.plan.latency, func() { w.crash(coordinator) })
			}
			return false
		}
	}
}
