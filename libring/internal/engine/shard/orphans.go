package shard

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/storage/arena"
	"github.com/ringkv/ring/libring/internal/storage/btree"
	"github.com/ringkv/ring/libring/internal/storage/index"
)

// orphanSearch frees the pages that no head refers to and that are in no queue: those
// that an earlier coordinator or the source of a handoff had yet to collect, and those
// of an abandoned copy. It first marks the trees of all heads, and then frees the rest.
type orphanSearch struct {
	phase orphanPhase
	// again asks for a search that starts after this moment.
	again bool
	// next is the hash at which the phase goes on.
	next uint64
	// live has the trees that a head referred to at some time since the search began.
	// Each commit adds to it, since a renamed head could slip past the pass.
	live map[treeName]bool
}

type orphanPhase int

const (
	notSearching orphanPhase = iota
	markingHeads
	freeingPages
)

func (o *orphanSearch) searchAgain() { o.again = true }

// restart forgets what has been marked. Slots that have just arrived need that: their
// heads came by no commit.
func (o *orphanSearch) restart() { *o = orphanSearch{again: true} }

func (o *orphanSearch) markLive(tree treeName) {
	if o.live != nil && tree.id != 0 {
		o.live[tree] = true
	}
}

// searchOrphans does a step. It waits for the rebuild, so that it causes no decoding.
func (s *Shard) searchOrphans() {
	const recordsPerStep = 512
	o := &s.orphans
	if o.phase == notSearching && o.again {
		if o.again = false; s.pages.Len() > 0 {
			o.phase, o.next, o.live = markingHeads, 0, map[treeName]bool{}
		}
	}
	if o.phase == notSearching || s.recovering() || s.congested() || s.frozen || !s.env.Pace() {
		return
	}
	for n := 0; n < recordsPerStep && o.next < hashSpace; n++ {
		if !s.searchNextHash() {
			return
		}
	}
	switch {
	case o.next < hashSpace:
	case o.phase == freeingPages:
		*o = orphanSearch{again: o.again}
	case s.markRetiringHeads():
		o.phase, o.next = freeingPages, 0
	}
	s.env.WakeAt(s.env.Now)
}

// searchNextHash deals with the records of one hash, or reports false if it must wait.
func (s *Shard) searchNextHash() bool {
	o, table := &s.orphans, s.index
	if o.phase == freeingPages {
		table = s.pages
	}
	hash, run := table.Next(uint32(o.next))
	if len(run) == 0 {
		o.next = hashSpace
		return true
	}
	var r arena.Record
	for _, e := range run {
		at := place{s.byID[e.Memgest()], e.Addr()}
		if !at.pr.fetch(at.addr, &r) {
			return false
		}
		if o.phase == markingHeads {
			o.markLive(treeOf(&r))
		} else if name := pageNamed(r.Key); s.isOrphan(name.tree) {
			s.removePage(name, storedPage{place: at, hash: hash})
			s.clock.PageEvents.OrphansFreed++
			at.pr.Boundary()
			return true // The run has changed; the next call looks at the rest of it.
		}
	}
	o.next = uint64(hash) + 1
	return true
}

func (s *Shard) isOrphan(tree treeName) bool {
	beingMade := func(c *treeCopy) bool { return c.copy == tree }
	return !s.orphans.live[tree] && s.owns(tree.slot) && !slices.ContainsFunc(s.copies.running, beingMade)
}

// markRetiringHeads marks the heads that a move has taken out of the index. A crash
// could bring one back until it is killed.
func (s *Shard) markRetiringHeads() bool {
	var r arena.Record
	for _, m := range s.moves.all {
		if m.killed || m.dropped {
			continue
		}
		if !m.from.fetch(m.addr, &r) {
			return false
		}
		s.orphans.markLive(treeOf(&r))
	}
	return true
}

// dropBrokenTrees follows a loss in a memgest. A collection that has lost any page is
// lost as a whole, so that it is never served in part.
func (s *Shard) dropBrokenTrees(pr *primary) {
	var r arena.Record
	pages := map[treeName]int64{}
	s.eachRecord(s.pages, pr, func(_ uint32, addr uint64) {
		if pr.fetch(addr, &r) {
			pages[pageNamed(r.Key).tree]++
		}
	})
	type head struct {
		hash uint32
		addr uint64
	}
	var broken []head
	s.eachRecord(s.index, pr, func(hash uint32, addr uint64) {
		if pr.fetch(addr, &r) && r.Type.IsCollection() && btree.HeaderOf(r.Value).Pages != pages[treeOf(&r)] {
			broken = append(broken, head{hash, addr})
		}
	})
	for _, h := range broken {
		s.remove(place{pr, h.addr}, h.hash)
		s.clock.PageEvents.BrokenTrees++
	}
	for _, c := range slices.Clone(s.copies.running) {
		s.abandonCopy(c)
	}
	s.orphans.restart()
}

// eachRecord visits an index's entries for one memgest. visit must not change the index.
func (s *Shard) eachRecord(table *index.Index, pr *primary, visit func(hash uint32, addr uint64)) {
	for next := uint64(0); next < hashSpace; {
		hash, run := table.Next(uint32(next))
		if len(run) == 0 {
			return
		}
		for _, e := range run {
			if e.Memgest() == uint8(pr.ID) {
				visit(hash, e.Addr())
			}
		}
		next = uint64(hash) + 1
	}
}
