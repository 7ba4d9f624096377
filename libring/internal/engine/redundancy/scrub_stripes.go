package redundancy

import (
	"bytes"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/srs"
)

// stripeCheck compares one stripe of a holder with the data. The shard in the stripe's
// first position does that for all. It has the holder take every block out of the stripe,
// which must leave zeros. If a residue is left, each shard in turn is asked whether its
// block fails its checksums; if none does, the holder is to blame. A repair counts only
// once the stripe checks clean.
type stripeCheck struct {
	// extent is how many blocks of this shard the holder's memory covers.
	extent int
	// residue is set while the shards are being asked, and suspect is the position whose
	// turn it is.
	residue []byte
	suspect int
	// unexplained is the last residue for which no shard took the blame.
	unexplained []byte
	// attempts counts the rounds that have been spent on repairing the stripe.
	attempts int
}

const maxAttempts = 8

// nextStripe moves to a block whose stripe this shard checks, and reports
// whether the holder has one left.
func (p *Primary) nextStripe() bool {
	c := &p.scrub
	// A whole period is looked at even in an empty arena: the holder's first
	// answer then tells how far the other shards reach.
	for ; c.block < max(1, c.extent, p.Arena.Top(), p.Layout.K); c.block++ {
		if !c.holder.parity {
			return true
		}
		if _, position := p.Layout.Code.Stripe(p.env.Seat, c.block); position == 0 {
			return true
		}
	}
	return false
}

func (p *Primary) askAboutStripe() {
	if c := &p.scrub; p.newRequest() {
		p.send(c.holder, wire.Reduce{Request: c.request, Block: uint64(c.block), Scrub: true}.Pack(), nil)
	}
}

// stripeReduced takes the holder's answer. An empty residue is zeros.
func (p *Primary) stripeReduced(eq wire.Equation, residue []byte) {
	c := &p.scrub
	if !c.active || c.request == 0 || c.residue != nil || eq.Unknown != 0 {
		return // a shard is still recovering; ask again later
	}
	c.extent = int(eq.Extent)
	switch {
	case len(residue) != p.env.BlockSize:
		c.finding.Repaired = true
		p.finishStripe()
	case c.attempts == maxAttempts:
		p.finishStripe()
	default:
		c.residue, c.suspect = slices.Clone(residue), 0
		p.askSuspect()
	}
}

func (p *Primary) finishStripe() {
	c := &p.scrub
	c.record(c.finding)
	c.report.Bytes += int64(p.env.BlockSize)
	c.block, c.attempts, c.unexplained, c.finding = c.block+1, 0, nil, cluster.Finding{}
	c.askAgain()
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

func (p *Primary) askSuspect() {
	c := &p.scrub
	shard, block, factor := p.suspectBlock()
	diff := make([]byte, len(c.residue))
	srs.MulAdd(factor, c.residue, diff)
	h := p.header(wire.Suspect{Request: c.request, Block: uint64(block), Repair: c.repair}.Pack())
	p.env.send(p.env.coordinator(shard), h, diff)
	c.timer.Postpone(p.env.Env, 8) // Starting again would ask every shard again.
}

// fromCoordinator handles what one coordinator says to another.
func (p *Primary) fromCoordinator(from cluster.NodeID, f *wire.Frame) {
	shard := int(f.From)
	if shard >= p.Layout.Shards || p.env.coordinator(shard).Node != from {
		return
	}
	if f.Kind == wire.KindSuspect {
		p.answerSuspect(shard, f.Suspect())
	} else if c, v := &p.scrub, f.Verdict(); c.active && v.Request == c.request && c.residue != nil {
		p.judged(v.Verdict)
	}
}

func (p *Primary) answerSuspect(asker int, suspect wire.Suspect) {
	if !p.Whole() || !p.Arena.Counted() || suspect.Block >= wire.MaxAddr {
		return
	}
	answer := wire.Verdict{Request: suspect.Request, Verdict: wire.Innocent}
	if block := int(suspect.Block); p.Arena.Damaged(block) {
		answer.Verdict = wire.Guilty
		if suspect.Repair {
			p.Arena.Repair(block)
		}
	}
	p.env.send(p.env.coordinator(asker), p.header(answer.Pack()), nil)
}

func (p *Primary) judged(verdict wire.Judgement) {
	c := &p.scrub
	c.finding.Doubtful = c.finding.Doubtful || verdict == wire.Doubtful
	settled := true
	switch {
	case verdict == wire.Guilty:
		c.finding.Memgest = p.memgest
		c.finding.Seat, c.finding.Block, _ = p.suspectBlock()
	case c.holder.parity && c.suspect+1 < p.Layout.K:
		c.suspect++
		p.askSuspect()
		return
	case !bytes.Equal(c.residue, c.unexplained):
		// A shard may have sent a damaged block, and repaired it before it was asked.
		// Mending would then damage the holder, so the residue must be seen twice.
		c.unexplained, settled = c.residue, false
	default:
		c.finding.Memgest, c.finding.Seat, c.finding.Block = p.memgest, c.holder.Seat, c.block
		c.unexplained = nil
		if c.repair {
			p.send(c.holder, wire.Mend{Block: uint64(c.block)}.Pack(), c.residue)
		}
	}
	if settled && !c.repair {
		p.finishStripe()
		return
	}
	c.attempts++
	c.askAgain()
}
