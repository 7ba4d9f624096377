package arena

import (
	"bytes"

	"github.com/ringkv/ring/libring/internal/model/keytype"
	"github.com/ringkv/ring/libring/internal/storage/checksum"
	"github.com/ringkv/ring/libring/internal/storage/offheap"
)

// integrity keeps damaged memory from being served or passed on.
//
// Every line of the arena has a checksum, and is checked before anything is made from
// it: a reply, a moved record, a block for a holder, or a delta. Dead bytes count too.
// A delta is old XOR new, so writing over a flipped bit would mend it here and flip it
// on every holder.
//
// A block that fails is quarantined, which means that it counts as missing. It is then
// not read or written until it has been decoded from the holders, as after a takeover.
type integrity struct {
	lineSums offheap.Region // a byte for each line
	// inherited has the block checksums of the copy that the arena adopted. Checking
	// them all at once would hold up a handover, so each block is checked, and given its
	// line checksums, at its first use. unchecked counts those that are left.
	inherited []uint64
	unchecked int
	// found lists the blocks in which damage was found since the last TakeDamage.
	found []int
}

// lines returns the whole lines that hold the bytes from up to to, and their checksums.
func (a *Arena) lines(from, to uint64) (mem, sums []byte) {
	first, end := checksum.Lines(from, to)
	return a.mem.Bytes()[first*checksum.LineSize : end*checksum.LineSize], a.lineSums.Bytes()[first:end]
}

func (a *Arena) blockLines(b int) (mem, sums []byte) { return a.lines(a.addrOf(b), a.addrOf(b+1)) }

// seal follows every write. The bytes must have been sound before it.
func (a *Arena) seal(from, to uint64) { checksum.Seal(a.lines(from, to)) }

// sound reports whether the bytes from up to to may be read and written. It quarantines
// the first block that it finds damaged.
func (a *Arena) sound(from, to uint64) bool {
	if a.missing+a.unchecked == 0 && checksum.FirstBad(a.lines(from, to)) < 0 {
		return true
	}
	return a.firstUnsound(from, to) < 0
}

// firstUnsound is the slow path of sound. It returns a block, or -1.
func (a *Arena) firstUnsound(from, to uint64) int {
	for b := a.blockOf(from); a.addrOf(b) < to; b++ {
		if a.blocks[b].unchecked {
			a.checkInherited(b)
		}
		if !a.blocks[b].missing && checksum.FirstBad(a.lines(max(from, a.addrOf(b)), min(to, a.addrOf(b+1)))) >= 0 {
			a.quarantine(b)
		}
		if a.blocks[b].missing {
			return b
		}
	}
	return -1
}

func (a *Arena) checkInherited(b int) {
	if checksum.Block(a.Block(b)) == a.inherited[b] {
		checksum.Seal(a.blockLines(b))
	} else {
		// Nothing says which of its bytes are wrong, so none is kept.
		clear(a.Block(b))
		a.found = append(a.found, b)
		a.setMissing(b)
	}
	a.blocks[b].unchecked = false
	if a.unchecked--; a.unchecked == 0 {
		a.inherited = nil
	}
}

func (a *Arena) quarantine(b int) {
	a.found = append(a.found, b)
	// With no holders there is nothing to repair from, and also nobody who needs to
	// agree about bytes that no record uses.
	if from, to := a.damagedRange(b); a.Journal == nil && a.unused(from, to) {
		a.erase(from, to)
		return
	}
	a.blocks[b].damaged = true
	a.setMissing(b)
	a.withdraw(b)
}

// damagedRange returns the bytes of block b that cannot be trusted. If several lines
// fail, that is all of it, since the damage may then be wide and some lines pass by chance.
func (a *Arena) damagedRange(b int) (from, to uint64) {
	if line := checksum.FirstBad(a.blockLines(b)); line >= 0 {
		from = a.addrOf(b) + uint64(line)*checksum.LineSize
		to = from + checksum.LineSize
		if checksum.FirstBad(a.lines(to, a.addrOf(b+1))) < 0 {
			return from, to
		}
	}
	return a.addrOf(b), a.addrOf(b + 1)
}

