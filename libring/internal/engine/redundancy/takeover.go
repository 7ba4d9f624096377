package redundancy

import (
	"math"
	"math/bits"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/wire"
)

// takeover is how a new coordinator gets a primary from its holders. It starts
// again with each epoch, until the locators are here.
type takeover struct {
	phase phase
	// own is the complete copy that this member got as an heir.
	own    *Store
	source *holder
	timer  Timer
	// longest is the last batch that any holder has.
	longest uint64
	next    uint64 // the block from which locators are wanted
	lists   []wire.BlockLocators
}

type phase uint8

const (
	// fencing: every holder must answer in this epoch. One that has will take
	// nothing more from the old coordinator.
	fencing phase = iota
	// fetching the longest log.
	fetching
	// levelling: every holder is rolled forward to it.
	levelling
	// locating: the locators come from a complete holder.
	locating
	// stuck: no holder can vouch for every committed write.
	stuck
)

// hasTail reports whether the primary knows where its log stands.
func (s *Primary) hasTail() bool { return s.takeover == nil || s.takeover.phase >= levelling }

func (s *Primary) takeOver() {
	t := s.takeover
	if t.phase == fencing && !slices.ContainsFunc(s.holders, func(h *holder) bool { return h.probing }) {
		s.findLongest()
	}
	if t.phase == fetching {
		if s.tail.last() >= t.longest {
			t.phase = levelling
		} else if t.timer.Fire(s.post.Env) {
			s.send(t.source, wire.Header{Kind: wire.SendTail, Seq: s.tail.last()}, nil)
		}
	}
	behind := func(h *holder) bool { return h.begun && h.acked < t.longest }
	if t.phase == levelling && !slices.ContainsFunc(s.holders, behind) {
		s.advance()
		s.chooseSource()
	}
	if t.phase == locating && t.timer.Fire(s.post.Env) {
		s.send(t.source, wire.Header{Kind: wire.SendLocators, Block: t.next}, nil)
	}
}

func (s *Primary) findLongest() {
	t := s.takeover
	shortest := uint64(math.MaxUint64)
	for _, h := range s.holders {
		if h.begun {
			shortest = min(shortest, h.acked)
			if h.acked >= t.longest {
				t.longest, t.source = h.acked, h
			}
		}
	}
	s.tail.restart(min(shortest, t.longest))
	s.committed = s.tail.base
	t.phase = fetching
}

func (s *Primary) chooseSource() {
	t := s.takeover
	var seats uint64
	for _, h := range s.holders {
		if h.complete() {
			seats |= 1 << h.Seat
			t.source = h
		}
	}
	switch {
	case t.own != nil:
		s.adopt(t.own)
	case !s.Layout.Redundant():
		s.locate(nil, false)
	case bits.OnesCount64(seats) >= s.Layout.Witnesses():
		t.phase, t.timer = locating, Timer{}
	default:
		t.phase, s.post.News = stuck, true
	}
}

func (s *Primary) takeoverReceive(h *holder, f *wire.Frame) {
	t := s.takeover
	switch {
	case h != t.source:
	case f.Kind == wire.Tail && t.phase == fetching && f.Seq == s.tail.last()+1:
		s.tail.add(f.Raw)
		t.timer.snooze(s.post.Env)
	case f.Kind == wire.Locators && t.phase == locating && f.Block == t.next:
		lists := t.lists
		for body := slices.Clone(f.Body()); len(body) > 0; {
			var ok bool
			var bl wire.BlockLocators
			if body, ok = bl.Read(body, s.post.BlockSize); !ok {
				return
			}
			lists = append(lists, bl)
		}
		t.lists, t.next, t.timer = lists, f.ID, Timer{}
		if t.next == wire.Complete {
			s.locate(t.lists, true)
		}
	}
}

// adopt turns the member's own copy into the arena, moving no bytes.
func (s *Primary) adopt(own *Store) {
	var lists []wire.BlockLocators
	for block, b := range own.tracks[s.post.Seat].blocks {
		if b.used {
			lists = append(lists, wire.BlockLocators{Block: block, List: b.list})
		}
	}
	s.Arena.Adopt(&own.mem)
	own.Close()
	s.seat(nil)
	s.locate(lists, false)
}

// locate ends the takeover.
func (s *Primary) locate(lists []wire.BlockLocators, missing bool) {
	s.takeover, s.located = nil, lists
	for _, bl := range lists {
		s.Arena.Expect(bl.Block, missing)
	}
	s.decoder.total = s.Arena.Missing()
	s.post.News = true
	s.post.WakeAt(s.post.Now)
}

// Located returns the locators that a takeover has brought and the shard has
// yet to index, and whether the takeover is over.
func (s *Primary) Located() ([]wire.BlockLocators, bool) { return s.located, s.takeover == nil }

// Indexed notes that the shard has indexed the first of the located blocks.
func (s *Primary) Indexed() {
	s.Arena.MarkLive(s.located[0])
	if s.located = s.located[1:]; len(s.located) == 0 {
		s.located, s.post.News = nil, true
	}
}

// Stuck reports whether all that the primary lacks is beyond recovery in this
// epoch.
func (s *Primary) Stuck() bool {
	if s.takeover != nil {
		return s.takeover.phase == stuck
	}
	return s.Arena.Missing() > 0 && len(s.decoder.hopeless) == s.Arena.Missing()
}

// GiveUp makes a stuck primary whole with what it has. The leader has recorded
// the loss, and every holder starts again from nothing in the same epoch.
func (s *Primary) GiveUp() {
	if s.takeover != nil {
		s.locate(nil, false)
	}
	s.Arena.GiveUp()
	s.holders = nil
}

// census reads some blocks of a newly whole arena. It takes a few microseconds
// for each, so it is not paced.
func (s *Primary) census() {
	for range 8 {
		if s.Arena.Census(); s.Arena.Counted() {
			s.post.News = true
			s.post.Progress++
			break
		}
	}
	s.post.WakeAt(s.post.Now)
}
