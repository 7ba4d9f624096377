package arena

import (
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/offheap"
)

// An arena is restored in three stages, and serves from the first. Expect and
// MarkLive say which blocks and records were in use; Install brings the bytes,
// in any order; once none is missing, the census reads the records to learn how
// full each block is.

// Adopt moves mem, a complete copy, into an empty arena.
func (a *Arena) Adopt(mem *offheap.Region) { a.mem, *mem = *mem, a.mem }

// Expect opens a block. Unless it came through Adopt, it is missing.
func (a *Arena) Expect(b int, missing bool) {
	a.counted = 0
	a.openBlock(b)
	if missing {
		a.blocks[b].missing = true
		a.missing++
	}
}

// MarkLive notes the live records of an expected block.
func (a *Arena) MarkLive(bl wire.BlockLocators) {
	for i := range bl.List.Len() {
		offset, _ := bl.List.At(i)
		a.mark(a.addrOf(bl.Block) + offset)
	}
}

// Missing returns the number of missing blocks.
func (a *Arena) Missing() int { return a.missing }

// IsMissing reports whether a block has yet to be installed.
func (a *Arena) IsMissing(b int) bool { return b < a.Top() && a.blocks[b].missing }

// Lacks returns a run of blocks, first up to end, that begins with a missing
// one and that the record at addr needs. The run is empty if it can be read.
func (a *Arena) Lacks(addr uint64) (first, end int) {
	if a.missing == 0 {
		return 0, 0
	}
	first = a.blockOf(addr)
	if a.blocks[first].missing {
		return first, first + 1
	}
	end = a.blocksFor(addr + uint64(a.Size(addr)))
	for first < end && !a.blocks[first].missing {
		first++
	}
	return first, end
}

// Install ends the absence of block b, and returns its memory, all zeros, for
// the caller to fill at once.
func (a *Arena) Install(b int) []byte {
	a.blocks[b].missing = false
	a.missing--
	a.mem.Touch(int(a.addrOf(b)), int(a.blockSize()))
	return a.Block(b)
}

// GiveUp drops the records that lack a block, and takes the missing blocks for
// zeros. It writes no journal: the redundancy must be built anew.
func (a *Arena) GiveUp() {
	for b := range a.blocks {
		for addr := range a.Records(b) {
			if first, end := a.Lacks(addr); first < end {
				a.unmark(addr)
			}
		}
	}
	for b := range a.blocks {
		a.blocks[b].missing = false
	}
	a.missing = 0
}

// Counted reports whether the census is over. Until then no block is freed.
func (a *Arena) Counted() bool { return a.counted == allCounted }

// Census counts the records of one more block. No block may be missing.
func (a *Arena) Census() {
	b := a.blockOf(a.counted)
	a.counted = a.addrOf(b + 1)
	for addr := range a.Records(b) {
		a.account(addr, 1)
	}
	if b+1 >= a.Top() {
		a.counted = allCounted
		a.churn = int64(a.addrOf(a.Top()))
	}
}

// Locators appends the locators of block b to list. No block may be missing.
func (a *Arena) Locators(list wire.LocatorList, b int, hash func(key []byte) uint32) wire.LocatorList {
	var r Record
	for addr := range a.Records(b) {
		a.Read(addr, &r)
		list = list.Add(addr-a.addrOf(b), hash(r.Key))
	}
	return list
}
