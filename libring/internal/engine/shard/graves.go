package shard

// graves remembers uncommitted deletes, so that a miss can wait for one.
type graves struct {
	seqs  map[uint32]uint64
	queue []grave
}

type grave struct {
	hash uint32
	seq  uint64
}

func (g *graves) add(hash uint32, seq uint64) {
	if g.seqs == nil {
		g.seqs = map[uint32]uint64{}
	}
	g.seqs[hash] = seq
	g.queue = append(g.queue, grave{hash, seq})
}

func (g *graves) find(hash uint32) uint64 {
	if len(g.queue) == 0 {
		return 0
	}
	return g.seqs[hash]
}

func (g *graves) forget(committed uint64) {
	n := 0
	for ; n < len(g.queue) && g.queue[n].seq <= committed; n++ {
		if old := g.queue[n]; g.seqs[old.hash] == old.seq {
			delete(g.seqs, old.hash)
		}
	}
	if n == 0 {
		return
	}
	if g.queue = g.queue[:copy(g.queue, g.queue[n:])]; len(g.queue) == 0 && cap(g.queue) > 4096 {
		*g = graves{}
	}
}
