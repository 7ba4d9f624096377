package redundancy

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/engine/sched"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/arena"
	"github.com/ringkv/ring/libring/srs"
)

// scrub checks each holder against the data, a stripe at a time. A stripe is
// checked by the shard in its first position. If something is left when all the
// blocks are taken out, each shard in turn tests whether its block is to blame;
// if none is, the holder is. A repair counts only once the stripe checks clean.
type scrub struct {
	report         cluster.ScrubReport
	active, repair bool

	checked []*holder
	holder  *holder
	block   int
	extent  int

	request uint64
	timer   sched.Timer
	// residue is what was left of the stripe, while shards are being asked.
	residue []byte
	suspect int // the position that is being asked
	// attempts counts the repairs of the stripe that have been tried.
	attempts int
	finding  cluster.Finding // with no memgest while the stripe has seemed clean
}

const (
	maxAttempts = 4
	maxFindings = 1000
)

// Scrub starts the pass that the map asks for, unless it has been started.
func (p *Primary) Scrub(order cluster.Scrub) {
	if order.ID != p.scrub.report.ID {
		p.scrub = scrub{report: cluster.ScrubReport{ID: order.ID}, active: order.ID != 0, repair: order.Repair}
	}
}

// ScrubReport returns the state of the pass.
func (p *Primary) ScrubReport() cluster.ScrubReport { return p.scrub.report }

func (c *scrub) restartBlock() { c.request, c.timer, c.residue = 0, sched.Timer{}, nil }

func (p *Primary) scrubStep() {
	c := &p.scrub
	for !p.nextStripe() {
		i := slices.IndexFunc(p.holders, func(h *holder) bool {
			return h.complete() && !h.Heir && !slices.Contains(c.checked, h)
		})
		if i < 0 {
			c.active, c.report.Done, p.env.News = false, true, true
			return
		}
		c.holder, c.block, c.extent, c.attempts, c.finding = p.holders[i], 0, 1, 0, cluster.Finding{}
		c.checked = append(c.checked, c.holder)
		c.restartBlock()
	}
	if c.timer.Due(p.env.Env) && p.env.Pace() && c.timer.Fire(p.env.Env) {
		p.lastID++
		c.request, c.residue = p.lastID, nil
		p.send(c.holder, wire.Reduce{Request: c.request, Block: uint64(c.block), Scrub: true}.Pack(), nil)
	}
}

// nextStripe moves to a block whose stripe this shard checks, and reports
// whether the holder has one left.
func (p *Primary) nextStripe() bool {
	c := &p.scrub
	if !slices.Contains(p.holders, c.holder) || !c.holder.complete() {
		return false
	}
	// A whole period is looked at even in an empty arena: the holder's first
	// answer then tells how far the other shards reach.
	for ; c.block < max(c.extent, p.Arena.Top(), p.Layout.K); c.block++ {
		if !c.holder.parity {
			return true
		}
		if _, position := p.Layout.Code.Stripe(p.env.Seat, c.block); position == 0 {
			return true
		}
	}
	return false
}

func (p *Primary) checked(eq wire.Equation, body []byte) {
	c := &p.scrub
	if !c.active || c.request == 0 || c.residue != nil || eq.Unknown != 0 {
		return // a shard is still recovering; ask again later
	}
	c.extent = int(eq.Extent)
	switch {
	case len(body) != p.env.BlockSize:
		c.finding.Repaired = true
		p.finishStripe()
	case c.attempts == maxAttempts:
		p.finishStripe()
	default:
		c.finding = cluster.Finding{Memgest: p.memgest, Seat: c.holder.Seat, Block: c.block}
		c.residue, c.suspect = slices.Clone(body), 0
		p.accuse()
	}
}

func (p *Primary) finishStripe() {
	c := &p.scrub
	if c.finding.Memgest != 0 && len(c.report.Findings) < maxFindings && !slices.Contains(c.report.Findings, c.finding) {
		c.report.Findings = append(c.report.Findings, c.finding)
	}
	c.report.Bytes += int64(p.env.BlockSize)
	c.block, c.attempts, c.finding = c.block+1, 0, cluster.Finding{}
	c.restartBlock()
}

// suspectBlock returns the block at the position that is being asked, and the
// factor that turns the residue into that block's error.
func (p *Primary) suspectBlock() (shard, block int, factor byte) {
	c := &p.scrub
	row, ok := p.Layout.Row(c.holder.Seat)
	if !ok {
		return p.env.Seat, c.block, 1
	}
	stripe, _ := p.Layout.Code.Stripe(p.env.Seat, c.block)
	shard, block = p.Layout.Code.Block(stripe, c.suspect)
	inverse, _ := srs.Solve([][]byte{{p.Layout.Code.Coefficient(row, c.suspect)}}, 0)
	return shard, block, inverse[0]
}

func (p *Primary) accuse() {
	c := &p.scrub
	shard, block, factor := p.suspectBlock()
	diff := make([]byte, len(c.residue))
	srs.MulAdd(factor, c.residue, diff)
	h := p.header(wire.Suspect{Request: c.request, Block: uint64(block), Repair: c.repair}.Pack())
	p.env.send(p.env.coordinator(shard), h, diff)
	c.timer.Postpone(p.env.Env, 8) // Starting again would ask every shard again.
}

// fromScrubber handles what one coordinator says to another.
func (p *Primary) fromScrubber(from cluster.NodeID, f *wire.Frame) {
	if int(f.From) >= p.Layout.Shards || p.env.coordinator(int(f.From)).Node != from {
		return
	}
	c := &p.scrub
	switch {
	case f.Kind == wire.KindVerdict:
		if v := f.Verdict(); c.active && v.Request == c.request && c.residue != nil {
			p.judged(arena.Verdict(v.Verdict))
		}
	case p.Whole() && p.Arena.Counted() && len(f.Body()) == p.env.BlockSize && f.Suspect().Block < wire.MaxAddr:
		suspect := f.Suspect()
		verdict := p.Arena.Judge(int(suspect.Block), f.Body(), suspect.Repair)
		p.env.send(p.env.coordinator(int(f.From)), p.header(wire.Verdict{Request: suspect.Request, Verdict: uint64(verdict)}.Pack()), nil)
	}
}

func (p *Primary) judged(verdict arena.Verdict) {
	c := &p.scrub
	c.finding.Doubtful = c.finding.Doubtful || verdict == arena.Doubtful
	switch {
	case verdict == arena.Guilty:
		c.finding.Seat, c.finding.Block, _ = p.suspectBlock()
	case c.holder.parity && c.suspect+1 < p.Layout.K:
		c.suspect++
		p.accuse()
		return
	case c.repair:
		p.send(c.holder, wire.Mend{Block: uint64(c.block)}.Pack(), c.residue)
	}
	if c.repair {
		c.attempts++
		c.restartBlock()
	} else {
		p.finishStripe()
	}
}
