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
	// asked is set once a source has been asked for that block. damaged is the set of
	// holders, by index, whose list for it fails its checksum.
	asked   bool
	damaged uint64
	// incomplete is set if some block's list was damaged on all of them.
	incomplete bool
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
	behind := func(h *holder) bool { return h.begun && h.acked < t.longest && !p.leftBehind(h) }
	if t.phase == levelling && !slices.ContainsFunc(p.holders, behind) {
		p.advance()
		p.chooseSource()
	}
	if t.phase == locating && t.timer.Fire(p.env.Env) {
		if t.asked {
			p.nextSource()
		}
		t.asked = true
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
	var witnesses uint64 // a set of seats
	t.source = nil
	for _, h := range p.holders {
		if h.complete() || h.refilling {
			witnesses |= 1 << h.Seat
		}
		if p.holdsAll(h) {
			t.source = h
		}
	}
	// An heir's own copy has every commit. Otherwise enough holders must have answered for
	// one of them to be sure to have the last.
	switch {
	case t.own != nil && t.own.soundLocators(p.env.Seat):
		t.lists = t.own.LocatorLists(p.env.Seat)
		p.finishLocating()
	case t.own == nil && !p.Layout.Redundant():
		p.endTakeover(nil, false)
	case t.own != nil || t.source != nil && bits.OnesCount64(witnesses) >= p.Layout.Witnesses():
		t.phase, t.timer = locating, sched.Timer{}
	default:
		t.phase, p.env.News = stuck, true
	}
}

// nextSource turns to the next holder that may have the wanted locators, and reports
// whether there is one.
func (p *Primary) nextSource() bool {
	t := p.takeover
	from := slices.Index(p.holders, t.source)
	for n := range p.holders {
		if i := (from + 1 + n) % len(p.holders); p.holdsAll(p.holders[i]) && t.damaged>>i&1 == 0 {
			t.source = p.holders[i]
			return true
		}
	}
	return false
}

// takeoverReceive handles a frame from holder i.
func (p *Primary) takeoverReceive(i int, f *wire.Frame) {
	switch t, h := p.takeover, p.holders[i]; {
	case t == nil:
	case t.phase == fetching && h == t.source:
		p.receiveTail(f)
	case t.phase != locating || !p.holdsAll(h):
	case f.Kind == wire.KindLocators && f.Locators().FromBlock == t.next:
		p.receiveLocators(f.Locators().NextBlock, f.Body())
	case f.Kind == wire.KindDamaged && f.Damaged().Block == t.next:
		t.damaged |= 1 << i
		t.asked, t.timer = false, sched.Timer{}
		if !p.nextSource() {
			t.lists, t.incomplete = append(t.lists, wire.BlockLocators{Block: int(t.next)}), true
			t.next, t.damaged = t.next+1, 0
		}
	}
}

func (p *Primary) receiveTail(f *wire.Frame) {
	switch {
	case f.Kind == wire.KindTail && f.Tail().Seq == p.tail.last()+1:
		p.tail.add(f.Raw)
		p.takeover.timer.Snooze(p.env.Env)
	case f.Kind == wire.KindTailStart && f.TailStart().After > p.tail.last():
		// The shortest log is that of a holder which was left behind.
		p.tail.restart(f.TailStart().After)
		p.committed = p.tail.base
	}
}

func (p *Primary) receiveLocators(next uint64, body []byte) {
	t := p.takeover
	lists := t.lists
	for body = slices.Clone(body); len(body) > 0; {
		var ok bool
		var bl wire.BlockLocators
		if body, ok = bl.Read(body, p.env.BlockSize); !ok {
			return
		}
		lists = append(lists, bl)
	}
	// A node that the system refuses memory asks again later, rather than crash.
	if n := len(lists); n > 0 && t.own == nil && !p.Arena.CanMap(lists[n-1].Block+1) {
		return
	}
	t.lists, t.next, t.asked, t.damaged, t.timer = lists, next, false, 0, sched.Timer{}
	if t.next == wire.Complete {
		p.finishLocating()
	}
}

// finishLocating goes on with the locators that it has. The member's own copy, if it has
// one, becomes the arena, which moves no bytes.
func (p *Primary) finishLocating() {
	t := p.takeover
	if t.own != nil {
		p.Arena.Adopt(&t.own.mem, t.own.sums)
		t.own.Close()
		p.updateHolders(nil)
	}
	p.unlocated = t.incomplete
	p.endTakeover(t.lists, t.own == nil)
}

// endTakeover opens the blocks that the locators name, for the shard to index.
func (p *Primary) endTakeover(lists []wire.BlockLocators, missing bool) {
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
func (p *Primary) Located() ([]wire.BlockLocators, bool) {
	return p.located, p.takeover == nil && !p.unlocated
}

// Indexed notes that the shard has indexed the first of the located blocks.
func (p *Primary) Indexed() {
	p.Arena.MarkLive(p.located[0])
	p.located = p.located[1:]
	if len(p.located) == 0 {
		p.located, p.env.News = nil, true
	}
}

// Stuck reports whether all that the primary lacks is beyond recovery in this
// epoch.
func (p *Primary) Stuck() bool {
	if p.takeover != nil {
		return p.takeover.phase == stuck
	}
	lacking := p.Arena.Missing() > 0 || p.unlocated && len(p.located) == 0
	return lacking && len(p.decoder.unrecoverable) == p.Arena.Missing()
}

// GiveUp makes a stuck primary whole with what it has. The leader has recorded
// the loss, and every holder starts again from nothing in the same epoch.
func (p *Primary) GiveUp() {
	if p.takeover != nil {
		p.endTakeover(nil, false)
	}
	p.Arena.GiveUp()
	p.holders, p.unlocated = nil, false
	p.scrub.finding.Repaired = false
}

// census reads some blocks of a newly whole arena. It takes a few microseconds
// for each, so it is not paced.
func (p *Primary) census() {
	for range 8 {
		p.Arena.Census()
		if p.Arena.Counted() {
			p.env.News = true
			p.env.Progress++
			break
		}
	}
	p.env.WakeAt(p.env.Now)
}
