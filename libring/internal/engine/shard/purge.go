package shard

import (
	"math"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
)

// purge deletes the keys of slots that the shard does not own, which a handoff has left
// behind. It passes over all keys and pages, and is done once its deletes are committed.
type purge struct {
	// id is the Seat.Purge that is in hand, and done the last that is finished.
	id, done uint64
	// cursor is the position in the pass.
	cursor uint64
	// waits are for the deletes, once the pass is over.
	waits []wait
	pacer pacer
}

// request starts the purge that the map asks for, unless that is in hand.
func (p *purge) request(id uint64) {
	if id != p.id {
		p.id, p.cursor, p.waits = id, 0, nil
	}
}

func (s *Shard) purging() bool { return s.purge.id != s.purge.done && s.purge.id != 0 }

func (s *Shard) purgeStep() {
	p := &s.purge
	if p.cursor < endOfPass && !s.congested() && p.pacer.rested(s.env.Env) && s.env.Pace() {
		p.pacer.began = s.env.Now
		if s.purgeSome() {
			s.env.WakeAt(s.env.Now)
		}
	}
	if p.cursor < endOfPass {
		return
	}
	if p.waits == nil {
		// A move from before the purge may have yet to kill a record of a foreign key.
		if slices.ContainsFunc(s.moves.all, func(m *move) bool { return m.purge != p.id }) {
			return
		}
		p.waits = s.heads()
	}
	if allOver(p.waits) {
		p.done, s.foreign, s.env.News = p.id, 0, true
		for _, pr := range s.primaries {
			pr.tighten(false)
		}
	}
}

// purgeSome moves the pass on, and reports false if it must wait for a block or a move.
func (s *Shard) purgeSome() bool {
	const step = 512
	p := &s.purge
	for n := 0; n < step && p.cursor < endOfPass; n++ {
		if p.cursor >= hashSpace {
			if !s.purgeNextPages() {
				return false
			}
			continue
		}
		hash, run := s.index.Next(uint32(p.cursor))
		if len(run) == 0 {
			hash = math.MaxUint32
		}
		keys, ok := s.drop(hash, func(key []byte) bool { return !s.owned.has(keyslot.Of(key)) })
		if !ok {
			return false
		}
		s.foreign, p.cursor = max(0, s.foreign-keys), uint64(hash)+1
	}
	return true
}

// drop deletes the records with this hash that unwanted picks. Nobody is served
// from them, so their order does not matter. It reports false if it must wait.
func (s *Shard) drop(hash uint32, unwanted func(key []byte) bool) (keys int64, ok bool) {
	records, ok := s.readRun(hash)
	for i := range records {
		if r := &records[i]; unwanted(r.Key) {
			s.remove(r.place, hash)
			if r.behind {
				s.fallbacks.add(hash, -1)
			} else {
				keys++
			}
		}
	}
	return keys, ok
}
