package arena

import (
	"math"

	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/storage/offheap"
)

// freeSpace knows which addresses the live records have. What lies between two
// records is one hole, however many died there and whether or not its blocks are open:
//
//	| record | record |  hole  | record |     hole      | record |
//	s        s        h        s        h               s        tail
//
// It reads no record, so it works while blocks are missing or damaged. After a takeover
// only the starts are known, and each record is taken to reach the next one until the
// census has read its size.
type freeSpace struct {
	starts, holes addrSet
	// tail is the end of the last record. All that follows is free.
	tail uint64
	// longest has, for each block, at least the length of the longest usable hole that
	// starts there, in units of 8 bytes. A search that it misleads corrects it.
	longest maxTree
	short   shortHoles
}

func newFreeSpace(source offheap.Source) freeSpace {
	empty := addrSet{mem: offheap.Region{Source: source}}
	return freeSpace{starts: empty, holes: empty}
}

// extent is the addresses from start up to end.
type extent struct{ start, end uint64 }

func (e extent) length() uint64         { return e.end - e.start }
func (e extent) has(addr uint64) bool   { return e.start <= addr && addr < e.end }
func (e extent) overlaps(o extent) bool { return e.start < o.end && o.start < e.end }

func inUnits(n uint64) uint32 { return uint32(min(n/align, math.MaxUint32)) }

// holeAround returns the hole that has a free address. The tail's ends at none.
func (a *Arena) holeAround(addr uint64) extent {
	if addr >= a.tail {
		return extent{a.tail, none}
	}
	return extent{a.holes.prev(addr + align), a.starts.next(addr)}
}

// endOf returns where the record at addr ends, going by the free space alone.
func (a *Arena) endOf(addr uint64) uint64 {
	return min(a.starts.next(addr+align), a.holes.next(addr), a.tail)
}

// occupy gives n free bytes to a record.
func (a *Arena) occupy(addr, n uint64) {
	end := addr + n
	a.starts.add(addr)
	if addr >= a.tail {
		if addr > a.tail {
			a.addHole(a.tail, addr)
		}
		a.tail = end
		return
	}
	invariant.Assert(a.starts.next(addr+align) >= end, "a new record overlaps no other")
	a.setEnd(addr, end)
}

// setEnd notes that the record at addr ends at end, and that the rest of the way to
// the next record is free.
func (a *Arena) setEnd(addr, end uint64) { a.freeBetween(addr, end, a.starts.next(addr+align)) }

// freeBetween makes the bytes from start up to next the only hole between from and next,
// which is the next record or none.
func (a *Arena) freeBetween(from, start, next uint64) {
	if old := a.holes.next(from); old < next {
		a.holes.remove(old)
	}
	if next == none {
		a.tail = start
	} else if start < next {
		a.addHole(start, next)
	}
}

// vacate frees the bytes of the record at addr, and joins them to the holes beside it.
func (a *Arena) vacate(addr uint64) {
	invariant.Assert(a.starts.has(addr), "only a live record is removed")
	a.starts.remove(addr)
	start := addr
	if hole := a.holes.prev(addr); hole != none && a.starts.next(hole) > addr {
		a.holes.remove(hole)
		start = hole
	}
	a.freeBetween(addr, start, a.starts.next(addr))
}

func (a *Arena) addHole(start, end uint64) {
	a.holes.add(start)
	a.longest.raise(a.blockOf(start), inUnits(end-start))
	// The frontier shortens with every record, so it is listed only when it is left.
	if start != a.frontier.start {
		a.listIfShort(extent{start, end})
	}
}

// relist lets searches find the holes that lie in block b, which usable had ruled out.
func (a *Arena) relist(b int) {
	a.longest.raise(b, math.MaxUint32)
	if before := a.holes.prev(a.addrOf(b)); before != none {
		a.longest.raise(a.blockOf(before), math.MaxUint32)
	}
}

// findHole returns a hole below the tail with n usable bytes, if there is any.
func (a *Arena) findHole(n uint64) (extent, bool) {
	if hole, ok := a.shortHoleFor(n); ok {
		return hole, true
	}
	return a.lowestHole(n)
}

// findGoodHole is findHole for an arena that can afford to grow. It passes over holes
// whose remainder would be of little use, since a record of just their size may come.
func (a *Arena) findGoodHole(n uint64) (extent, bool) {
	if hole, ok := a.shortHoleOf(n); ok {
		return hole, true
	}
	if hole, ok := a.shortHoleFor(2 * n); ok {
		return hole, true
	}
	return a.lowestHole(max(n, a.shortLimit()))
}

// lowestHole returns the lowest hole below the tail with n usable bytes.
func (a *Arena) lowestHole(n uint64) (extent, bool) {
	for {
		b, ok := a.longest.first(inUnits(n))
		if !ok {
			return extent{}, false
		}
		var longest uint64
		for start := a.holes.next(a.addrOf(b)); start < a.addrOf(b+1); {
			next := a.starts.next(start)
			hole := a.usable(extent{start, next})
			if hole.length() >= n {
				return hole, true
			}
			longest, start = max(longest, hole.length()), a.holes.next(next)
		}
		a.longest.set(b, inUnits(longest))
	}
}

// usable returns the front of a hole, up to the first block that is missing. It returns
// nothing of a hole that compaction is widening.
func (a *Arena) usable(hole extent) extent {
	if a.widening.holds(hole) {
		return extent{}
	}
	for b := a.blockOf(hole.start); a.missing > 0 && b < a.Top() && a.addrOf(b) < hole.end; b++ {
		if a.blocks[b].missing {
			return extent{hole.start, max(hole.start, a.addrOf(b))}
		}
	}
	return hole
}
