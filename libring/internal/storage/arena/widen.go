package arena

// widening makes one long hole where the free space is in many short ones. The record
// that follows the hole goes to another hole, or is evicted, or else slides down to the
// hole's start. Either way the hole then joins the next one:
//
//	before:  |  hole  | A | hole | B | hole | C |
//	after:   | A | B |         hole         | C |
//
// Sliding needs no spare room, so this works on a node that is completely full.
type widening struct {
	// at is an address in the hole, which nothing else may use meanwhile. goal is the
	// length at which to stop, or zero if no hole is being widened.
	at, goal uint64
	// need is the size of the write that waits for the hole, if any. No smaller write
	// may have it, or a run of those would starve the large one.
	need uint64
	// lastSlid is what slid was at the last Tidy.
	lastSlid uint64
	// ready says that the hole is long enough, and waits for its write.
	ready bool
	// slid is the bytes that have slid so far.
	slid uint64
	// searchFrom is the block at which the next search for a place to start begins.
	searchFrom int
	// hopeless is a need that could not be met, and tooThin one for which the free space
	// was spread too thinly. Each is zero if there was none, and lasts as long as stuck.
	hopeless, tooThin uint64
}

func (w *widening) active() bool        { return w.goal != 0 }
func (w *widening) forWrite() bool      { return w.need != 0 }
func (w *widening) holds(e extent) bool { return w.active() && e.has(w.at) }

func (a *Arena) stopWidening() {
	w := &a.widening
	if w.active() && w.at < a.tail {
		hole := a.holeAround(w.at)
		a.addHole(hole.start, hole.end)
	}
	w.goal, w.need, w.slid, w.ready = 0, 0, 0, false
}

// dropIdleWidening is due every Tidy. Compaction stops wherever the waste falls within
// the slack, and must not keep its hole from writes for long after that.
func (a *Arena) dropIdleWidening() {
	w := &a.widening
	if !w.forWrite() && w.slid == w.lastSlid {
		a.stopWidening()
	}
	w.lastSlid = w.slid
}

// startWidening begins with the first hole that reaches into block b or lies beyond it.
func (a *Arena) startWidening(b int, goal, need uint64) {
	a.stopWidening()
	at := min(a.holes.next(a.addrOf(b)), a.tail)
	if before := a.holes.prev(a.addrOf(b)); before != none && a.starts.next(before) > a.addrOf(b) {
		at = before
	}
	w := &a.widening
	w.at, w.goal, w.need = at, goal, need
	a.dropFrontiers(a.holeAround(at))
}

// widenedFor returns the hole that was widened for a write, if n bytes may go there.
func (a *Arena) widenedFor(n uint64) (extent, bool) {
	w := &a.widening
	if !w.forWrite() || n < w.need {
		return extent{}, false
	}
	hole := a.holeAround(w.at)
	if hole.upTo(a.addrOf(a.Top())).length() < n {
		return extent{}, false
	}
	a.stopWidening()
	return hole, true
}

// window is a run of blocks, and how many of their bytes are free and live.
type window struct {
	first      int
	free, live uint64
}

func (w *window) add(a *Arena, b int, sign int64) {
	live := int64(a.blocks[b].live)
	w.live += uint64(sign * live)
	w.free += uint64(sign * (int64(a.blockSize()) - live))
}

// within reports whether at least one part in slack of the window is free.
func (w window) within(slack Slack) bool { return w.free*uint64(slack) >= w.free+w.live }

// searchBlocks is how far a search goes on once it has a window that will do.
const searchBlocks = 1024

// cheapestWindow looks for the window with the fewest live bytes among those that
// enough accepts. enough must accept every window that contains an accepted one. The
// search starts where the last one stopped, so that its cost does not grow with the arena.
func (a *Arena) cheapestWindow(enough, willDo func(window) bool) (best window, ok bool) {
	start := a.widening.searchFrom % max(a.Top(), 1)
	seen := 0
	for _, from := range [2]int{start, 0} {
		w := window{first: from}
		for b := from; b < a.Top(); b++ {
			w.add(a, b, 1)
			for ; enough(w); w.first++ {
				if willDo(w) && (!ok || w.live < best.live) {
					best, ok = w, true
				}
				w.add(a, w.first, -1)
			}
			if seen++; ok && seen >= searchBlocks {
				a.widening.searchFrom = b + 1
				return best, true
			}
		}
		if start == 0 {
			break
		}
	}
	return best, ok
}

// windowWith finds a window with n free bytes that is worth sliding.
func (a *Arena) windowWith(n uint64, slack Slack) (window, bool) {
	if a.Waste() < int64(n) {
		return window{}, false
	}
	return a.cheapestWindow(func(w window) bool { return w.free >= n }, func(w window) bool { return w.within(slack) })
}

// startLowering starts to widen a hole for the last record, which has n bytes. If the
// arena lacks that much free space, its upper part slides down instead.
func (a *Arena) startLowering(n uint64, slack Slack) {
	goal := max(n, a.blockSize())
	w, ok := a.windowWith(goal, slack)
	if !ok {
		w, goal = window{first: a.Top()}, none
		for w.first > 0 && (w.free <= a.blockSize() || !w.within(slack)) {
			w.first--
			w.add(a, w.first, 1)
		}
	}
	a.startWidening(w.first, goal, 0)
}