// unused reports whether it is certain that no live record has any of these bytes.
func (a *Arena) unused(from, to uint64) bool {
	for b := a.blockOf(to - 1); b >= 0; b-- {
		if last, ok := a.lastRecord(b, to); ok {
			headerSound := !a.blocks[a.blockOf(last)].missing && checksum.FirstBad(a.lines(last, last+align)) < 0
			return headerSound && last+uint64(a.Size(last)) <= from
		}
	}
	return true
}

// lastRecord returns the last live record that starts in block b and below limit.
func (a *Arena) lastRecord(b int, limit uint64) (last uint64, ok bool) {
	last = a.starts.prev(min(limit, a.addrOf(b+1)))
	return last, last != none && last >= a.addrOf(b)
}

func (a *Arena) erase(from, to uint64) {
	mem, sums := a.lines(from, to)
	clear(mem)
	clear(sums)
}

// Lacks checks the record at addr, and must come before any other use of it. It returns
// a run of blocks, first up to end, that the record needs and that begins with a missing
// one. The run is empty if the record can be read.
func (a *Arena) Lacks(addr uint64) (first, end int) {
	limit := addr + uint64(a.Size(addr))
	inside := limit <= a.addrOf(a.Top())
	if a.missing+a.unchecked == 0 && inside && checksum.FirstBad(a.lines(addr, limit)) < 0 {
		return 0, 0
	}
	first = a.blockOf(addr)
	if a.sound(addr, addr+align) && !inside {
		a.quarantine(first) // its header is damaged in a way that the checksum missed
	}
	if a.blocks[first].missing {
		return first, first + 1
	}
	if first = a.firstUnsound(addr, limit); first < 0 {
		return 0, 0
	}
	return first, a.blocksFor(limit)
}

// Sound reports whether the record at addr can be read. See Lacks.
func (a *Arena) Sound(addr uint64) bool {
	first, end := a.Lacks(addr)
	return first == end
}

// SoundBlock checks all the bytes of block b, and reports whether they can be read.
func (a *Arena) SoundBlock(b int) bool { return !a.IsOpen(b) || a.sound(a.addrOf(b), a.addrOf(b+1)) }

// SoundKeys is SoundBlock for a caller that will also read the headers and keys of the
// block's records, the last of which may run on into other blocks.
func (a *Arena) SoundKeys(b int) bool {
	if !a.SoundBlock(b) {
		return false
	}
	last, ok := a.lastRecord(b, a.addrOf(b+1))
	return !ok || a.sound(last, a.keyEnd(last))
}

// SoundKey is Sound for a caller that will read only the record's header and key.
func (a *Arena) SoundKey(addr uint64) bool {
	return a.sound(addr, addr+align) && addr+uint64(a.Size(addr)) <= a.addrOf(a.Top()) && a.sound(addr, a.keyEnd(addr))
}

// keyEnd returns the end of all that says what a record is, short of its value's bytes.
func (a *Arena) keyEnd(addr uint64) uint64 {
	word := le.Uint64(a.mem.Bytes()[addr:])
	header, key, _ := lengths(word)
	end := addr + header + key
	if typeIn(word) == keytype.PaddedString {
		end = addr + paddedFront(word)
	}
	return min(end, a.addrOf(a.Top()))
}

// Damaged reports whether block b fails its checksums, and does nothing about it. The
// census must be over.
func (a *Arena) Damaged(b int) bool { return b < a.Top() && checksum.FirstBad(a.blockLines(b)) >= 0 }

// Repair starts to repair a block that is Damaged. It is done once no block is missing.
func (a *Arena) Repair(b int) {
	if a.IsOpen(b) {
		a.quarantine(b)
		return
	}
	a.found = append(a.found, b)
	a.erase(a.addrOf(b), a.addrOf(b+1))
}

// TakeDamage returns the blocks in which damage has been found since the last call.
func (a *Arena) TakeDamage() (blocks []int) {
	blocks, a.found = a.found, nil
	return blocks
}

// restores reports whether data can be what the damaged block b used to hold. A line may
// fail its checksum if it equals the block's own: the damage is then in the checksum.
func (a *Arena) restores(b int, data []byte) bool {
	mem, sums := a.blockLines(b)
	for i := range sums {
		from, to := i*checksum.LineSize, (i+1)*checksum.LineSize
		if checksum.FirstBad(data[from:to], sums[i:i+1]) >= 0 && !bytes.Equal(data[from:to], mem[from:to]) {
			return false
		}
	}
	return true
}
