package sim

import (
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// limits is the part of a plan that takes a run to the edges of the engine: counters
// that are about to wrap, values of many blocks, and nodes that are always full.
type limits struct {
	// headStart is where each node's counters begin, and firstEra where the eras do.
	headStart, firstEra uint64
	// largest is the most blocks that a value may have, if that is more than usual.
	largest int
	// squeezed runs write far more than fits, in sizes that keep changing, and hold
	// each node's memory against its limit.
	squeezed bool
	// unmappable runs have spells in which the system refuses a node more memory.
	unmappable bool
}

// drawLimits draws from a sequence of its own, so that it shifts no other choice.
func (p *plan) drawLimits() {
	rng := rand.New(rand.NewPCG(p.seed, 3))
	if rng.IntN(4) == 0 {
		// A coordinator asks for a new era at 2^35 versions, and must have it by 2^36.
		// Either is also where a counter of 32 bits would wrap.
		p.headStart = pick[uint64](rng, 1<<35, 1<<36) - 1 - rng.Uint64N(100)
		// From era 2^12 on, a version no longer fits a record's short header.
		p.firstEra = pick[uint64](rng, 0, 1<<12-1, 1<<12-2, 1<<26)
	}
	if rng.IntN(8) == 0 {
		p.largest = 4 + rng.IntN(12)
	}
	if p.squeezed = rng.IntN(12) == 0; p.squeezed {
		p.settings.BlockSize, p.bulk, p.largest = 512, 30*p.settings.Shards*p.settings.Groups, 2+rng.IntN(6)
		p.maxMemory = int64(p.settings.BlockSize*p.settings.Groups) * int64(40+rng.IntN(40))
		p.evictable = rng.IntN(2) == 0
	}
	p.unmappable = p.maxMemory != 0 && rng.IntN(4) == 0
}

// unusualSize returns the size of the next value, if the plan calls for one.
func (w *world) unusualSize() (size int, ok bool) {
	block := w.plan.settings.BlockSize
	large := w.plan.largest * block
	if !w.plan.squeezed {
		if large == 0 || !w.oneIn(6) {
			return 0, false
		}
		return 1 + w.rng.IntN(large), true
	}
	// Each size leaves holes that the next cannot use as they are.
	sizes := []int{block / 2, block, 24, 2 * block, block / 8, large}
	size = sizes[(w.load.values/40+int(w.plan.seed%6))%len(sizes)]
	return size + w.rng.IntN(size/8), true
}

// ageCluster gives a cluster that has just formed the eras of an old one.
func (w *world) ageCluster(old, m *cluster.Map) {
	if len(old.Groups) > 0 {
		return
	}
	for _, g := range m.Groups {
		for shard := range m.Settings.Shards {
			g.Seats[shard].Era = w.plan.firstEra
		}
	}
}

// delayNewEra keeps a process's first requests for an era from the leader, so that its
// shards do run out of versions.
func (w *world) delayNewEra(p *process, h cluster.Heartbeat) {
	for i := range h.Seats {
		if r := &h.Seats[i]; r.WantEra {
			if p.wantedEra == 0 && r.Serving {
				p.wantedEra = w.now
			}
			r.WantEra = p.wantedEra != 0 && w.now > p.wantedEra+w.timeouts(0.2)
		}
	}
}

// checkEra requires a version to be of an era that the leader has given out. One beyond
// that could be given again by the shard's next coordinator.
func (w *world) checkEra(version uint64) {
	const counterBits = 36
	for _, g := range w.raft.current().Groups {
		if slices.ContainsFunc(g.Seats, func(s cluster.Seat) bool { return version>>counterBits <= s.Era }) {
			return
		}
	}
	w.failf("version %#x is of an era that no shard has been given", version)
}

// squeeze keeps the clients writing for long enough to fill the nodes several times.
func (w *world) squeeze() {
	if w.plan.unmappable {
		p := pick(w.rng, w.running...)
		w.logf("the system refuses %v more memory", p)
		p.unmappable = true
		w.after(w.between(0.1, 1), func() { p.unmappable = false })
	}
	if w.plan.squeezed {
		enough := w.load.values + 5*w.plan.bulk
		w.excite()
		w.until(w.timeouts(4), func() bool { return w.load.values >= enough })
	}
}

// checkMemory holds a heartbeat's count of memory against the node's limit.
func (w *world) checkMemory(p *process, h cluster.Heartbeat) {
	if !w.plan.squeezed || len(h.Seats) == 0 {
		return
	}
	// A node cannot refuse a seat that it is given, nor the log that a quorum has
	// committed without it.
	m := p.node.Map()
	given := func(r cluster.SeatReport) bool { return r.Since != m.Groups[r.Group].Founded }
	quorum := func(scheme string) bool { return strings.Contains(scheme, "quorum") }
	p.overcommitted = p.overcommitted || slices.ContainsFunc(h.Seats, given) || slices.ContainsFunc(w.plan.schemes, quorum)
	if most := w.mostMemory(p); !p.overcommitted && h.Memory > most {
		w.failf("%v uses %d bytes under a limit of %d, and may use %d", p, h.Memory, w.plan.maxMemory, most)
	}
}

// largestBundle is the most keys that one command writes.
const largestBundle = 3

// mostMemory returns the limit, and what a node may take beyond it: three times its
// tolerance of two blocks, a write that borrows from a cache, and one that is allowed
// on a full node.
func (w *world) mostMemory(p *process) int64 {
	block := int64(w.plan.settings.BlockSize)
	value := int64(w.plan.largest) * block
	borrowed := value
	if w.plan.evictable {
		borrowed = largestBundle * value // an MSET borrows for all of its values at once
		if len(w.plan.families) > 0 {
			// So does a write to a collection for all of its pages, and only the node knows how many.
			borrowed = max(borrowed, p.node.LargestLoan())
		}
	}
	return w.plan.maxMemory + 6*block + borrowed + value
}
