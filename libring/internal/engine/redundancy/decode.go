package redundancy

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/engine/sched"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/srs"
)

// decoder brings back a primary's missing blocks: those that requests wait for
// first, and the rest at a pace.
type decoder struct {
	fetches []*fetch
	next    int // where the background pass stands
	total   int
	// unrecoverable blocks have too few equations in this epoch.
	unrecoverable map[int]struct{}
	// askAll is set while one holder has not been enough, so all are asked at once.
	askAll bool
	// damagedAt is the last batch that may have written to a block that is now missing.
	// A holder that has yet to apply it would give an older content.
	damagedAt uint64
	// declared has the blocks that a holder was told are missing, in this epoch. The value
	// becomes true when the block is recovered.
	declared map[int]bool
}

// fetch gathers equations about one block until they can be solved.
type fetch struct {
	id    uint64
	block int
	timer sched.Timer
	// asked and answered are sets of indexes into the primary's holders.
	asked, answered uint64
	rows, sums      [][]byte
}

// Fetches wait their turn in order. While clients are active only a few are under
// way at once: each then waits in the same queues as requests do, so decoding
// takes a bounded share of a busy cluster, and runs at full speed on a quiet one.
const (
	idleWindow = 8
	busyWindow = 3
	maxFetches = 64
)

func (d *decoder) restart() { *d = decoder{total: d.total, damagedAt: d.damagedAt} }

func (d *decoder) declareMissing(block int) {
	if d.declared == nil {
		d.declared = map[int]bool{}
	}
	d.declared[block] = false
}

// recoverBeforeSharing reports whether another shard's decode should wait for a missing
// block, rather than count it as one more unknown.
func (p *Primary) recoverBeforeSharing(block int) bool {
	d := &p.decoder
	if _, unrecoverable := d.unrecoverable[block]; unrecoverable {
		return false
	}
	// The block is missing for the second time, and may have been written in between.
	// An equation from the first time would not agree with one from now.
	if d.declared[block] {
		return true
	}
	// A copy gives it back without the help of any other shard. However slow the copy is,
	// it must be waited for: with one more unknown, the other shard might give up.
	var answered uint64
	if i := slices.IndexFunc(d.fetches, func(f *fetch) bool { return f.block == block }); i >= 0 {
		answered = d.fetches[i].answered
	}
	for i, h := range p.holders {
		if !h.parity && p.holds(h, block) && answered>>i&1 == 0 {
			return true
		}
	}
	return false
}

// mayDecode reports whether a holder's blocks are recent enough to decode from. In a
// relay epoch only the lead parity's are: the others have deltas staged.
func (p *Primary) mayDecode(h *holder) bool {
	return h.acked >= p.decoder.damagedAt && (!p.relayEpoch() || h.Seat == p.Layout.Shards)
}

// Demand asks for the missing blocks from first up to end, ahead of the rest.
func (p *Primary) Demand(first, end int) {
	for block := first; block < end && len(p.decoder.fetches) < maxFetches; block++ {
		if p.wanted(block) {
			p.startFetch(block)
		}
	}
}

func (p *Primary) wanted(block int) bool {
	d := &p.decoder
	if _, unrecoverable := d.unrecoverable[block]; unrecoverable || !p.Arena.IsMissing(block) {
		return false
	}
	return !slices.ContainsFunc(d.fetches, func(f *fetch) bool { return f.block == block })
}

func (p *Primary) startFetch(block int) {
	p.lastID++
	p.decoder.fetches = append(p.decoder.fetches, &fetch{id: p.lastID, block: block})
	p.env.WakeAt(p.env.Now)
}

func (p *Primary) decode() {
	d := &p.decoder
	window := idleWindow
	if p.env.Busy {
		window = busyWindow
	}
	for d.next < p.Arena.Top() && len(d.fetches) < window {
		if p.wanted(d.next) {
			if !p.env.Pace() {
				break
			}
			p.startFetch(d.next)
		}
		d.next++
	}
	d.fetches = slices.DeleteFunc(d.fetches, func(f *fetch) bool {
		window--
		if window < 0 || !f.timer.Fire(p.env.Env) {
			return false
		}
		return !p.request(f)
	})
}

