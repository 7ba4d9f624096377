package shard

import "slices"

// move retires the record that a key left behind in another memgest. The old
// record is out of the index from the start, but it is killed only once the new
// one is committed, so a crash at any point leaves at least one of them.
type move struct {
	hash uint32
	from *primary
	addr uint64
	// awaited is first the new record's batch, and then the kill's.
	awaited      wait
	killed, done bool
	// dropped is set if the old record was lost before it could be killed.
	dropped bool
	// after, if set, must be done before the kill.
	after *move
	// purge is the purge that was in hand when the move began.
	purge uint64
}

func (s *Shard) startMove(hash uint32, old place, awaited wait) *move {
	m := &move{hash: hash, from: old.pr, addr: old.addr, awaited: awaited, purge: s.purge}
	if s.moving == nil {
		s.moving = map[uint32]int{}
	}
	s.moving[hash]++
	s.moves = append(s.moves, m)
	s.post.WakeAt(s.post.Now)
	return m
}

// hold keeps a key from requests until a change to its fallback is committed.
func (s *Shard) hold(hash uint32, pr *primary) *move {
	m := s.startMove(hash, place{pr: pr}, wait{pr, pr.Head()})
	m.killed = true
	return m
}

func (m *move) due() bool {
	if !m.awaited.over() || m.after != nil && !m.after.done {
		return false
	}
	// Killing a record reads its header, which may have been damaged since the move began.
	return m.killed || m.dropped || m.from.Arena.Sound(m.addr)
}

func (s *Shard) moveDue() bool {
	return slices.ContainsFunc(s.moves, (*move).due)
}

func (s *Shard) finishMoves() {
	if len(s.moves) == 0 {
		return
	}
	s.moves = slices.DeleteFunc(s.moves, func(m *move) bool {
		if !m.killed && m.due() {
			if !m.dropped {
				s.kill(place{m.from, m.addr})
			}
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

// settleAllTwins works through the hashes that a takeover found in more than
// one memgest, so that counts are right and upkeep can trust the index.
func (s *Shard) settleAllTwins() {
	const batch = 32
	head := min(len(s.twins), batch)
	open := slices.DeleteFunc(slices.Clone(s.twins[:head]), func(hash uint32) bool {
		_, ok := s.readRun(hash)
		return ok
	})
	if len(open) < head {
		s.twins = s.twins[head-len(open):]
		copy(s.twins, open)
		s.post.Progress++
		s.post.WakeAt(s.post.Now)
	}
}
