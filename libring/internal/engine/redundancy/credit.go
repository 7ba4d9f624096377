package redundancy

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/engine/sched"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// A holder cannot refuse a delta, so it promises room ahead: each shard may
// use the blocks below its limit. Limits are topped up with every Ack, and a
// coordinator that needs more asks before it accepts the write.
//
// Locators are not promised, and can make a holder overfull although no arena grows. It
// then sets the limits to zero. A coordinator whose arena is above its limit asks for
// what it has already, and takes a refusal as the word to shrink.

const maxWindow = 1024 // blocks

// storeCredit is what a store knew when it last checked the node's limit.
type storeCredit struct {
	loans    uint64 // the node's count of them
	overfull bool
}

// trackCredit is the room that one shard has been promised.
type trackCredit struct {
	// limit is how many blocks it may use, and told the limit that it last heard.
	limit, told int
	// window is how far the limit is kept ahead of the blocks in use.
	window int
	// Until grantedUntil, room that it has asked for is not taken back unused.
	grantedUntil time.Duration
	deferred     deferredWant
	// checkedLocators is the size of its locators when the node's limit was last checked.
	checkedLocators int64
}

// Bytes returns the memory in use.
func (s *Store) Bytes() int64 { return int64(s.resident*s.env.BlockSize) + s.locatorBytes() }

// Charge returns the memory in use or promised.
func (s *Store) Charge() int64 { return int64(s.promised()*s.env.BlockSize) + s.locatorBytes() }

func (s *Store) locatorBytes() (n int64) {
	for _, t := range s.tracks {
		if t != nil {
			n += t.locatorBytes
		}
	}
	return n
}

// promised returns the number of stripes that the limits cover.
func (s *Store) promised() int {
	blocks := 0
	for _, t := range s.tracks {
		if t != nil {
			blocks = max(blocks, t.limit, len(t.blocks))
		}
	}
	return s.stripesFor(blocks)
}

// period returns the stripes, and the blocks of one shard, in one repeat of
// the layout.
func (s *Store) period() (stripes, blocks int) {
	if s.Shard != Parity {
		return 1, 1
	}
	stripes = s.layout.Code.Period()
	return stripes, stripes * s.layout.K / s.layout.Shards
}

func (s *Store) stripesFor(blocks int) int {
	stripes, each := s.period()
	return (blocks + each - 1) / each * stripes
}

// cost returns the memory that it takes to let a shard have this many blocks.
func (s *Store) cost(limit int) int64 {
	return int64(s.stripesFor(limit)-s.promised()) * int64(s.env.BlockSize)
}

func (s *Store) promise(t *track, limit int) bool {
	if s.withdrawIfOverfull(t) {
		return false
	}
	cost := s.cost(limit)
	if cost > 0 && !s.env.CanGrow(s.Memgest, cost) || !s.canMap(s.stripesFor(limit)) {
		return false
	}
	s.env.WillGrow(cost)
	t.limit = max(t.limit, limit)
	return true
}

// canMap reports whether the system will let the store reach this many stripes.
func (s *Store) canMap(stripes int) bool { return s.mem.Reserve(stripes * s.env.BlockSize) }

func (s *Store) withdrawIfOverfull(t *track) bool {
	t.checkedLocators = t.locatorBytes
	if !s.env.Overfull(s.Memgest) || s.othersShrinkFirst(t) {
		return false
	}
	// The promise may itself be what made the node overfull. If it were taken back before
	// its write came, the node would have room again, and grant it again, for ever.
	if awaitsWrite := t.limit > len(t.blocks) && s.env.Now < t.grantedUntil; !awaitsWrite {
		t.limit, t.window = 0, 0
	}
	return true
}

// othersShrinkFirst reports whether a shard's cache is spared while the node is only a
// little overfull. The largest cache goes first, and of that its largest shard: a parity
// is as large as that one, so shrinking a smaller shard would only lose keys.
func (s *Store) othersShrinkFirst(t *track) bool {
	caches := s.env.Caches(s.Memgest)
	if !caches.Self || s.env.Room() < -8*s.env.Tolerance() {
		return false
	}
	return !caches.Largest || s.stripesFor(max(t.limit, len(t.blocks))) < s.promised()
}

func (s *Store) topUp(t *track) {
	if t.limit-len(t.blocks) <= t.window/2 {
		s.extend(t, len(t.blocks))
	} else if t.locatorBytes > t.checkedLocators {
		s.withdrawIfOverfull(t)
	}
}

