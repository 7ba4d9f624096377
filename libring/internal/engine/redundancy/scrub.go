package redundancy

import (
	"slices"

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
	timer   Timer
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
func (s *Primary) Scrub(order cluster.Scrub) {
	if order.ID != s.scrub.report.ID {
		s.scrub = scrub{report: cluster.ScrubReport{ID: order.ID}, active: order.ID != 0, repair: order.Repair}
	}
}

// ScrubReport returns the state of the pass.
func (s *Primary) ScrubReport() cluster.ScrubReport { return s.scrub.report }

func (c *scrub) restartBlock() { c.request, c.timer, c.residue = 0, Timer{}, nil }

func (s *Primary) scrubStep() {
	c := &s.scrub
	for !s.nextStripe() {
		i := slices.IndexFunc(s.holders, func(h *holder) bool {
			return h.complete() && !h.Heir && !slices.Contains(c.checked, h)
		})
		if i < 0 {
			c.active, c.report.Done, s.post.News = false, true, true
			return
		}
		c.holder, c.block, c.extent, c.attempts, c.finding = s.holders[i], 0, 1, 0, cluster.Finding{}
		c.checked = append(c.checked, c.holder)
		c.restartBlock()
	}
	if s.post.Now >= c.timer.due && s.post.Pace() && c.timer.Fire(s.post.Env) {
		s.lastID++
		c.request, c.residue = s.lastID, nil
		s.send(c.holder, wire.Header{Kind: wire.Reduce, Flag: wire.Yes, ID: c.request, Block: uint64(c.block)}, nil)
	}
}

// nextStripe moves to a block whose stripe this shard checks, and reports
// whether the holder has one left.
func (s *Primary) nextStripe() bool {
	c := &s.scrub
	if !slices.Contains(s.holders, c.holder) || !c.holder.complete() {
		return false
	}
	// A whole period is looked at even in an empty arena: the holder's first
	// answer then tells how far the other shards reach.
	for ; c.block < max(c.extent, s.Arena.Top(), s.Layout.K); c.block++ {
		if !c.holder.parity {
			return true
		}
		if _, position := s.Layout.Code.Stripe(s.post.Seat, c.block); position == 0 {
			return true
		}
	}
	return false
}

func (s *Primary) checked(f *wire.Frame) {
	c := &s.scrub
	if !c.active || c.request == 0 || c.residue != nil || f.Seq != 0 {
		return // a shard is still recovering; ask again later
	}
	c.extent = int(f.Limit)
	switch {
	case len(f.Body()) != s.post.BlockSize:
		c.finding.Repaired = true
		s.finishStripe()
	case c.attempts == maxAttempts:
		s.finishStripe()
	default:
		c.finding = cluster.Finding{Memgest: s.memgest, Seat: c.holder.Seat, Block: c.block}
		c.residue, c.suspect = slices.Clone(f.Body()), 0
		s.accuse()
	}
}

func (s *Primary) finishStripe() {
	c := &s.scrub
	if c.finding.Memgest != 0 && len(c.report.Findings) < maxFindings && !slices.Contains(c.report.Findings, c.finding) {
		c.report.Findings = append(c.report.Findings, c.finding)
	}
	c.report.Bytes += int64(s.post.BlockSize)
	c.block, c.attempts, c.finding = c.block+1, 0, cluster.Finding{}
	c.restartBlock()
}

// suspectBlock returns the block at the position that is being asked, and the
// factor that turns the residue into that block's error.
func (s *Primary) suspectBlock() (shard, block int, factor byte) {
	c := &s.scrub
	row, ok := s.Layout.Row(c.holder.Seat)
	if !ok {
		return s.post.Seat, c.block, 1
	}
	stripe, _ := s.Layout.Code.Stripe(s.post.Seat, c.block)
	shard, block = s.Layout.Code.Block(stripe, c.suspect)
	inverse, _ := srs.Solve([][]byte{{s.Layout.Code.Coefficient(row, c.suspect)}}, 0)
	return shard, block, inverse[0]
}

func (s *Primary) accuse() {
	c := &s.scrub
	shard, block, factor := s.suspectBlock()
	diff := make([]byte, len(c.residue))
	srs.MulAdd(factor, c.residue, diff)
	h := s.header(wire.Header{Kind: wire.Suspect, ID: c.request, Block: uint64(block)})
	if c.repair {
		h.Flag = wire.Yes
	}
	s.post.send(s.post.coordinator(shard), h, diff)
	c.timer.due = s.post.Now + 8*s.post.Beat // Starting again would ask every shard again.
}

// fromScrubber handles what one coordinator says to another.
func (s *Primary) fromScrubber(from cluster.NodeID, f *wire.Frame) {
	if int(f.From) >= s.Layout.Shards || s.post.coordinator(int(f.From)).Node != from {
		return
	}
	c := &s.scrub
	switch {
	case f.Kind == wire.Verdict:
		if c.active && f.ID == c.request && c.residue != nil {
			s.judged(arena.Verdict(f.Seq))
		}
	case s.Whole() && s.Arena.Counted() && len(f.Body()) == s.post.BlockSize && f.Block < wire.MaxAddr:
		verdict := s.Arena.Judge(int(f.Block), f.Body(), f.Flag == wire.Yes)
		s.post.send(s.post.coordinator(int(f.From)), s.header(wire.Header{Kind: wire.Verdict, ID: f.ID, Seq: uint64(verdict)}), nil)
	}
}

func (s *Primary) judged(verdict arena.Verdict) {
	c := &s.scrub
	c.finding.Doubtful = c.finding.Doubtful || verdict == arena.Doubtful
	switch {
	case verdict == arena.Guilty:
		c.finding.Seat, c.finding.Block, _ = s.suspectBlock()
	case c.holder.parity && c.suspect+1 < s.Layout.K:
		c.suspect++
		s.accuse()
		return
	case c.repair:
		s.send(c.holder, wire.Header{Kind: wire.Mend, Block: uint64(c.block)}, c.residue)
	}
	if c.repair {
		c.attempts++
		c.restartBlock()
	} else {
		s.finishStripe()
	}
}
