package sim

import "github.com/ringkv/ring/libring/internal/cluster"

// A stale read needs a write at the new coordinator, and then a read at the old
// one before it learns better, on a connection that no held write blocks.
// Random clients hardly ever manage that, so these steps arrange it.

// stalk answers a change of coordinator that the old one has lived to see.
func (w *world) stalk(old, m *cluster.Map) {
	if !w.load.running {
		return
	}
	for g := range old.Groups {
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
					w.after(3*w.plan.latency, func() { w.once(is, w.putOf(k, noMemgest, 0)) })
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
			w.once(p, getOf(k))
		}
	}
}

// once runs an operation on a connection of its own.
func (w *world) once(p *process, o *operation) {
	if p.dead || !w.load.running {
		return
	}
	conn, k := p.dial(), (&client{w: w}).callFor(o)
	note := k.done
	k.done = func(k *call) {
		note(k)
		conn.hangUp()
	}
	conn.send(k)
}
