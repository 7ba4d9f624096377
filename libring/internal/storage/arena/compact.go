package arena

import (
	"cmp"
	"math/bits"
	"slices"
)

// compaction frees blocks by moving their live records elsewhere. It works in
// rounds. A round is planned only if records have died since the last, or the
// last one made the arena smaller, so an idle arena always comes to rest.
type compaction struct {
	churn int64 // bytes that died since the last plan
	// victims are taken from the end.
	victims []int32
	// lowering marks a round that lowers Top rather than collecting garbage.
	lowering bool
	// plannedAt is open + Top when the round was planned.
	plannedAt int
	// emptying is set while victim's records are on the move.
	emptying bool
	victim   int
	buf      []byte
	// tight is how many more plans ask for less slack. It is bounded because an
	// arena whose keys keep dying never runs out of work.
	tight int
	// peak is the most live bytes that a plan has seen since Tighten.
	peak int64
}

// Mover is the index's side of compaction.
type Mover interface {
	// Movable reports whether the record at addr may move, and its key's hash.
	Movable(addr uint64, key []byte) (hash uint32, ok bool)
	Moved(hash uint32, from, to uint64)
}

// Tighten has the next rounds leave little garbage, at a higher cost for each
// byte gained. It suits a loss of many keys that will not recur.
func (a *Arena) Tighten() { a.tight, a.churn, a.peak = tightRounds, int64(a.addrOf(a.Top())), 0 }

const tightRounds = 8

// Loosen calls those rounds off.
func (a *Arena) Loosen() { a.tight, a.victims, a.churn = 0, nil, int64(a.addrOf(a.Top())) }

// Shrunk reports whether the arena has lost a quarter of its data since Tighten.
func (a *Arena) Shrunk() bool { return a.live < a.peak-a.peak/4 }

// Tight reports whether the rounds that Tighten asked for are still to end.
func (a *Arena) Tight() bool { return a.tight > 0 }

// slack returns n such that 1/n of the arena may be garbage, and half of that
// may be gaps.
func (a *Arena) slack() int {
	if a.Tight() {
		return 32
	}
	return 8
}

// sparse reports whether the arena has too many gaps below Top.
func (a *Arena) sparse(slack int) bool {
	allowed := a.Top() / (2 * slack)
	if a.Batched {
		allowed += 2 * zone
	}
	return a.Top()-a.open > allowed
}

// dense reports whether a block is too full to be worth emptying.
func (a *Arena) dense(b int) bool {
	return int(a.blocks[b].live) > int(a.blockSize())-int(a.blockSize())/a.slack()
}

// Compactable reports whether Compact has work. An urgent caller, short of
// memory, is also offered work that gains little.
func (a *Arena) Compactable(urgent bool) bool {
	if !a.Counted() || a.missing > 0 {
		return false
	}
	if len(a.victims) > 0 {
		return true
	}
	// Planning reads every block's entry, so it waits for churn in proportion.
	due := max(int64(a.blockSize())/2, a.live/128)
	if urgent || a.live == 0 {
		due = 1
	}
	if a.churn < due && a.open+a.Top() >= a.plannedAt {
		a.tight = 0
		return false
	}
	a.churn, a.plannedAt, a.peak = 0, a.open+a.Top(), max(a.peak, a.live)
	a.tight = max(a.tight-1, 0)
	if a.holeCount >= maxHoles/2 {
		a.holes, a.holeCount = nil, 0
	}
	a.planGarbage()
	if a.lowering = len(a.victims) == 0; a.lowering {
		a.planLowering(urgent)
	}
	return len(a.victims) > 0
}

// planGarbage picks the empty blocks, and then the emptiest, until the garbage
// would be within the slack.
func (a *Arena) planGarbage() {
	size := int64(a.blockSize())
	for b := range a.blocks {
		// Freeing the frontier would only make the next insert open it again.
		if a.blocks[b].open && !a.dense(b) && a.frontierIn(b) == nil {
			a.victims = append(a.victims, int32(b))
		}
	}
	slices.SortFunc(a.victims, func(x, y int32) int {
		return cmp.Or(cmp.Compare(a.blocks[x].live, a.blocks[y].live), cmp.Compare(y, x))
	})
	total, n := int64(a.open)*size, 0
	garbage := total - a.live - int64(a.end-a.cursor) - int64(a.parked.end-a.parked.cursor)
	for _, b := range a.victims {
		live := int64(a.blocks[b].live)
		if live > 0 && garbage <= total/int64(a.slack()) {
			break
		}
		garbage -= size - live
		total -= size - live
		n++
	}
	a.victims = a.victims[:n]
	slices.Reverse(a.victims)
}

