package shard

import "slices"

// standing is how far a coordinator is from serving, or from handing its seat on.
type standing struct {
	// epoch is the group's, as of the last map.
	epoch uint64
	// ready says that every primary's locators are in the index.
	ready bool
	// fenced says that the coordinator before this one may still have a lease.
	fenced bool
	// yielding says that an heir is about to take the seat.
	yielding bool
	// lost says that keys have been lost, and no operator has accepted that yet.
	lost   bool
	closed bool
	// announced is what the leader was last told.
	announced announcement
}

type announcement struct{ serving, yielded bool }

// Serving reports whether the shard may start a transaction.
func (s *Shard) Serving() bool {
	return s.ready && !s.fenced && !s.yielding && s.lease.holds(s.env.Now)
}

// yielded reports whether an heir can take over with no reply left in doubt.
func (s *Shard) yielded() bool {
	if !s.yielding || !s.ready || !s.lease.coversReplies() {
		return false
	}
	uncommitted := func(pr *primary) bool { return !pr.Idle() }
	return len(s.moves.all) == 0 && !slices.ContainsFunc(s.primaries, uncommitted)
}

// announce asks for a heartbeat at once if the leader is waiting to hear of a change.
func (s *Shard) announce() {
	if now := (announcement{s.Serving(), s.yielded()}); now != s.announced {
		s.announced, s.env.News = now, true
	}
}
