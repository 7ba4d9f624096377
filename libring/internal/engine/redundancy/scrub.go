package redundancy

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/engine/sched"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// scrub is one pass in search of damage that no request has come across. The primary
// first checks its own blocks against their checksums. Then it takes each holder in turn,
// and compares that holder's stripes, and then its locators, with the data.
type scrub struct {
	report         cluster.ScrubReport
	active, repair bool

	stage scrubStage
	// block is how far the stage has come.
	block int
	// holder is being checked. visited lists it, and those that are done.
	holder  *holder
	visited []*holder

	// request is the question that the holder has yet to answer, or zero.
	request uint64
	timer   sched.Timer
	// finding is about the block in hand. It has no memgest while all seems well.
	finding cluster.Finding
	stripeCheck
	// listed are the blocks whose locators were sent with the request.
	listed []int
}

type scrubStage uint8

const (
	ownBlocks scrubStage = iota
	holderStripes
	holderLocators
)

const (
	maxFindings = 1000
	// blocksPerStep is how many blocks count as one step in the stages that move none.
	blocksPerStep = 8
)

// Scrub starts the pass that the map asks for, unless it has been started.
func (p *Primary) Scrub(order cluster.Scrub) {
	if order.ID != p.scrub.report.ID {
		p.scrub = scrub{report: cluster.ScrubReport{ID: order.ID}, active: order.ID != 0, repair: order.Repair}
	}
}

// ScrubReport returns the state of the pass.
func (p *Primary) ScrubReport() cluster.ScrubReport { return p.scrub.report }

// askAgain forgets the request in hand, so that the next step sends a new one.
func (c *scrub) askAgain() { c.request, c.timer, c.residue = 0, sched.Timer{}, nil }

func (c *scrub) startStage(stage scrubStage) {
	c.stage, c.block, c.finding, c.stripeCheck = stage, 0, cluster.Finding{}, stripeCheck{}
	c.askAgain()
}

func (c *scrub) record(f cluster.Finding) {
	if f.Memgest != 0 && len(c.report.Findings) < maxFindings && !slices.Contains(c.report.Findings, f) {
		c.report.Findings = append(c.report.Findings, f)
	}
}

// scrubStep runs only while the arena is whole and counted.
func (p *Primary) scrubStep() {
	c := &p.scrub
	for c.active {
		switch {
		case c.stage == ownBlocks && p.checkOwnBlocks():
			return
		case !slices.Contains(p.holders, c.holder) || !p.holdsAll(c.holder):
			p.scrubNextHolder()
		case c.stage == holderStripes && p.nextStripe():
			p.askAboutStripe()
			return
		case c.stage == holderStripes:
			c.startStage(holderLocators)
		case c.block < p.Arena.Top() && p.env.ClusterVersion >= cluster.Version2:
			p.askAboutLocators()
			return
		default:
			p.scrubNextHolder()
		}
	}
}

func (p *Primary) scrubNextHolder() {
	c := &p.scrub
	i := slices.IndexFunc(p.holders, func(h *holder) bool {
		return h.complete() && !h.Heir && !slices.Contains(c.visited, h)
	})
	if i < 0 {
		c.active, c.report.Done, p.env.News = false, true, true
		return
	}
	c.holder, c.visited = p.holders[i], append(c.visited, p.holders[i])
	c.startStage(holderStripes)
}

// newRequest reports whether it is time to ask the holder, and if so numbers the request.
func (p *Primary) newRequest() bool {
	c := &p.scrub
	if !c.timer.Due(p.env.Env) || !p.env.Pace() {
		return false
	}
	c.timer.Fire(p.env.Env)
	p.lastID++
	c.request, c.residue = p.lastID, nil
	return true
}

// checkOwnBlocks does a step of the first stage, and reports whether more is left.
func (p *Primary) checkOwnBlocks() (more bool) {
	c := &p.scrub
	// If the last step began a repair, it is over, since the arena is whole again.
	c.record(c.finding)
	c.finding = cluster.Finding{}
	if c.block >= p.Arena.Top() {
		return false
	}
	if !p.env.Pace() {
		return true
	}
	p.env.WakeAt(p.env.Now)
	for stop := min(c.block+blocksPerStep, p.Arena.Top()); c.block < stop && c.finding.Memgest == 0; c.block++ {
		c.report.Bytes += int64(p.env.BlockSize)
		if !p.Arena.Damaged(c.block) {
			continue
		}
		c.finding = cluster.Finding{Memgest: p.memgest, Seat: p.env.Seat, Block: c.block, Repaired: c.repair}
		if c.repair {
			p.Arena.Repair(c.block)
		}
	}
	return true
}

// askAboutLocators sends the holder the true locators of the next few blocks. The log has
// just been sent, so the holder compares them with its own at the same point.
func (p *Primary) askAboutLocators() {
	c := &p.scrub
	if !p.newRequest() {
		return
	}
	c.listed = c.listed[:0]
	frame := p.env.NewFrame()
	var list wire.LocatorList
	for block := c.block; block < min(c.block+blocksPerStep, p.Arena.Top()); block++ {
		if !c.repair && (p.Arena.Damaged(block) || p.Arena.Damaged(block+1)) {
			continue // reading its keys would repair it
		}
		if !p.Arena.SoundKeys(block) {
			c.askAgain()
			p.env.WakeAt(p.env.Now)
			return
		}
		list = p.Arena.Locators(list[:0], block, p.owner.Hash)
		frame = wire.BlockLocators{Block: block, List: list}.Append(frame)
		c.listed = append(c.listed, block)
	}
	check := wire.CheckLocators{Request: c.request, AsOf: p.tail.last(), Repair: c.repair}
	p.env.sendFrame(c.holder.Place, p.header(check.Pack()), frame)
}

func (p *Primary) locatorsChecked(answer wire.LocatorsChecked) {
	c := &p.scrub
	if !c.active || c.stage != holderLocators || answer.Request != c.request {
		return
	}
	for i, block := range c.listed {
		damaged, disputed := answer.Damaged>>i&1 != 0, answer.Disputed>>i&1 != 0
		if damaged || disputed {
			c.record(cluster.Finding{
				Memgest: p.memgest, Seat: c.holder.Seat, Block: block, Locators: true,
				Repaired: damaged && c.repair, Doubtful: disputed,
			})
		}
	}
	c.block += blocksPerStep
	c.report.Steps++
	c.askAgain()
}
