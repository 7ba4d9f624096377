package arena

import "github.com/ringkv/ring/libring/internal/model/wire"

// space finds addresses for new records: a hole of just the right size, or
// else the frontier. It prefers low addresses, because a parity's size follows
// the highest block that any of its shards uses.
type space struct {
	frontier
	// No block below lowFree is free.
	lowFree int
	// holes, by size, are only hints: those that are forgotten are compacted.
	holes     map[uint32][]hole
	holeCount int
	// generations numbers the blocks' lives, so that a stale hole is noticed.
	generations uint32
}

// frontier is where records are appended. From cursor to end it is open and
// all zeros.
type frontier struct{ cursor, end uint64 }

type hole struct{ addr8, generation uint32 }

const maxHoles = 1 << 16

// Reach returns what Top would be with n more bytes in one piece. If they are
// one record, they may fit in a hole.
func (a *Arena) Reach(n int, oneRecord bool) int {
	if oneRecord && a.hasHole(uint64(n)) {
		return a.Top()
	}
	return max(a.Top(), a.blocksFor(a.place(uint64(n))+uint64(n)))
}

// MaxTop returns the most blocks that an arena can address.
func (a *Arena) MaxTop() int { return a.blockOf(wire.MaxAddr) }

// Reserve widens the frontier, so that records of n bytes in all can be
// inserted without going past Reach(n, false).
func (a *Arena) Reserve(n int) {
	if a.cursor+uint64(n) <= a.end {
		return
	}
	if addr := a.place(uint64(n)); addr != a.cursor || a.end == 0 {
		a.churn += int64(a.end - a.cursor)
		a.cursor, a.end = addr, addr
	}
	for a.end < a.cursor+uint64(n) {
		a.openBlock(a.blockOf(a.end))
		a.mem.Touch(int(a.end), int(a.blockSize()))
		a.end += a.blockSize()
	}
}

func (a *Arena) allocate(n uint64) (addr uint64, zeroed bool) {
	if a.hasHole(n) {
		stack := a.holes[uint32(n)]
		a.holes[uint32(n)] = stack[:len(stack)-1]
		a.holeCount--
		return uint64(stack[len(stack)-1].addr8) << 3, false
	}
	a.Reserve(int(n))
	a.cursor += n
	return a.cursor - n, true
}

// place returns where n bytes would go if not in a hole.
func (a *Arena) place(n uint64) uint64 {
	if a.cursor+n <= a.end {
		return a.cursor
	}
	if a.Batched && !a.emptying && !a.sparse(a.slack()) {
		return a.placeLevel(n)
	}
	next := a.blockOf(a.end)
	extends := a.end != 0 && a.isFree(next, a.blocksFor(a.cursor+n-a.end))
	if extends && next < a.Top() {
		return a.cursor
	}
	// A gap with room for just one large record would be left mostly unused.
	gap := a.gap(min(a.blocksFor(4*n), a.blocksFor(n)+4))
	if extends && gap >= next {
		return a.cursor
	}
	return a.addrOf(gap)
}

func (a *Arena) isFree(first, n int) bool {
	for b := first; b < min(first+n, a.Top()); b++ {
		if a.blocks[b].open {
			return false
		}
	}
	return true
}

// gap returns the start of the lowest run of n free blocks.
func (a *Arena) gap(n int) int {
	if a.open == a.Top() {
		return a.Top()
	}
	for a.lowFree < a.Top() && a.blocks[a.lowFree].open {
		a.lowFree++
	}
	start := a.lowFree
	for b := start; b < a.Top() && b < start+n; b++ {
		if a.blocks[b].open {
			start = b + 1
		}
	}
	return start
}

func (a *Arena) openBlock(b int) {
	for len(a.blocks) <= b {
		a.blocks = append(a.blocks, block{})
	}
	a.mem.Grow(int(a.addrOf(b + 1)))
	a.starts.Grow(int(a.addrOf(b+1) >> 6))
	a.lineSums.Grow(int(a.addrOf(b+1) >> 6))
	a.generations++
	a.blocks[b] = block{open: true, generation: a.generations}
	a.open++
}

// withdraw keeps new records out of a block that has been quarantined.
func (a *Arena) withdraw(b int) {
	a.generations++
	a.blocks[b].generation = a.generations
	for f := a.frontierIn(b); f != nil; f = a.frontierIn(b) {
		a.churn += int64(f.end - f.cursor)
		*f = frontier{}
	}
}

func (a *Arena) freeBlock(b int) {
	if !a.SoundBlock(b) {
		return
	}
	addr, size := a.addrOf(b), int(a.blockSize())
	if a.Journal != nil {
		if a.Coded {
			copy(a.Journal.Write(addr, size), a.Block(b))
		}
		a.Journal.Mark(wire.OpFree, addr)
	}
	a.mem.Release(int(addr), size)
	_, sums := a.blockLines(b)
	clear(sums)
	a.blocks[b] = block{}
	a.open--
	a.lowFree = min(a.lowFree, b)
	for a.Top() > 0 && !a.blocks[a.Top()-1].open {
		a.blocks = a.blocks[:a.Top()-1]
	}
}

func (a *Arena) addHole(addr, n uint64) {
	b := a.blockOf(addr)
	if a.holeCount >= maxHoles || b != a.blockOf(addr+n-1) || a.emptying && b == a.victim || a.blocks[b].missing {
		return
	}
	if a.holes == nil {
		a.holes = map[uint32][]hole{}
	}
	a.holes[uint32(n)] = append(a.holes[uint32(n)], hole{uint32(addr >> 3), a.blocks[b].generation})
	a.holeCount++
}

// hasHole reports whether the top of the stack of holes of size n is usable,
// after dropping the stale ones from it.
func (a *Arena) hasHole(n uint64) bool {
	if a.holeCount == 0 || a.emptying {
		return false
	}
	all := a.holes[uint32(n)]
	stack := all
	for len(stack) > 0 {
		h := stack[len(stack)-1]
		if b := a.blockOf(uint64(h.addr8) << 3); b < a.Top() && a.blocks[b].generation == h.generation {
			break
		}
		stack = stack[:len(stack)-1]
	}
	if len(stack) < len(all) {
		a.holeCount -= len(all) - len(stack)
		a.holes[uint32(n)] = stack
	}
	return len(stack) > 0
}
