package shard

import "time"

// lease is a coordinator's right to answer. A process can be paused between a read and
// its reply, and replaced meanwhile. So a reply leaves only once a later reading of the
// clock has found the lease still in force.
type lease struct {
	until time.Duration
	// checkedTurn is the last turn that began under the lease.
	checkedTurn uint64
	// usedTurn is the last turn that gave out a ticket. A command that parks must not
	// count: the next check would be progress, and so wake it again for ever.
	usedTurn uint64
}

func (l *lease) holds(now time.Duration) bool { return now < l.until }

// covers reports whether the lease has been seen to hold since a turn.
func (l *lease) covers(turn uint64) bool { return l.checkedTurn > turn }

// coversReplies reports whether no ticket waits for the lease.
func (l *lease) coversReplies() bool { return l.covers(l.usedTurn) }

// Extend lengthens the lease.
func (s *Shard) Extend(until time.Duration) {
	if !s.lease.holds(s.env.Now) && until > s.env.Now {
		s.env.Progress++
	}
	s.lease.until = max(s.lease.until, until)
}

// Advance notes a new reading of the clock.
func (s *Shard) Advance() {
	if !s.lease.holds(s.env.Now) {
		return
	}
	if !s.lease.coversReplies() {
		s.env.Progress++
	}
	s.lease.checkedTurn = s.clock.Turn
}