// planLowering picks as many of the highest blocks as there are gaps.
func (a *Arena) planLowering(urgent bool) {
	if !urgent && !a.sparse(a.slack()) {
		return
	}
	for b := a.open; b < a.Top(); b++ {
		if a.blocks[b].open {
			a.victims = append(a.victims, int32(b))
		}
	}
}

// frontierIn returns the frontier that has room in block b, or nil.
func (a *Arena) frontierIn(b int) *frontier {
	for _, f := range [...]*frontier{&a.frontier, &a.parked} {
		if f.cursor < f.end && b >= a.blockOf(f.cursor) && b < a.blockOf(f.end) {
			return f
		}
	}
	return nil
}

// Compact deals with the next block of the round, after Compactable has
// reported work. It returns the bytes that it handled.
func (a *Arena) Compact(m Mover) (work int) {
	b := int(a.victims[len(a.victims)-1])
	a.victims = a.victims[:len(a.victims)-1]
	work = int(a.blockSize())
	if !a.IsOpen(b) {
		return 0
	}
	var addrs []uint64
	var size uint64
	if a.blocks[b].live > 0 {
		addrs, size = a.overlapping(b)
	}
	a.UseLane(Cold) // what has outlived its neighbours
	limit := a.MaxTop()
	switch {
	case a.lowering:
		limit = b
		for _, f := range [...]*frontier{&a.frontier, &a.parked} {
			if a.blockOf(f.end) > b {
				*f = frontier{}
			}
		}
	case size > 8*a.blockSize() || a.frontierIn(b) != nil || a.dense(b):
		return work // not worth it, or no longer
	}
	a.generations++
	a.blocks[b].generation = a.generations
	a.emptying, a.victim = true, b
	churn := a.churn
	for _, addr := range addrs {
		if !a.Sound(addr) {
			break
		}
		if n := uint64(a.Size(addr)); a.blocksFor(a.place(n)+n) > limit {
			a.victims = a.victims[:0]
			break
		}
		a.move(addr, m)
	}
	a.emptying, a.churn = false, churn
	if cap(a.buf) > 2*int(a.blockSize()) {
		a.buf = nil
	}
	if a.blocks[b].live == 0 {
		a.freeBlock(b)
	}
	return work + int(size)
}

func (a *Arena) move(addr uint64, m Mover) {
	a.buf = append(a.buf[:0], a.mem.Bytes()[addr:addr+uint64(a.Size(addr))]...)
	var r Record
	r.decode(a.buf)
	if hash, ok := m.Movable(addr, r.Key); ok {
		to := a.Insert(&r, hash)
		a.Kill(addr)
		m.Moved(hash, addr, to)
	}
}

// overlapping returns the live records that have bytes in block b, and the
// sum of their sizes.
func (a *Arena) overlapping(b int) (addrs []uint64, size uint64) {
	if addr, ok := a.straddler(b); ok {
		addrs = append(addrs, addr)
	}
	addrs = slices.AppendSeq(addrs, a.Records(b))
	for _, addr := range addrs {
		size += uint64(a.Size(addr))
	}
	return addrs, size
}

// straddler returns the live record that runs into block b from below.
func (a *Arena) straddler(b int) (addr uint64, ok bool) {
	starts := a.starts.Bytes()
	for prev := b - 1; prev >= 0 && a.blocks[prev].live > 0; prev-- {
		for i := a.addrOf(prev+1) >> 6; i > a.addrOf(prev)>>6; i-- {
			if set := starts[i-1]; set != 0 {
				addr = (i-1)<<6 | uint64(bits.Len8(set)-1)<<3
				return addr, addr+uint64(a.Size(addr)) > a.addrOf(b)
			}
		}
	}
	return 0, false
}
