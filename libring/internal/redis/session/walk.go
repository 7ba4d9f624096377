package session

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/engine/node"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/redis/command"
)

// walk is a command.Walk that is under way. It takes one step each time that its
// request is fed.
type walk struct {
	command.Progress
	// tickets are those of the last step, one for each shard. The next step waits
	// for them, which paces a flush to what the holders can take.
	tickets []shard.Ticket
	// done: only the reply is left.
	done bool
	// changed: a step has deleted keys, so no error can claim to have had no effect.
	changed bool

	// lastMap is the map under which a flush took its last step.
	lastMap *cluster.Map
	// slotsLeft: slots have gone to another node with keys that the flush had not reached.
	slotsLeft bool
}

func (w *walk) pending() bool {
	return slices.ContainsFunc(w.tickets, func(t shard.Ticket) bool { return t.State() == shard.Pending })
}

func (w *walk) failed() bool {
	return slices.ContainsFunc(w.tickets, func(t shard.Ticket) bool { return t.State() != shard.Ready })
}

// continueWalk takes the next step of the session's walk, or the first of a new one.
func (s *Session) continueWalk(how command.Walk) {
	if !s.call.Formed() {
		s.park(forOwner)
		return
	}
	if s.walk == nil {
		s.walk = &walk{}
	}
	switch w := s.walk; {
	case w.pending():
		s.park(forStep)
	case w.failed():
		s.refuseCommand(errVoid)
	case !w.done:
		s.takeStep(w, how)
	case w.slotsLeft:
		s.refuseCommand(errSlotsLeft)
	default:
		how.Reply(&s.call, &w.Progress)
	}
}

func (s *Session) takeStep(w *walk, how command.Walk) {
	shards, ok := s.sv.beginOnEveryShard()
	if !ok {
		s.park(forOwner)
		return
	}
	if how.Deletes {
		w.followSlots(s.sv.node)
	}
	before, counters := w.Progress, s.counters()
	done := how.Step(&s.call, shards, &w.Progress)
	tickets, outcome := shard.CommitAll(shards)
	if outcome == shard.Done {
		w.tickets, w.changed = tickets, how.Deletes && w.Count > 0
	} else {
		w.Progress = before
		s.restoreCounters(counters)
	}
	switch {
	case outcome == shard.Retry:
		s.park(forData)
	case outcome != shard.Done:
		s.refuseCommand(errOutcome(outcome))
	case len(w.Found) > s.call.MaxBatch:
		s.refuseCommand(s.call.ErrLongReply())
	case len(w.Found) > pieceSize && s.room() < 0:
		s.sv.starved = true
		s.refuseForRoom(len(w.Found))
	default:
		// Patience is for one step, however many there are.
		w.done, s.parked, s.parkedSince = done, forStep, s.sv.node.Now().Mono
	}
}

// beginOnEveryShard starts a transaction on each of the node's shards, or on none
// if one of them is not serving.
func (sv *Server) beginOnEveryShard() (shards []*shard.Tx, ok bool) {
	for _, slot := range sv.node.Slots() {
		tx, route := sv.node.Begin(slot)
		if route != node.Here {
			for _, begun := range shards {
				begun.Abort()
			}
			return nil, false
		}
		shards = append(shards, tx)
	}
	return shards, true
}

// followSlots keeps a flush true when the node's slots change under it. Slots that
// arrive bring keys at the positions that it has passed, so it starts again.
func (w *walk) followSlots(n *node.Node) {
	old, current, self := w.lastMap, n.Map(), n.Identity().ID
	w.lastMap = current
	if old == nil || old == current {
		return
	}
	// Ownership is the same from the start of one slice, in either map, to the next.
	for _, slice := range slices.Concat(old.Slices, current.Slices) {
		had := old.Coordinator(old.SliceOf(slice.First)).ID == self
		has := current.Coordinator(current.SliceOf(slice.First)).ID == self
		if has && !had {
			w.Position = 0
		}
		w.slotsLeft = w.slotsLeft || had && !has
	}
}