func (a *Arena) widenForLowering(m Mover) (work int) {
	w := &a.widening
	hole := a.holeAround(w.at)
	if hole.end != none && hole.length() < w.goal {
		return a.widen(hole, m, nil)
	}
	// If no record could move, the same search would only find the same place again.
	a.stuck = hole.end == none && w.slid == 0
	a.stopWidening()
	return 0
}

// widen deals with the record that follows the hole.
func (a *Arena) widen(hole extent, m Mover, e Evictor) (work int) {
	// A write waits while its hole is widened. Past this many times its size in slid
	// records, a cache would rather lose a record that is in use.
	const patience = 4
	w, addr := &a.widening, hole.end
	end := a.endOf(addr)
	n := end - addr
	w.at = hole.start
	switch {
	case a.displace(addr, m, e):
	case e != nil && w.slid+n > patience*w.need+a.blockSize() && e.Evict(addr):
	case !w.active():
		// A block has proved damaged.
	case a.move(addr, hole.start, m):
		w.at, w.slid = hole.start+n, w.slid+n
	default:
		// The record must stay, so the hole ends here. Start again behind it. The hole
		// may begin lower by now, if the record before it was evicted.
		hole = a.holeAround(hole.start)
		a.addHole(hole.start, hole.end)
		w.at = min(a.holes.next(end), a.tail)
	}
	if w.active() {
		a.dropFrontiers(a.holeAround(w.at))
	}
	return a.MoveCost(int(n))
}

// Widening reports whether a hole is being widened, or kept, for a write.
func (a *Arena) Widening() bool { return a.widening.forWrite() }

// Fits reports whether n bytes can be inserted without raising Top.
func (a *Arena) Fits(n int) bool {
	if w := &a.widening; w.forWrite() && uint64(n) >= w.need {
		return a.holeAround(w.at).upTo(a.addrOf(a.Top())).length() >= uint64(n)
	}
	return a.room(uint64(n), true).start+uint64(n) <= a.addrOf(a.Top())
}

func (a *Arena) mayWiden(n uint64) bool {
	hopeless := a.widening.hopeless
	return !a.Restoring() && (hopeless == 0 || n < hopeless) && n <= a.addrOf(a.Top())
}

// StartWidening sets out to make a hole of n bytes below Top from space that is free
// already. It reports false if there is too little, or it is spread more thinly than slack.
func (a *Arena) StartWidening(n int, slack Slack) bool {
	need, tooThin := uint64(n), a.widening.tooThin
	if !a.mayWiden(need) || tooThin != 0 && need >= tooThin {
		return false
	}
	w, ok := a.windowWith(need, slack)
	if !ok {
		a.widening.tooThin = need
		return false
	}
	// Small writes come in numbers, so they get all that a block has.
	a.startWidening(w.first, max(need, min(w.free, a.blockSize())), need)
	return true
}

// StartEvicting is StartWidening for a cache, which can make free space as it goes.
func (a *Arena) StartEvicting(n int) bool {
	if !a.mayWiden(uint64(n)) {
		return false
	}
	w, ok := a.cheapestWindow(func(w window) bool { return w.free+w.live >= uint64(n) }, func(window) bool { return true })
	if ok {
		a.startWidening(w.first, uint64(n), uint64(n))
	}
	return ok
}

// Widen does up to budget bytes of work on the hole that a write waits for. Once the
// hole is ready, it is kept until the write comes or until GiveUpHole. The evictor may
// be nil.
func (a *Arena) Widen(m Mover, e Evictor, budget int) {
	w := &a.widening
	for work := 0; w.forWrite(); {
		hole := a.holeAround(w.at)
		length := hole.upTo(a.addrOf(a.Top())).length()
		switch {
		case length >= w.goal || length >= w.need && (hole.end == none || work >= budget):
			w.ready = true
			return
		case work >= budget:
			return
		case hole.end != none:
			work += a.widen(hole, m, e)
		default:
			work += a.widenTail(m, e)
		}
	}
}

// HoleReady reports whether a hole has been widened, and its write has yet to take it.
func (a *Arena) HoleReady() bool { return a.widening.ready }

// widenTail widens the space between the tail and Top, which can only grow downwards.
func (a *Arena) widenTail(m Mover, e Evictor) (work int) {
	w, last := &a.widening, a.starts.prev(a.tail)
	n := a.tail - last
	w.at = a.tail
	if last != none && (a.displace(last, m, e) || e != nil && e.Evict(last)) {
		w.at = a.tail
		a.dropFrontiers(extent{a.tail, none})
		return a.MoveCost(int(n))
	}
	w.hopeless = w.need
	a.stopWidening()
	return 0
}

// GiveUpHole lets any write have the hole that was being widened for one.
func (a *Arena) GiveUpHole() {
	if a.widening.forWrite() {
		a.stopWidening()
	}
}
