package arena

import (
	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/checksum"
)

// New records go into the frontier, a free extent that they fill from its start. When it
// runs out, the next frontier is a short hole that fits well, or else the lowest long one,
// and the tail only if there is none. Low addresses matter because a holder promises room,
// and a parity takes it, up to the highest block in use.

// Reach finds room for records of n bytes in all, and returns what Top will be once
// they are inserted. It takes no memory.
func (a *Arena) Reach(n int) int {
	if !a.frontierHas(uint64(n), a.addrOf(a.Top())) {
		a.moveFrontier(uint64(n))
	}
	return a.topWith(uint64(n))
}

// ReachLowest is Reach for a node that is short of memory. A batched arena then gives
// up appending level with the other shards, and compaction gives up a hole that fits.
func (a *Arena) ReachLowest(n int) int {
	if w := &a.widening; w.active() && !w.forWrite() && a.holeAround(w.at).length() >= uint64(n) {
		a.stopWidening()
	}
	a.setFrontier(a.room(uint64(n), true))
	return a.topWith(uint64(n))
}

func (a *Arena) frontierHas(n, limit uint64) bool {
	return a.frontier.start+n <= min(a.frontier.end, limit)
}

func (a *Arena) topWith(n uint64) int { return max(a.Top(), a.blocksFor(a.frontier.start+n)) }

// MaxTop returns the most blocks that an arena can address.
func (a *Arena) MaxTop() int { return a.blockOf(wire.MaxAddr) }

// CanMap reports whether there are addresses for top blocks, in the arena and in the process.
func (a *Arena) CanMap(top int) bool { return top <= a.MaxTop() && a.mem.Reserve(int(a.addrOf(top))) }

// allocate takes n bytes from the frontier, and opens their blocks.
func (a *Arena) allocate(n uint64) uint64 {
	if !a.frontierHas(n, none) {
		a.moveFrontier(n)
	}
	addr := a.frontier.start
	a.frontier.start += n
	a.openBlocks(extent{addr, addr + n})
	return addr
}

// choosySlack is the waste up to which an arena grows rather than take a hole that fits badly.
const choosySlack = 16

func (a *Arena) moveFrontier(n uint64) {
	if a.appendsLevel() {
		a.setFrontier(a.toBlockEnd(a.placeLevel(n), n))
	} else {
		a.setFrontier(a.room(n, a.wasteful(choosySlack, a.blockSize())))
	}
}

func (a *Arena) setFrontier(e extent) {
	if left := a.frontier.start; left != e.start && a.holes.has(left) {
		a.listIfShort(a.holeAround(left))
	}
	a.claim(e)
	a.frontier = e
}

// claim takes free addresses away from whatever had plans for them.
func (a *Arena) claim(e extent) {
	if a.widening.holds(e) {
		a.stopWidening()
	}
	a.dropFrontiers(e)
}

func (a *Arena) dropFrontiers(e extent) {
	if a.frontier.overlaps(e) {
		a.frontier = extent{}
	}
	if a.parked.overlaps(e) {
		a.parked = extent{}
	}
}

// room returns a free extent that a write of n bytes may use. With anyHole set, that is
// the tail only if no hole is long enough.
func (a *Arena) room(n uint64, anyHole bool) extent {
	if hole, ok := a.widenedFor(n); ok {
		return a.toBlockEnd(hole.start, n).upTo(hole.end)
	}
	hole, ok := a.findGoodHole(n)
	if !ok && anyHole {
		hole, ok = a.findHole(n)
	}
	if ok {
		return hole
	}
	if tail := a.toBlockEnd(a.tail, n); a.usable(tail) == tail {
		return tail
	}
	return a.toBlockEnd(a.addrOf(a.Top()), n)
}

// toBlockEnd returns the extent from addr to the end of the block in which n bytes end.
func (a *Arena) toBlockEnd(addr, n uint64) extent {
	return extent{addr, a.addrOf(a.blocksFor(addr + n))}
}

func (e extent) upTo(limit uint64) extent { return extent{e.start, min(e.end, limit)} }

func (a *Arena) openBlocks(e extent) {
	for b := a.blockOf(e.start); a.addrOf(b) < e.end; b++ {
		if !a.IsOpen(b) {
			a.openBlock(b)
			a.mem.Touch(int(a.addrOf(b)), int(a.blockSize()))
		}
	}
}

// markWritten notes that an extent is about to be written, and reports whether it is
// known to be all zeros still.
func (a *Arena) markWritten(e extent) (zeros bool) {
	zeros = true
	for b := a.blockOf(e.start); a.addrOf(b) < e.end; b++ {
		base, block := a.addrOf(b), &a.blocks[b]
		zeros = zeros && max(e.start, base) >= base+uint64(block.written)
		block.written = max(block.written, int32(min(e.end-base, a.blockSize())))
	}
	return zeros
}

func (a *Arena) openBlock(b int) {
	for len(a.blocks) <= b {
		a.blocks = append(a.blocks, block{})
	}
	limit := a.addrOf(b + 1)
	a.mem.Grow(int(limit))
	a.lineSums.Grow(int(limit / checksum.LineSize))
	a.starts.grow(limit)
	a.holes.grow(limit)
	a.longest.grow(b + 1)
	a.blocks[b] = block{open: true}
	a.open++
}

// withdraw keeps new records out of a block that has been quarantined.
func (a *Arena) withdraw(b int) {
	a.stopWidening()
	a.dropFrontiers(extent{a.addrOf(b), a.addrOf(b + 1)})
}

// freeBlock releases a block that no live record touches, unless it proves damaged.
func (a *Arena) freeBlock(b int) {
	invariant.Assert(a.blocks[b].live == 0 && a.Counted(), "only an empty block is freed")
	if !a.SoundBlock(b) {
		return
	}
	addr, size := a.addrOf(b), int(a.blockSize())
	if a.Journal != nil {
		if a.Coded {
			copy(a.Journal.Write(addr, size), a.Block(b))
		}
		a.Journal.Mark(wire.OpFree, addr)
		a.recentPatches = recentPatches{} // no later change may go before the OpFree
	}
	a.mem.Release(int(addr), size)
	_, sums := a.blockLines(b)
	clear(sums)
	a.blocks[b] = block{}
	a.open--
	for a.Top() > 0 && !a.blocks[a.Top()-1].open {
		a.blocks = a.blocks[:a.Top()-1]
	}
}