// flushCredit is due every turn.
func (s *Store) flushCredit() {
	for _, t := range s.tracks {
		if t != nil && t.deferred.blocks != 0 {
			s.grant(t, t.deferred.blocks)
		}
	}
	// As the largest shard of a parity shrinks, it becomes the turn of the next.
	if s.loans != s.env.Loans || s.overfull {
		s.tellIfOverfull(false)
	}
}

// tellIfOverfull reaches the shards that are idle, and so get no Acks. With repeat set it
// tells those that it has told before, since that frame may have been lost.
func (s *Store) tellIfOverfull(repeat bool) {
	s.loans, s.overfull = s.env.Loans, false
	for _, t := range s.tracks {
		if t == nil || max(t.limit, len(t.blocks)) == 0 || !s.withdrawIfOverfull(t) {
			continue
		}
		s.overfull = true
		if t.limit == 0 && (repeat || t.told != 0) {
			t.told = 0
			s.reply(t, wire.Grant{}.Pack(), nil)
		}
	}
}

// tidyCredit is due every beat.
func (s *Store) tidyCredit() {
	s.tellIfOverfull(true)
	if !s.closed {
		s.mem.Shrink(max(s.promised(), len(s.users)) * s.env.BlockSize)
	}
}

// extend promises a window of blocks past from. Windows shrink with the free
// memory, so that idle shards never sit on much of it.
func (s *Store) extend(t *track, from int) {
	t.window = int(min(max(s.env.Room(), 0)/int64(s.env.BlockSize)/128, maxWindow))
	s.promise(t, from+t.window)
}

// deferredWant is a coordinator's request for room, which the holder has yet to answer.
type deferredWant struct {
	blocks int // zero if there is none
	since  time.Duration
}

// deferBeats is how long a request waits for caches to shrink. It is bounded because
// their coordinators may be unable to evict.
const deferBeats = 4

// grant answers a request for room. If other memgests' caches are shrinking to make that
// room, the answer waits: a refusal would have the coordinator empty its own part of them.
func (s *Store) grant(t *track, want int) {
	grant := wire.Grant{Wanted: uint64(want), Refused: !s.promise(t, want)}
	if t.deferred.blocks == 0 {
		t.deferred.since = s.env.Now
	}
	patient := s.env.Now-t.deferred.since < deferBeats*s.env.Beat
	if cost := s.cost(want); grant.Refused && patient && cost > 0 && s.env.CanGrowSoon(s.Memgest, cost) {
		t.deferred.blocks = want
		return
	}
	t.deferred.blocks = 0
	if !grant.Refused {
		t.grantedUntil = s.env.Now + deferBeats*s.env.Beat
		s.extend(t, want)
	}
	grant.Limit, t.told = uint64(t.limit), t.limit
	s.reply(t, grant.Pack(), nil)
}

// Credit is the holders' answer on growing an arena.
type Credit uint8

// The answers.
const (
	Granted Credit = iota
	Asking
	Refused
)

// Reserve says whether every holder has room for the arena to reach top
// blocks, and asks those that have not yet said. A refusal comes with its node.
func (p *Primary) Reserve(top int) (Credit, cluster.NodeID) {
	credit := Granted
	for _, h := range p.holders {
		switch {
		case !h.begun || top <= h.limit || p.dispensable(h):
		case h.refused != 0 && top >= h.refused:
			return Refused, h.Node
		default:
			// The smallest need goes first, so that a write too large to fit
			// does not starve those that would.
			if h.want == 0 || top < h.want {
				h.want, h.wantTimer = top, sched.Timer{}
			}
			credit = Asking
		}
	}
	return credit, 0
}

// Occupies reports whether the primary takes memory on a node.
func (p *Primary) Occupies(node cluster.NodeID) bool {
	return node == p.env.Self || slices.ContainsFunc(p.holders, func(h *holder) bool { return h.Node == node })
}

// AskAgain forgets refusals, because memory may have been freed.
func (p *Primary) AskAgain() {
	for _, h := range p.holders {
		h.refused = 0
	}
}

func (p *Primary) granted(h *holder, grant wire.Grant) {
	h.limit, h.want = int(grant.Limit), 0
	if grant.Refused {
		h.refused, h.refusedAt = int(grant.Wanted), p.env.Now
	}
	p.env.Progress++
}
