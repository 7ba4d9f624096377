package shard

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/engine/redundancy"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/storage/arena"
)

// room keeps the shard within the memory limits of this node and of its holders.
//
// A write that fits below its arena's Top needs no memory. Any other needs every one of
// those nodes to agree. If one is full, the write is parked while makeRoom widens a hole,
// compacts another arena, or evicts; it gets OOM only if none of those can help. The
// work is in proportion to the size of the write, not to that of the shard.
type room struct {
	// shortage is the largest write that found no room in this turn, if any.
	shortage shortage
	// lastShortage is when there last was one.
	lastShortage time.Duration
	// recheck says that this node may have become overfull.
	recheck bool
	// loans is the node's count of loans when that was last checked.
	loans uint64
}

// shortage is a write that waits for size bytes in a primary, because a node is full.
type shortage struct {
	pr   *primary
	size int
	full cluster.NodeID
}

// demand is what the transaction that is being committed will insert in one primary.
type demand struct {
	bytes int
	// newKeys says that some of the records replace none in this primary.
	newKeys bool
}

const (
	// fullSlack is the waste that a full node puts up with before it answers OOM. To
	// gain a byte from space that is spread this thinly, it may have to move 15.
	fullSlack arena.Slack = 16
	// stepBlocks bounds the work of making room in one turn.
	stepBlocks = 16
)

func (s *Shard) clearDemands() {
	for _, pr := range s.primaries {
		pr.demand = demand{}
	}
}

// findRoom checks that this node and the holders can take the primaries' demands. If it
// returns Done, the arenas are ready for the inserts. With overdraw set it goes past the
// limits where it would otherwise answer OOM.
func (s *Shard) findRoom(overdraw bool) Outcome {
	outcome, growth := Done, int64(0)
	for _, pr := range s.primaries {
		if pr.demand.bytes == 0 {
			continue
		}
		verdict := s.findRoomIn(pr, &growth)
		if verdict == OOM && overdraw && s.mayOverdraw(pr) {
			continue
		}
		if verdict == OOM {
			return OOM
		}
		if verdict == Retry {
			outcome = Retry
		}
	}
	if outcome == Done {
		s.env.WillGrow(growth)
	}
	return outcome
}

// findRoomIn is findRoom for one primary. growth is what the others take on this node.
func (s *Shard) findRoomIn(pr *primary, growth *int64) Outcome {
	size, class := pr.demand.bytes, arena.Hot
	if pr.demand.newKeys {
		class, s.room.recheck = arena.Cold, true
	}
	pr.Arena.UseClass(class)
	// A cache takes new keys meanwhile, since shrinking outruns what they add.
	if pr.demand.newKeys && pr.overfull != 0 && !s.canEvict(pr.overfull) {
		if s.lowerable(pr.overfull) != nil {
			return Retry
		}
		return OOM
	}
	credit, full := s.askFor(pr, pr.Arena.Reach(size), growth)
	if credit == redundancy.Refused {
		credit, full = s.askFor(pr, pr.Arena.ReachLowest(size), growth)
	}
	switch credit {
	case redundancy.Refused:
		return s.waitForRoom(shortage{pr, size, full})
	case redundancy.Asking:
		return Retry // the flush that ends this turn sends the question
	}
	return Done
}

// askFor says whether an arena may reach top blocks. A refusal comes with its node.
func (s *Shard) askFor(pr *primary, top int, growth *int64) (redundancy.Credit, cluster.NodeID) {
	if top <= pr.Arena.Top() {
		return redundancy.Granted, 0
	}
	total := *growth + pr.Arena.ExtentAt(top) - pr.Arena.Extent()
	if !s.env.CanGrow(pr.ID, total) || !pr.Arena.CanMap(top) {
		return redundancy.Refused, s.env.Self
	}
	credit, full := pr.Reserve(top)
	if credit != redundancy.Refused {
		*growth = total
	}
	return credit, full
}

// mayOverdraw reports whether inserts that are allowed on a full node can go past the
// limit. A first deadline adds 8 bytes to a record of at least 16, so half of the limit
// is enough for them all. Only renaming keys to ever longer names would take more.
func (s *Shard) mayOverdraw(pr *primary) bool {
	top := pr.Arena.ReachLowest(pr.demand.bytes)
	return top <= pr.Arena.Top() || s.env.Room() > -s.env.MaxMemory/2 && pr.Arena.CanMap(top)
}

// waitForRoom decides the fate of a write that a full node has no room for.
func (s *Shard) waitForRoom(short shortage) Outcome {
	a := short.pr.Arena
	switch {
	case int64(short.size) > s.env.MaxMemory/2:
		return OOM // emptying a cache would not help
	case a.Widening() || len(s.garbage.trees) > 0:
	case !short.pr.Evictable && a.StartWidening(short.size, fullSlack):
	case s.lowerable(short.full) != nil || s.canEvict(short.full):
	default:
		return OOM
	}
	if short.size > s.room.shortage.size {
		s.room.shortage = short
	}
	s.room.lastShortage = s.env.Now
	return Retry
}

