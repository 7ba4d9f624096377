package redundancy

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/engine/sched"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// A holder cannot refuse a delta, so it promises room ahead: each shard may
// use the blocks below its limit. Limits are topped up with every Ack, and a
// coordinator that needs more asks before it accepts the write.

const maxWindow = 1024 // blocks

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

func (s *Store) promise(t *track, limit int) bool {
	if cost := s.stripesFor(limit) - s.promised(); cost > 0 && int64(cost)*int64(s.env.BlockSize) > s.env.Room() {
		return false
	}
	t.limit = max(t.limit, limit)
	return true
}

func (s *Store) topUp(t *track) {
	if t.limit-len(t.blocks) <= t.window/2 {
		s.extend(t, len(t.blocks))
	}
}

// extend promises a window of blocks past from. Windows shrink with the free
// memory, so that idle shards never sit on much of it.
func (s *Store) extend(t *track, from int) {
	t.window = int(min(max(s.env.Room(), 0)/int64(s.env.BlockSize)/128, maxWindow))
	s.promise(t, from+t.window)
}

func (s *Store) grant(t *track, want int) {
	grant := wire.Grant{Wanted: uint64(want), Refused: !s.promise(t, want)}
	if !grant.Refused {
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