// request asks holders about a block, and reports false if none is left to ask.
func (p *Primary) request(f *fetch) bool {
	var copies, all []int
	later := false // some holder may be able to help, but not yet
	for i, h := range p.holders {
		switch {
		case f.answered>>i&1 != 0:
		case !p.holds(h, f.block):
			later = later || h.probing
		case !p.mayDecode(h):
			later = true
		case h.parity:
			all = append(all, i)
		default:
			all, copies = append(all, i), append(copies, i)
		}
	}
	if len(all) == 0 && later {
		f.timer = sched.Timer{}
		return true
	}
	if len(all) == 0 {
		if p.decoder.unrecoverable == nil {
			p.decoder.unrecoverable = map[int]struct{}{}
		}
		p.decoder.unrecoverable[f.block] = struct{}{}
		p.env.News = p.env.News || p.Stuck()
		p.env.WakeAt(p.env.Now)
		return false
	}
	// The first try asks one holder, if that is likely to do. Later ones ask all that are left.
	switch {
	case f.asked != 0:
	case len(copies) > 0:
		all = copies[f.block%len(copies):][:1]
	case !p.decoder.askAll:
		all = all[f.block%len(all):][:1]
	}
	for _, i := range all {
		f.asked |= 1 << i
		p.send(p.holders[i], wire.Reduce{Request: f.id, Block: uint64(f.block)}.Pack(), nil)
	}
	return true
}

// refused takes the word of holder i that its stripe is damaged.
func (d *decoder) refused(i int, request uint64) {
	for _, f := range d.fetches {
		if f.id == request && f.answered>>i&1 == 0 {
			f.answered |= 1 << i
			f.timer = sched.Timer{}
		}
	}
}

// equation takes the answer of holder i.
func (p *Primary) equation(i int, eq wire.Equation, body []byte) {
	d := &p.decoder
	at := slices.IndexFunc(d.fetches, func(f *fetch) bool { return f.id == eq.Request })
	wellFormed := len(body) == 0 || len(body) == p.env.BlockSize
	if at < 0 || d.fetches[at].answered>>i&1 != 0 || !wellFormed {
		return
	}
	f := d.fetches[at]
	f.answered |= 1 << i

	own, row := 0, make([]byte, max(p.Layout.K, 1))
	if p.Layout.Code != nil {
		_, own = p.Layout.Code.Stripe(p.env.Seat, f.block)
	}
	if parity, ok := p.Layout.Row(p.holders[i].Seat); ok {
		for position := range row {
			if eq.Unknown>>position&1 != 0 {
				row[position] = p.Layout.Code.Coefficient(parity, position)
			}
		}
	} else {
		row[own] = 1
	}
	f.rows = append(f.rows, row)

	weights, solved := srs.Solve(f.rows, own)
	d.askAll = len(f.rows) > 1 || !solved
	if !solved {
		f.sums = append(f.sums, p.env.CopyBlock(body))
		if f.answered == f.asked {
			f.timer = sched.Timer{}
		}
		return
	}
	data := p.env.CopyBlock(nil)
	defer p.env.Recycle(data)
	for n, sum := range f.sums {
		srs.MulAdd(weights[n], sum, data)
		p.env.Recycle(sum)
	}
	srs.MulAdd(weights[len(f.sums)], body, data[:len(body)])
	if !p.Arena.Install(f.block, data) {
		// One of the holders that answered is wrong. The others may yet do.
		f.rows, f.sums, f.timer = nil, nil, sched.Timer{}
		return
	}
	if _, ok := d.declared[f.block]; ok {
		d.declared[f.block] = true
	}
	if p.Arena.Missing() == 0 {
		d.total = 0
	}
	d.fetches = slices.Delete(d.fetches, at, at+1)
	p.env.Progress++
	p.env.News = p.env.News || p.Whole() || p.Stuck()
}
