package redundancy

import (
	"math"
	"math/bits"
	"slices"

	"github.com/ringkv/ring/libring/internal/engine/sched"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// takeover is how a new coordinator gets a primary from its holders. It starts
// again with each epoch, until the locators are here.
type takeover struct {
	phase phase
	// own is the complete copy that this member got as an heir.
	own    *Store
	source *holder
	timer  sched.Timer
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
func (p *Primary) hasTail() bool { return p.takeover == nil || p.takeover.phase >= levelling }

func (p *Primary) takeOver() {
	t := p.takeover
	if t.phase == fencing && !slices.ContainsFunc(p.holders, func(h *holder) bool { return h.probing }) {
		p.findLongest()
	}
	if t.phase == fetching {
		if p.tail.last() >= t.longest {
			t.phase = levelling
		} else if t.timer.Fire(p.env.Env) {
			p.send(t.source, wire.SendTail{After: p.tail.last()}.Pack(), nil)
		}
	}
	behind := func(h *holder) bool { return h.begun && h.acked < t.longest }
	if t.phase == levelling && !slices.ContainsFunc(p.holders, behind) {
		p.advance()
		p.chooseSource()
	}
	if t.phase == locating && t.timer.Fire(p.env.Env) {
		p.send(t.source, wire.SendLocators{FromBlock: t.next}.Pack(), nil)
	}
}

func (p *Primary) findLongest() {
	t := p.takeover
	shortest := uint64(math.MaxUint64)
	for _, h := range p.holders {
		if h.begun {
			shortest = min(shortest, h.acked)
			if h.acked >= t.longest {
				t.longest, t.source = h.acked, h
			}
		}
	}
	p.tail.restart(min(shortest, t.longest))
	p.committed = p.tail.base
	t.phase = fetching
}

func (p *Primary) chooseSource() {
	t := p.takeover
	var seats uint64
	for _, h := range p.holders {
		if h.complete() {
			seats |= 1 << h.Seat
			t.source = h
		}
	}
	switch {
	case t.own != nil:
		p.adopt(t.own)
	case !p.Layout.Redundant():
		p.locate(nil, false)
	case bits.OnesCount64(seats) >= p.Layout.Witnesses():
		t.phase, t.timer = locating, sched.Timer{}
	default:
		t.phase, p.env.News = stuck, true
	}
}

func (p *Primary) takeoverReceive(h *holder, f *wire.Frame) {
	t := p.takeover
	switch {
	case h != t.source:
	case f.Kind == wire.KindTail && t.phase == fetching && f.Tail().Seq == p.tail.last()+1:
		p.tail.add(f.Raw)
		t.timer.Snooze(p.env.Env)
	case f.Kind == wire.KindLocators && t.phase == locating && f.Locators().FromBlock == t.next:
		lists := t.lists
		for body := slices.Clone(f.Body()); len(body) > 0; {
			var ok bool
			var bl wire.BlockLocators
			if body, ok = bl.Read(body, p.env.BlockSize); !ok {
				return
			}
			lists = append(lists, bl)
		}
		t.lists, t.next, t.timer = lists, f.Locators().NextBlock, sched.Timer{}
		if t.next == wire.Complete {
			p.locate(t.lists, true)
		}
	}
}

// adopt turns the member's own copy into the arena, moving no bytes.
func (p *Primary) adopt(own *Store) {
	var lists []wire.BlockLocators
	for block, b := range own.tracks[p.env.Seat].blocks {
		if b.used {
			lists = append(lists, wire.BlockLocators{Block: block, List: b.list})
		}
	}
	p.Arena.Adopt(&own.mem)
	own.Close()
	p.seat(nil)
	p.locate(lists, false)
}

// locate ends the takeover.
func (p *Primary) locate(lists []wire.BlockLocators, missing bool) {
	p.takeover, p.located = nil, lists
	for _, bl := range lists {
		p.Arena.Expect(bl.Block, missing)
	}
	p.decoder.total = p.Arena.Missing()
	p.env.News = true
	p.env.WakeAt(p.env.Now)
}

// Located returns the locators that a takeover has brought and the shard has
// yet to index, and whether the takeover is over.
func (p *Primary) Located() ([]wire.BlockLocators, bool) { return p.located, p.takeover == nil }

// Indexed notes that the shard has indexed the first of the located blocks.
func (p *Primary) Indexed() {
	p.Arena.MarkLive(p.located[0])
	if p.located = p.located[1:]; len(p.located) == 0 {
		p.located, p.env.News = nil, true
	}
}

// Stuck reports whether all that the primary lacks is beyond recovery in this
// epoch.
func (p *Primary) Stuck() bool {
	if p.takeover != nil {
		return p.takeover.phase == stuck
	}
	return p.Arena.Missing() > 0 && len(p.decoder.hopeless) == p.Arena.Missing()
}

// GiveUp makes a stuck primary whole with what it has. The leader has recorded
// the loss, and every holder starts again from nothing in the same epoch.
func (p *Primary) GiveUp() {
	if p.takeover != nil {
		p.locate(nil, false)
	}
	p.Arena.GiveUp()
	p.holders = nil
}

// census reads some blocks of a newly whole arena. It takes a few microseconds
// for each, so it is not paced.
func (p *Primary) census() {
	for range 8 {
		if p.Arena.Census(); p.Arena.Counted() {
			p.env.News = true
			p.env.Progress++
			break
		}
	}
	p.env.WakeAt(p.env.Now)
}
