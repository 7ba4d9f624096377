package shard

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/storage/arena"
)

// expiryPass is a pass over a primary's blocks in search of expired records.
type expiryPass struct {
	block, looked int
	due           time.Duration
}

// collectExpired does a step of the pass.
func (s *Shard) collectExpired(pr *primary) {
	const (
		step         = 2048
		maxDueHashes = 1024
		// restPerRecord keeps the passes to a few percent of a core.
		restPerRecord = 500 * time.Nanosecond
	)
	pass := &pr.expiry
	if s.env.Now < pass.due || pr.Congested() || !s.env.Pace() {
		return
	}
	for stop := pass.looked + step; pass.block < pr.Arena.Top(); pass.block++ {
		if len(s.dueHashes.keys) >= maxDueHashes {
			return // expireFields asks for the next turn
		}
		if pass.looked >= stop {
			s.env.WakeAt(s.env.Now)
			return
		}
		pass.looked += pr.Arena.Expired(pass.block, s.clock.Wall, func(addr uint64) bool { return s.discard(place{pr, addr}, true) }, s.dueHashes.add)
	}
	*pass = expiryPass{due: s.env.Now + max(s.env.Beat, time.Duration(pass.looked)*restPerRecord)}
}

// discard deletes the record at a place, expired or evicted, if that needs no
// more than one batch. It reports whether it did.
func (s *Shard) discard(at place, expiry bool) bool {
	var r arena.Record
	if !at.pr.fetch(at.addr, &r) {
		return false
	}
	hash := s.Hash(r.Key)
	if s.moves.has(hash) || s.index.Entry(hash, at.pr.at(at.addr)) == nil || !s.mine(r.Key) {
		return false
	}
	var self found
	if s.fallbacks.byHash[hash] > 0 {
		records, ok := s.readRun(hash)
		if !ok {
			return false
		}
		self = records[slices.IndexFunc(records, func(f found) bool { return f.place == at })]
	}
	if self.kept.pr != nil {
		// Deleting a key and its fallback takes a transaction, in which reading an
		// expired key is enough.
		s.tx.upkeep = true
		s.tx.Peek(r.Key)
		s.tx.Commit()
		return false
	}
	s.changed(r.Key, hash, !expiry)
	s.remove(at, hash)
	if self.behind {
		s.fallbacks.add(hash, -1)
		s.hold(hash, at.pr)
	} else if expiry {
		s.clock.Expired++
	}
	return true
}
