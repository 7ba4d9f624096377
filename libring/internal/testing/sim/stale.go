package sim

import (
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// A stale read needs a write at the new coordinator, and then a read at the old
// one before it learns better, on a connection that no held write blocks.
// Random clients hardly ever manage that, so these steps arrange it.

// probeOldCoordinator answers a change of coordinator that the old one has lived to see.
func (w *world) probeOldCoordinator(old, m *cluster.Map) {
	if !w.load.running {
		return
	}
	for _, g := range lasting(old, m) {
		for shard := range m.Settings.Shards {
			was, is := w.process(old.Groups[g].Seats[shard].Owner.Node), w.process(m.Groups[g].Seats[shard].Owner.Node)
			if was == is || was.dead || is.dead {
				continue
			}
			if w.chaos.active && w.oneIn(3) {
				// It never hears the news.
				d := w.lasting(w.timeouts(0.4))
				w.split([]*process{was}, d, true, true)
				was.cutFromLeader(d, true, true)
			}
			left := 2
			for _, k := range w.load.bulk {
				if s := m.SliceOf(k.slot); s.Group == g && s.Shard == shard && left > 0 {
					left--
					w.after(3*w.plan.latency, func() { w.once(is, w.putOf(k, noMemgest, 0), nil) })
				}
			}
		}
	}
}

// crossCheck follows a write that by has acknowledged with a read at every
// other node that believes the key to be its own.
func (w *world) crossCheck(k *key, by *process) {
	for _, p := range w.running {
		if m := p.node.Map(); p != by && m != nil && m.Formed() && m.Coordinator(m.SliceOf(k.slot)).ID == p.id {
			w.reached[twoCoordinators]++
			w.once(p, getOf(k), nil)
		}
	}
}

// readAtExpiry reads a key at p just as it expires there, before the sweep can take
// it, and again after p's date has been set back.
func (w *world) readAtExpiry(k *key, deadline int64, p *process) {
	wait := time.Duration(deadline-p.clock.wall(w.now)) * time.Millisecond
	w.after(max(wait, 0), func() {
		w.once(p, getOf(k), func() {
			w.reached[dateSetBack]++
			p.clock.skew = max(p.clock.skew-w.timeouts(0.1), -w.plan.skew)
			w.once(p, getOf(k), nil)
		})
	})
}

// once runs an operation on a connection of its own, and calls then, if set.
func (w *world) once(p *process, o *operation, then func()) {
	if p.dead || !w.load.running {
		return
	}
	conn, k := p.dial(), (&client{w: w}).callFor(o)
	note := k.done
	k.done = func(k *call) {
		note(k)
		conn.hangUp()
		if then != nil {
			w.after(0, then)
		}
	}
	conn.send(k)
}
