package shard

import "github.com/ringkv/ring/libring/internal/storage/arena"

const (
	usualSlack arena.Slack = 8
	// tightSlack suits the loss of many keys that will not recur.
	tightSlack arena.Slack = 32
)

// compactor decides when a primary's arena is compacted, and how far.
type compactor struct {
	// tightWork is how much more work may be done with tightSlack. It is bounded because
	// an arena whose keys keep dying never runs out of work.
	tightWork int64
	// tightWhileIdle says that the only reason for it was that no client was active.
	tightWhileIdle bool
	// peak is the most live bytes that the arena has had since it was last tightened.
	peak int64

	// lastStep is the batch with the last step of compaction.
	lastStep uint64
	pacer    pacer
}

// tighten has the compaction that follows leave little waste.
func (pr *primary) tighten(whileIdle bool) {
	c := &pr.compactor
	c.tightWork, c.tightWhileIdle, c.peak = 4*pr.Arena.Extent(), whileIdle, 0
}

func (c *compactor) slack() arena.Slack {
	if c.tightWork > 0 {
		return tightSlack
	}
	return usualSlack
}

// adjustSlack tightens an idle arena that has lost a quarter of its data, and calls that
// off if clients come back first.
func (pr *primary) adjustSlack(busy bool) {
	c, live := &pr.compactor, pr.Arena.Live()
	c.peak = max(c.peak, live)
	if !busy && live < c.peak-c.peak/4 {
		pr.tighten(true)
	}
	if busy && c.tightWhileIdle {
		c.tightWork, c.tightWhileIdle = 0, false
	}
}

// earnCompaction credits a write with the compaction that its garbage may call for.
func (s *Shard) earnCompaction(w *write) {
	if sameSize := w.to == w.old.pr && w.Size() == w.to.Arena.Size(w.old.addr); !sameSize {
		s.earned = min(s.earned+int(usualSlack)*w.to.Arena.MoveCost(w.Size()), MaxTx)
	}
}

// compact does a turn's compaction, and reports whether there is more to do.
func (s *Shard) compact(pr *primary) bool {
	// A turn has this many steps, or more if writes have earned them.
	const usualSteps, mostSteps = 4, 64
	c := &pr.compactor
	pr.adjustSlack(s.env.Busy)
	if s.env.Busy && s.earned == 0 && (s.purging() || c.tightWork > 0) {
		return s.compactGently(pr)
	}
	for steps := 0; pr.compactable(); steps++ {
		if steps >= mostSteps || steps >= usualSteps && s.earned == 0 {
			s.env.WakeAt(s.env.Now)
			return true
		}
		if pr.aheadOfLog() || s.earned == 0 && (pr.Backlogged() || !s.env.Pace()) {
			return true
		}
		s.earned = max(0, s.earned-s.compactStep(pr))
	}
	return false
}

// compactGently is compact for the garbage that a purge leaves. It waits for the
// purge to end, or it would move many records only to delete them.
func (s *Shard) compactGently(pr *primary) bool {
	c := &pr.compactor
	if s.purging() || !pr.compactable() {
		return false
	}
	if pr.Committed() >= c.lastStep && c.pacer.rested(s.env.Env) && s.env.Pace() {
		s.compactStep(pr)
		c.pacer.began = s.env.Now
		s.env.WakeAt(s.env.Now)
	}
	return true
}

// compactable reports whether there is work. Once there is none, a tightening is over.
func (pr *primary) compactable() bool {
	if pr.Arena.Compactable(pr.compactor.slack()) {
		return true
	}
	pr.compactor.tightWork = 0
	return false
}

func (s *Shard) compactStep(pr *primary) (work int) {
	work = pr.Arena.Compact(mover{s, pr}, pr.compactor.slack())
	pr.stepDone()
	pr.compactor.tightWork -= int64(work)
	return work
}

// stepDone follows each step that may have moved records.
func (pr *primary) stepDone() {
	pr.compactor.lastStep = pr.Head()
	pr.Boundary()
}

// aheadOfLog reports whether compaction must wait for its last step to commit. It can
// fill the log far faster than clients do, and every holder keeps that log in memory.
func (pr *primary) aheadOfLog() bool {
	return pr.Congested() || pr.Backlogged() && pr.Committed() < pr.compactor.lastStep
}

// mover keeps the index in step with a primary's compaction.
type mover struct {
	s  *Shard
	pr *primary
}

// Movable refuses a record that is out of the index. A move between memgests is about
// to kill it, and knows it only by its address.
func (m mover) Movable(addr uint64, key []byte) (uint32, bool) {
	hash := m.s.Hash(key)
	return hash, m.s.entryAt(hash, place{m.pr, addr}) != nil
}

func (m mover) Moved(hash uint32, from, to uint64) {
	m.s.entryAt(hash, place{m.pr, from}).MoveTo(m.pr.at(to))
}
