package redundancy

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// A holder cannot refuse a delta, so it promises room ahead: each shard may
// use the blocks below its limit. Limits are topped up with every Ack, and a
// coordinator that needs more asks before it accepts the write.

const maxWindow = 1024 // blocks

// Bytes returns the memory in use.
func (s *Store) Bytes() int64 { return int64(s.resident*s.post.BlockSize) + s.locatorBytes() }

// Charge returns the memory in use or promised.
func (s *Store) Charge() int64 { return int64(s.promised()*s.post.BlockSize) + s.locatorBytes() }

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
	if cost := s.stripesFor(limit) - s.promised(); cost > 0 && int64(cost)*int64(s.post.BlockSize) > s.post.Room() {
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
	t.window = int(min(max(s.post.Room(), 0)/int64(s.post.BlockSize)/128, maxWindow))
	s.promise(t, from+t.window)
}

func (s *Store) grant(t *track, want int) {
	h := wire.Header{Kind: wire.Grant, Flag: wire.No, ID: uint64(want)}
	if s.promise(t, want) {
		h.Flag = wire.Yes
		s.extend(t, want)
	}
	h.Limit, t.told = uint64(t.limit), t.limit
	s.reply(t, h, nil)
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
func (s *Primary) Reserve(top int) (Credit, cluster.NodeID) {
	credit := Granted
	for _, h := range s.holders {
		switch {
		case !h.begun || top <= h.limit:
		case h.refused != 0 && top >= h.refused:
			return Refused, h.Node
		default:
			// The smallest need goes first, so that a write too large to fit
			// does not starve those that would.
			if h.want == 0 || top < h.want {
				h.want, h.wantTimer = top, Timer{}
			}
			credit = Asking
		}
	}
	return credit, 0
}

// Occupies reports whether the primary takes memory on a node.
func (s *Primary) Occupies(node cluster.NodeID) bool {
	return node == s.post.Self || slices.ContainsFunc(s.holders, func(h *holder) bool { return h.Node == node })
}

// AskAgain forgets refusals, because memory may have been freed.
func (s *Primary) AskAgain() {
	for _, h := range s.holders {
		h.refused = 0
	}
}

func (s *Primary) granted(h *holder, f *wire.Frame) {
	h.limit, h.want = int(f.Limit), 0
	if f.Flag == wire.No {
		h.refused, h.refusedAt = int(f.ID), s.post.Now
	}
	s.post.Progress++
}
