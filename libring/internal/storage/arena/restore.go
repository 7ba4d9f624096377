package arena

import (
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/checksum"
	"github.com/ringkv/ring/libring/internal/storage/offheap"
)

// An arena is restored in three stages, and serves from the first. Expect and
// MarkLive say which blocks and records were in use; Install brings the bytes,
// in any order; once none is missing, the census reads the records to learn how
// full each block is.

// Adopt moves mem, a complete copy, into an empty arena. sums has the checksum.Block of
// each of its blocks.
func (a *Arena) Adopt(mem *offheap.Region, sums []uint64) {
	a.mem, *mem, a.inherited = *mem, a.mem, sums
}

// Expect opens a block. Unless it came through Adopt, it is missing.
func (a *Arena) Expect(b int, missing bool) {
	a.counted = 0
	a.openBlock(b)
	a.blocks[b].written = int32(a.blockSize())
	a.tail = a.addrOf(a.Top())
	if missing {
		a.setMissing(b)
	} else {
		a.blocks[b].unchecked = true
		a.unchecked++
	}
}

func (a *Arena) setMissing(b int) {
	a.blocks[b].missing = true
	a.missing++
}

// MarkLive notes the live records of an expected block.
func (a *Arena) MarkLive(bl wire.BlockLocators) {
	for i := range bl.List.Len() {
		offset, _ := bl.List.At(i)
		a.starts.add(a.addrOf(bl.Block) + offset)
	}
}

// Missing returns the number of missing blocks.
func (a *Arena) Missing() int { return a.missing }

// IsMissing reports whether a block has yet to be installed.
func (a *Arena) IsMissing(b int) bool { return b < a.Top() && a.blocks[b].missing }

// Install ends the absence of block b. If the block was damaged and data fails its
// checksums too, Install does nothing and reports false.
func (a *Arena) Install(b int, data []byte) bool {
	if a.blocks[b].damaged && !a.restores(b, data) {
		return false
	}
	a.blocks[b].missing, a.blocks[b].damaged = false, false
	a.missing--
	a.mem.Touch(int(a.addrOf(b)), int(a.blockSize()))
	copy(a.Block(b), data)
	checksum.Seal(a.blockLines(b))
	a.relist(b)
	return true
}

// IsLive reports whether a live record starts at addr.
func (a *Arena) IsLive(addr uint64) bool { return a.starts.has(addr) }

// GiveUp takes the missing bytes for zeros, and drops the records that had any of them.
// It writes no journal: the redundancy must be built anew.
func (a *Arena) GiveUp() {
	a.stopWidening()
	var lost []extent
	for b := range a.blocks {
		if a.blocks[b].damaged {
			from, to := a.damagedRange(b)
			a.erase(from, to)
			lost = append(lost, extent{from, to})
		} else if a.blocks[b].missing {
			lost = append(lost, extent{a.addrOf(b), a.addrOf(b + 1)})
		}
		a.blocks[b].missing, a.blocks[b].damaged = false, false
	}
	for b := 0; b < a.Top() && len(lost) > 0; b++ {
		for addr := range a.Records(b) {
			for len(lost) > 0 && lost[0].end <= addr {
				lost = lost[1:]
			}
			if len(lost) > 0 && lost[0].start < addr+uint64(a.Size(addr)) {
				a.vacate(addr)
			}
		}
	}
	a.missing = 0
	a.recount()
}

// recount starts the census again, since the size of a dropped record may be unknown.
func (a *Arena) recount() {
	if a.Top() == 0 {
		return
	}
	a.counted, a.live, a.expiring = 0, 0, 0
	for b := range a.blocks {
		a.blocks[b].live = 0
	}
}

// Counted reports whether the census is over. Until then no block is freed.
func (a *Arena) Counted() bool { return a.counted == allCounted }

// Restoring reports whether blocks are missing or uncounted. No record moves meanwhile.
func (a *Arena) Restoring() bool { return a.missing > 0 || !a.Counted() }

// Census counts the records of one more block. No block may be missing.
func (a *Arena) Census() {
	b := a.blockOf(a.counted)
	if !a.SoundKeys(b) {
		return
	}
	if a.counted == 0 {
		a.freeBetween(0, 0, a.starts.next(0))
	}
	a.counted = a.addrOf(b + 1)
	for addr := range a.Records(b) {
		a.account(addr, 1)
		a.setEnd(addr, addr+uint64(a.Size(addr)))
	}
	a.listIfEmpty(b)
	if b+1 >= a.Top() {
		a.counted = allCounted
	}
}

// Locators appends the locators of block b to list. SoundKeys must have passed.
func (a *Arena) Locators(list wire.LocatorList, b int, hash func(key []byte) uint32) wire.LocatorList {
	var r Record
	for addr := range a.Records(b) {
		a.Read(addr, &r)
		list = list.Add(addr-a.addrOf(b), tagAt(a.mem.Bytes()[addr:], hash(r.Key)))
	}
	return list
}
