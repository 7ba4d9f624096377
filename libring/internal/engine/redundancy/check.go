package redundancy

import (
	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// The checks here walk whole structures, so they run only in builds with invariant.Costly.

func (p *Primary) check() {
	p.tail.check()
	if !p.hasTail() {
		return
	}
	invariant.Assert(p.tail.base <= p.committed && p.committed <= p.tail.last(), "the log is kept from the last commit on")
	for _, h := range p.holders {
		invariant.Assert(h.acked <= h.sent && h.sent <= p.tail.last(), "a holder acknowledges only what it was sent")
		invariant.Assert(len(h.fills) <= fillWindow, "the fills that are under way fit their window")
	}
	for _, f := range p.decoder.fetches {
		invariant.Assert(p.Arena.IsMissing(f.block), "only a missing block is fetched")
	}
	for block := range p.decoder.unrecoverable {
		invariant.Assert(p.Arena.IsMissing(block), "only a missing block is unrecoverable")
	}
}

func (s *Store) check() {
	users := make([]uint8, len(s.users))
	for _, t := range s.tracks {
		if t == nil {
			continue
		}
		t.tail.check()
		var locatorBytes int64
		for block, b := range t.blocks {
			locatorBytes += int64(cap(b.list))
			if b.used {
				invariant.Assert(uint64(block) < t.cursor, "a store has no block past its cursor")
				stripe, _, _ := s.locate(t.shard, block)
				users[stripe]++
			}
			invariant.Assert(b.used || len(b.list) == 0, "only a block that is in use has locators")
		}
		invariant.Assert(locatorBytes == t.locatorBytes, "the size of the locators equals a recount")
	}
	resident := 0
	for stripe, n := range users {
		invariant.Assert(n == s.users[stripe], "the users of a stripe equal a recount")
		resident += min(int(n), 1)
	}
	invariant.Assert(resident == s.resident, "the stripes in use equal a recount")
}

func (t *tail) check() {
	next := t.start()
	for _, e := range t.entries[t.dead:] {
		invariant.Assert(e.start == next && e.end > e.start+wire.HeaderSize, "batches lie back to back, and none is empty")
		next = e.end
	}
	invariant.Assert(next == t.Open && t.pending() >= 0, "the open batch follows the last")
}
