package shard

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/storage/arena"
	"github.com/ringkv/ring/libring/internal/storage/index"
)

// keepUp does the work that a shard does between requests. Each step is bounded, and
// each goes through the same logs as a client's write.
func (s *Shard) keepUp() {
	if len(s.twins) > 0 {
		s.settleAllTwins()
		return
	}
	s.handOff()
	s.keepUpPages()
	compacting := false
	for _, pr := range s.primaries {
		compacting = s.compact(pr) || compacting
		if pr.Arena.Expiring() > 0 {
			s.collect(pr)
		}
		if pr.Closing {
			s.vacate(pr)
		}
		if pr.thermostat != nil {
			s.regulate(pr)
		}
	}
	if !compacting {
		s.earned = 0
	}
	if s.cache.toAge > 0 {
		s.ageKeys()
	}
	s.relieveOverfull()
	s.makeRoom()
}

// sweep is a pass over a primary's blocks in search of expired records.
type sweep struct {
	block, looked int
	due           time.Duration
}

// collect does a step of the sweep.
func (s *Shard) collect(pr *primary) {
	const (
		step = 2048
		// restPerRecord keeps sweeping to a few percent of a core.
		restPerRecord = 500 * time.Nanosecond
	)
	w := &pr.sweep
	if s.post.Now < w.due || pr.Congested() || !s.post.Pace() {
		return
	}
	for stop := w.looked + step; w.block < pr.Arena.Top(); w.block++ {
		if w.looked >= stop {
			s.post.WakeAt(s.post.Now)
			return
		}
		w.looked += pr.Arena.Expired(w.block, s.clock.Wall, func(addr uint64) bool { return s.discard(place{pr, addr}, true) })
	}
	*w = sweep{due: s.post.Now + max(s.post.Beat, time.Duration(w.looked)*restPerRecord)}
}

// discard deletes the record at a place, expired or evicted, if that needs no
// more than one batch. It reports whether it did.
func (s *Shard) discard(at place, expiry bool) bool {
	var r arena.Record
	if !at.pr.fetch(at.addr, &r) {
		return false
	}
	hash := s.Hash(r.Key)
	if s.moving[hash] > 0 || s.index.Entry(hash, at.pr.at(at.addr)) == nil || !s.mine(r.Key) {
		return false
	}
	var self found
	if s.pairs.byHash[hash] > 0 {
		records, ok := s.readRun(hash)
		if !ok {
			return false
		}
		self = records[slices.IndexFunc(records, func(f found) bool { return f.place == at })]
	}
	if self.kept.pr != nil {
		s.tx.upkeep = true
		s.tx.Peek(r.Key) // Deleting both halves takes a transaction.
		s.tx.Commit()
		return false
	}
	s.changed(r.Key, hash, !expiry)
	s.remove(at, hash)
	if self.behind {
		s.pairs.add(hash, -1)
		s.hold(hash, at.pr)
	} else if expiry {
		s.clock.Expired++
	}
	return true
}

// vacate moves some keys out of a memgest that is being deleted.
func (s *Shard) vacate(pr *primary) {
	const step, maxMoves = 256, 1024
	// A purge goes first: the keys that it deletes cannot be moved.
	if pr.MoveTo == 0 || pr.keys == 0 || s.purging() || len(s.moves) >= maxMoves || !s.post.Pace() {
		return
	}
	blocked := false
	s.walk(&pr.vacated, step, func(_ uint32, run []index.Entry) bool {
		for _, e := range run {
			if e.Memgest() == uint8(pr.ID) {
				blocked = !s.relocate(place{pr, e.Addr()}, s.byID[pr.MoveTo])
				break
			}
		}
		return !blocked
	})
	if !blocked {
		s.post.WakeAt(s.post.Now)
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
