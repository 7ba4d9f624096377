package shard

import (
	"bytes"
	"slices"

	"github.com/ringkv/ring/libring/internal/arena"
)

// move retires the record that a key left behind in another memgest. The old
// record is out of the index from the start, but it is killed only once the new
// one is committed, so a crash at any point leaves at least one of them.
type move struct {
	hash uint32
	from *stream
	addr uint64
	// awaited is first the new record's batch, and then the kill's.
	awaited      wait
	killed, done bool
}

func (s *Shard) startMove(hash uint32, old place, awaited wait) *move {
	m := &move{hash: hash, from: old.st, addr: old.addr, awaited: awaited}
	if s.moving == nil {
		s.moving = map[uint32]int{}
	}
	s.moving[hash]++
	s.moves = append(s.moves, m)
	s.post.WakeAt(s.post.Now)
	return m
}

func (s *Shard) moveDue() bool {
	return slices.ContainsFunc(s.moves, func(m *move) bool { return m.awaited.over() })
}

func (s *Shard) finishMoves() {
	if len(s.moves) == 0 {
		return
	}
	s.moves = slices.DeleteFunc(s.moves, func(m *move) bool {
		if !m.killed && m.awaited.over() {
			m.from.Arena.Kill(m.addr)
			m.killed, m.awaited = true, wait{m.from, m.from.Head()}
		}
		if m.done = m.killed && m.awaited.over(); m.done {
			if s.moving[m.hash]--; s.moving[m.hash] == 0 {
				delete(s.moving, m.hash)
			}
			s.post.Progress++
		}
		return m.done
	})
}

// settleTwins reports whether the entries with this hash are all for different
// keys. If a crash cut a move short, two are for the same key; it then finishes
// that move. Both records are committed, since they survived a takeover.
func (s *Shard) settleTwins(hash uint32) bool {
	if len(s.twins) == 0 {
		return true
	}
	run := s.index.Find(hash)
	places, records := make([]place, len(run)), make([]arena.Record, len(run))
	present := true
	for i, e := range run {
		places[i] = place{s.byID[e.Memgest()], e.Addr()}
		present = places[i].st.fetch(e.Addr(), &records[i]) && present
	}
	if !present {
		return false
	}
	for i, old := range places {
		for j := range places {
			if records[i].Version < records[j].Version && bytes.Equal(records[i].Key, records[j].Key) {
				s.index.Remove(hash, old.st.at(old.addr))
				old.st.keys--
				s.startMove(hash, old, wait{})
				return false
			}
		}
	}
	return true
}

// settleAllTwins works through the hashes that a takeover found in more than
// one memgest, so that counts are right and upkeep can trust the index.
func (s *Shard) settleAllTwins() {
	const batch = 32
	head := min(len(s.twins), batch)
	open := slices.DeleteFunc(slices.Clone(s.twins[:head]), s.settleTwins)
	if len(open) < head {
		s.twins = s.twins[head-len(open):]
		copy(s.twins, open)
		s.post.Progress++
		s.post.WakeAt(s.post.Now)
	}
}