// slackWhenFull returns the waste that a primary may keep on a full node. A cache is
// always full, so it keeps the usual waste rather than move more for every write.
func (pr *primary) slackWhenFull() arena.Slack {
	if pr.Evictable {
		return usualSlack
	}
	return fullSlack
}

// lowerable returns a primary that can give a node memory back without evicting, or nil.
func (s *Shard) lowerable(full cluster.NodeID) *primary {
	for _, pr := range s.primaries {
		if pr.Occupies(full) && pr.Arena.Lowerable(pr.slackWhenFull()) {
			return pr
		}
	}
	return nil
}

// makeRoom does a step for the write that waits. The write then tries again, and so
// asks for the next step if it still needs one.
func (s *Shard) makeRoom() {
	short := s.room.shortage
	s.room.shortage = shortage{}
	if short.pr == nil || short.pr.deleted || !s.logsKeepUp() {
		return
	}
	pr, a := short.pr, short.pr.Arena
	if a.HoleReady() {
		// The write that it was kept for has had a turn, and has not come.
		a.GiveUpHole()
		s.env.Progress++
		return
	}
	if pr.Evictable && !a.Widening() && a.Lowerable(usualSlack) {
		a.StartWidening(short.size, usualSlack)
	}
	if !a.Widening() && !s.shrink(short) {
		return // nothing has changed, so the write stays parked
	}
	if a.Widening() {
		a.Widen(mover{s, pr}, s.evictorFor(pr, short), stepBlocks*s.env.BlockSize)
		pr.stepDone()
	}
	s.env.Progress++
}

// shrink takes a step towards using less memory on a full node, and reports whether
// anything has changed. If a write waits, a hole for it does as well.
func (s *Shard) shrink(short shortage) bool {
	if len(s.garbage.trees) > 0 {
		return false // Evicting more would be hasty: a deleted collection is still being freed.
	}
	if pr := s.lowerable(short.full); pr != nil {
		s.lower(pr, nil, short.size)
		return true
	}
	victim, changed := s.evict(short.full)
	switch {
	case victim == nil:
	case victim == short.pr && victim.Arena.Fits(short.size):
	case victim.Arena.Restoring():
		// No record can move yet, so the holes may stay too short however many keys
		// go. Wait a beat rather than empty the cache.
		s.cache.pausedUntil = s.env.Now + s.env.Beat
	case victim == short.pr:
		victim.Arena.StartEvicting(short.size)
	default:
		s.lower(victim, s.evictorFor(victim, short), short.size)
	}
	return changed
}

// lower brings an arena's Top down by a step that suits a write of this size.
func (s *Shard) lower(pr *primary, evictor arena.Evictor, size int) {
	budget, top := min(max(size, int(s.env.Tolerance())), stepBlocks*s.env.BlockSize), pr.Arena.Top()
	for budget > 0 {
		work := pr.Arena.Lower(mover{s, pr}, evictor, pr.slackWhenFull())
		pr.stepDone()
		if work == 0 {
			break
		}
		budget -= work
	}
	if pr.Arena.Top() < top {
		for _, other := range s.primaries {
			other.AskAgain()
		}
	}
}

// relieveOverfull finds out whether any of the shard's nodes is past its limit, and if so
// does a step of shrinking. No write needs to wait for that.
func (s *Shard) relieveOverfull() {
	if s.room.loans != s.env.Loans {
		s.room.loans, s.room.recheck = s.env.Loans, true
	}
	shrunk := false
	for _, pr := range s.primaries {
		node, certain := s.overfullNode(pr)
		if !certain {
			continue
		}
		if node != pr.overfull {
			pr.overfull = node
			s.env.Progress++
		}
		if node != 0 && !shrunk && s.logsKeepUp() {
			shrunk = s.shrink(shortage{full: node})
		}
	}
	s.room.recheck = false
	if shrunk {
		s.env.Progress++
		s.env.WakeAt(s.env.Now)
	}
}

// overfullNode returns a node that wants a primary to shrink, or zero. It is not
// certain while a holder has yet to answer.
func (s *Shard) overfullNode(pr *primary) (node cluster.NodeID, certain bool) {
	if (s.room.recheck || pr.overfull == s.env.Self) && s.env.Overfull(pr.ID) {
		return s.env.Self, true
	}
	credit, node := pr.Reserve(pr.Arena.Top())
	return node, credit != redundancy.Asking
}

// tidyRoom is due every beat.
func (s *Shard) tidyRoom() {
	s.room.recheck = true
	if s.env.Now-s.room.lastShortage > 2*s.env.Beat {
		for _, pr := range s.primaries {
			pr.Arena.GiveUpHole() // its write has gone away
		}
	}
}

// logsKeepUp reports whether another step of making room may go into the logs.
func (s *Shard) logsKeepUp() bool { return !slices.ContainsFunc(s.primaries, (*primary).aheadOfLog) }

func (s *Shard) congested() bool { return slices.ContainsFunc(s.primaries, (*primary).Congested) }
