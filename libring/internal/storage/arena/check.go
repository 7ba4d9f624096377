package arena

import (
	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/storage/checksum"
)

// Check walks the whole arena, and panics unless its free space and its totals agree
// with its records. It is meant for builds with invariant.Costly. It returns the
// number of records.
func (a *Arena) Check() (records int64) {
	open, missing := 0, 0
	for _, b := range a.blocks {
		if b.open {
			open++
		}
		if b.missing {
			missing++
		}
	}
	invariant.Assert(open == a.open && missing == a.missing, "the counts of blocks equal a recount")
	invariant.Assert(a.Top() == 0 || a.blocks[a.Top()-1].open, "the last block is open")
	for _, frontier := range []extent{a.frontier, a.parked} {
		invariant.Assert(frontier.length() == 0 || a.starts.next(frontier.start) >= frontier.end, "no record starts in a frontier")
	}
	invariant.Assert(!a.frontier.overlaps(a.parked), "the frontiers do not overlap")
	if !a.Restoring() {
		a.checkRecords()
	}
	for addr := a.starts.next(0); addr != none; addr = a.starts.next(addr + align) {
		records++
	}
	return records
}

func (a *Arena) checkRecords() {
	var total, expiring int64
	live := make([]int32, a.Top())
	end := uint64(0)
	for addr := a.starts.next(0); addr != none; addr = a.starts.next(addr + align) {
		if checksum.FirstBad(a.lines(addr, addr+align)) >= 0 {
			return // its header may be wrong, and nobody has noticed yet
		}
		a.checkHole(extent{end, addr})
		record := extent{addr, addr + uint64(a.Size(addr))}
		end = record.end
		invariant.Assert(!record.overlaps(a.frontier) && !record.overlaps(a.parked), "a frontier overlaps no record")
		invariant.Assert(!a.widening.holds(record), "the hole that is being widened overlaps no record")
		invariant.Assert(a.endOf(addr) == end, "a record ends where the free space says")
		for b := a.blockOf(addr); a.addrOf(b) < end; b++ {
			invariant.Assert(a.IsOpen(b), "a record's blocks are open")
			live[b] += int32(min(end, a.addrOf(b+1)) - max(addr, a.addrOf(b)))
		}
		total += int64(record.length())
		if a.mem.Bytes()[addr]&flagExpires != 0 {
			expiring++
		}
	}
	invariant.Assert(a.tail == end && a.holes.next(end) == none, "the tail follows the last record")
	invariant.Assert(total == a.live && expiring == a.expiring, "the totals equal a recount")
	for b := range live {
		invariant.Assert(live[b] == a.blocks[b].live, "a block's live bytes equal a recount")
	}
}

// checkHole checks the space between two records, which may be empty.
func (a *Arena) checkHole(hole extent) {
	if hole.length() == 0 {
		invariant.Assert(!a.holes.has(hole.start), "no hole starts where a record does")
		return
	}
	invariant.Assert(a.holes.has(hole.start) && a.holes.next(hole.start+align) > hole.end, "one hole lies between two records")
	invariant.Assert(a.longest.get(a.blockOf(hole.start)) >= inUnits(a.usable(hole).length()), "a search can find every hole")
}
