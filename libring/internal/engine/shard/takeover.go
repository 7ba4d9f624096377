package shard

import (
	"maps"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/index"
)

// A new coordinator builds its index from the locators that its primaries fetch from
// their holders, and serves before it has any record.

// giveUp forgets the keys of a primary that cannot be recovered.
func (s *Shard) giveUp(pr *primary) {
	pr.GiveUp()
	s.index.Filter(func(e index.Entry) bool {
		dropped := e.Memgest() == uint8(pr.ID) && !pr.Arena.IsLive(e.Addr())
		if dropped {
			pr.keys--
		}
		return !dropped
	})
	s.pages.Filter(func(e index.Entry) bool { return e.Memgest() != uint8(pr.ID) || pr.Arena.IsLive(e.Addr()) })
	pr.mayLackPages = true
	for _, m := range s.moves.all {
		if m.from == pr && !m.killed {
			m.dropped = !pr.Arena.IsLive(m.addr) || m.dropped
		}
	}
	s.duplicateHashes = append(s.duplicateHashes, slices.Sorted(maps.Keys(s.fallbacks.byHash))...)
	s.fallbacks = fallbacks{}
}

// load indexes some of the locators that takeovers have brought.
func (s *Shard) load() {
	budget := 1 << 16
	s.ready = true
	for _, pr := range s.primaries {
		lists, located := pr.Located()
		if located && !pr.indexSized && len(lists) > 0 {
			n := 0
			for _, bl := range lists {
				n += bl.List.Keys()
			}
			s.index.Reserve(n)
			pr.indexSized = true
		}
		for ; len(lists) > 0 && budget > 0; lists = lists[1:] {
			budget -= s.loadBlock(pr, lists[0]) + 1
			pr.Indexed()
		}
		if len(lists) > 0 {
			s.env.WakeAt(s.env.Now)
		}
		indexed := located && len(lists) == 0
		// This must not wait for the other memgests. The holders would meanwhile be given
		// heads that lack pages, and a later coordinator would not know to look for them.
		if indexed && pr.mayLackPages {
			pr.mayLackPages = false
			s.dropBrokenTrees(pr)
		}
		s.ready = s.ready && indexed
	}
	if s.ready {
		s.env.Progress++
	}
}

func (s *Shard) loadBlock(pr *primary, bl wire.BlockLocators) int {
	base := uint64(bl.Block) * uint64(s.env.BlockSize)
	for i := range bl.List.Len() {
		offset, tag := bl.List.At(i)
		hash := tag.Hash()
		if tag.IsPage() {
			s.pages.Insert(hash, pr.at(base+offset))
			s.orphans.searchAgain()
			continue
		}
		pr.keys++
		if s.index.Insert(hash, pr.at(base+offset)) && s.spansMemgests(hash) {
			s.duplicateHashes = append(s.duplicateHashes, hash)
		}
	}
	return bl.List.Len()
}

func (s *Shard) spansMemgests(hash uint32) bool {
	run := s.index.Find(hash)
	return slices.ContainsFunc(run, func(e index.Entry) bool { return e.Memgest() != run[0].Memgest() })
}

// settleDuplicates reads the records behind some of duplicateHashes. That finishes the
// moves that a crash cut short and counts the fallbacks, so that upkeep can trust the index.
func (s *Shard) settleDuplicates() {
	const batch = 32
	head := min(len(s.duplicateHashes), batch)
	unread := slices.DeleteFunc(slices.Clone(s.duplicateHashes[:head]), func(hash uint32) bool {
		_, ok := s.readRun(hash)
		return ok
	})
	if len(unread) < head {
		s.duplicateHashes = s.duplicateHashes[head-len(unread):]
		copy(s.duplicateHashes, unread)
		s.env.Progress++
		s.env.WakeAt(s.env.Now)
	}
}
