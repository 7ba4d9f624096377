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

// moves is the moves that are under way.
type moves struct {
	all []*move
	// byHash counts them by the hash of their key.
	byHash map[uint32]int
}

// has reports whether a key with this hash is moving, and so takes no requests.
func (ms *moves) has(hash uint32) bool { return len(ms.all) > 0 && ms.byHash[hash] > 0 }

func (ms *moves) add(m *move) {
	if ms.byHash == nil {
		ms.byHash = map[uint32]int{}
	}
	ms.byHash[m.hash]++
	ms.all = append(ms.all, m)
}

// release lets requests at the key of a move that is done.
func (ms *moves) release(m *move) {
	ms.byHash[m.hash]--
	if ms.byHash[m.hash] == 0 {
		delete(ms.byHash, m.hash)
	}
}

func (ms *moves) anyDue() bool { return slices.ContainsFunc(ms.all, (*move).due) }

func (s *Shard) startMove(hash uint32, old place, awaited wait) *move {
	m := &move{hash: hash, from: old.pr, addr: old.addr, awaited: awaited, purge: s.purge.id}
	s.moves.add(m)
	s.env.WakeAt(s.env.Now)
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

func (s *Shard) finishMoves() {
	if len(s.moves.all) == 0 {
		return
	}
	s.moves.all = slices.DeleteFunc(s.moves.all, func(m *move) bool {
		if !m.killed && m.due() {
			if !m.dropped {
				s.kill(place{m.from, m.addr})
			}
			m.killed, m.awaited = true, wait{m.from, m.from.Head()}
		}
		m.done = m.killed && m.awaited.over()
		if m.done {
			s.moves.release(m)
			s.env.Progress++
		}
		return m.done
	})
}
