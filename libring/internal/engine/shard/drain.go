package shard

import (
	"github.com/ringkv/ring/libring/internal/storage/arena"
	"github.com/ringkv/ring/libring/internal/storage/index"
)

// drain moves some keys out of a memgest that is being deleted.
func (s *Shard) drain(pr *primary) {
	const step, maxMoves = 256, 1024
	// A purge goes first: the keys that it deletes cannot be moved.
	if pr.MoveTo == 0 || pr.keys == 0 || s.purging() || len(s.moves.all) >= maxMoves || !s.env.Pace() {
		return
	}
	blocked := false
	s.walk(&pr.drainCursor, step, func(_ uint32, run []index.Entry) bool {
		for _, e := range run {
			if e.Memgest() == uint8(pr.ID) {
				blocked = !s.relocate(place{pr, e.Addr()}, s.byID[pr.MoveTo])
				break
			}
		}
		return !blocked
	})
	if !blocked {
		s.env.WakeAt(s.env.Now)
	}
}

// relocate moves the key of the record at a place to another memgest, and reports
// false if that must wait. It is an ordinary transaction, so it races nothing.
func (s *Shard) relocate(at place, to *primary) bool {
	var r arena.Record
	if !at.pr.fetch(at.addr, &r) {
		return false
	}
	if !s.mine(r.Key) {
		return true
	}
	s.tx.upkeep = true
	if item, ok := s.tx.Peek(r.Key); ok {
		s.tx.PutItem(item.Key, item, to.ID)
		// A fallback cannot stay behind in a closing memgest, so the key joins it in
		// the new one. Any other fallback stays as it is.
		w := s.tx.open(item.Key)
		w.revives, w.keep = r.Kept, item.Kept != 0
	}
	_, outcome := s.tx.Commit()
	return outcome == Done
}
