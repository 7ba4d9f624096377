package shard

import (
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/invariant"
)

// check panics unless the index agrees with the arenas. It walks all of both, so it
// runs only in builds with invariant.Costly.
func (s *Shard) check() {
	s.index.Check()
	s.pages.Check()
	var entries, retiring, pages [cluster.MaxMemgests + 1]int64
	for e := range s.index.All() {
		pr := s.byID[e.Memgest()]
		invariant.Assert(pr != nil && pr.Arena.IsLive(e.Addr()), "an index entry names a live record")
		entries[pr.ID]++
	}
	for e := range s.pages.All() {
		pr := s.byID[e.Memgest()]
		invariant.Assert(pr != nil && pr.Arena.IsLive(e.Addr()), "a page's entry names a live record")
		pages[pr.ID]++
	}
	for _, m := range s.moves.all {
		if !m.killed && !m.dropped && !m.from.deleted {
			retiring[m.from.ID]++
		}
	}
	for _, pr := range s.primaries {
		records := pr.Arena.Check()
		invariant.Assert(entries[pr.ID] == pr.keys, "a memgest's count of keys equals its entries")
		invariant.Assert(records == pr.keys+pages[pr.ID]+retiring[pr.ID], "a live record is in the index, or a move is about to kill it")
	}
}
