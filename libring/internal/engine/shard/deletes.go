package shard

// pendingDeletes remembers the deletes that are not yet committed. A crash would undo
// such a delete, so a read that misses its key must wait for it.
type pendingDeletes struct {
	// latest has the batch of the last delete of each hash, and queue all of them in order.
	latest map[uint32]uint64
	queue  []pendingDelete
}

type pendingDelete struct {
	hash uint32
	seq  uint64
}

func (p *pendingDeletes) add(hash uint32, seq uint64) {
	if p.latest == nil {
		p.latest = map[uint32]uint64{}
	}
	p.latest[hash] = seq
	p.queue = append(p.queue, pendingDelete{hash, seq})
}

// find returns the batch of the last delete with this hash, or zero.
func (p *pendingDeletes) find(hash uint32) uint64 {
	if len(p.queue) == 0 {
		return 0
	}
	return p.latest[hash]
}

// forget drops the deletes in batches up to committed.
func (p *pendingDeletes) forget(committed uint64) {
	n := 0
	for ; n < len(p.queue) && p.queue[n].seq <= committed; n++ {
		if old := p.queue[n]; p.latest[old.hash] == old.seq {
			delete(p.latest, old.hash)
		}
	}
	if n == 0 {
		return
	}
	p.queue = p.queue[:copy(p.queue, p.queue[n:])]
	if len(p.queue) == 0 && cap(p.queue) > 4096 {
		*p = pendingDeletes{} // a map never gives back what a burst made it take
	}
}
