package arena

// Batch coding saves traffic only where the shards of a stripe write to the same
// addresses at about the same time. So a batched arena appends upwards, and skips
// ahead when the lead parity says that it has fallen behind. Skipped blocks take
// no memory here, and the parity would have had them anyway.
//
// It also keeps two frontiers in different stripes, as BCStore sorts by
// popularity: records that are replaced once tend to be replaced again, so their
// blocks empty by themselves and compaction has little to move.
type batching struct {
	class Class
	// parked is the frontier of the other class.
	parked extent
	// levels are the blocks that each class should catch up with.
	levels [2]int
	// deltas finds the open batch's delta for a record, by the record's address.
	deltas      map[uint64]span
	deltasBatch uint64
}

// span is part of the open batch.
type span struct{ start, size int }

// Class says which of its two frontiers a batched arena appends a record at.
type Class uint8

// New keys are Cold; replacements are Hot.
const (
	Cold Class = iota
	Hot
)

// zone is how many blocks a class keeps to itself.
const zone = 8

// UseClass chooses the frontier for the inserts that follow.
func (a *Arena) UseClass(class Class) {
	if a.Batched && class != a.class {
		a.class, a.frontier, a.parked = class, a.parked, a.frontier
	}
}

// Frontiers returns the blocks that the classes have reached.
func (a *Arena) Frontiers() (cold, hot int) {
	cold, hot = a.blockOf(a.frontier.start), a.blockOf(a.parked.start)
	if a.class == Hot {
		return hot, cold
	}
	return cold, hot
}

// SetLevels tells the arena where the other shards are appending.
func (a *Arena) SetLevels(cold, hot int) {
	a.levels = [2]int{min(cold, a.MaxTop()), min(hot, a.MaxTop())}
}

// appendsLevel reports whether new records go where the other shards append, rather
// than into holes. The arena fills its holes before it wastes enough to be compacted.
func (a *Arena) appendsLevel() bool {
	const slack = 12
	return a.Batched && !a.widening.active() && !a.wasteful(slack, a.addrOf(2*zone))
}

// placeLevel returns where n bytes go that the frontier has no room for.
func (a *Arena) placeLevel(n uint64) uint64 {
	cursor := a.frontier.start
	next := a.blocksFor(cursor)
	// A skip may use up the allowance of waste, but not go far beyond it.
	level := min(a.levels[a.class], a.Top()+a.Top()/16+2*zone)
	endsBlock := a.frontier.end != 0 && a.frontier.end >= a.addrOf(next)
	if endsBlock && level <= next && a.suitsClass(next, a.blocksFor(cursor+n)-next) {
		return cursor
	}
	b := max(next, level)
	for !a.suitsClass(b, a.blocksFor(n)) {
		b++
	}
	return a.addrOf(b)
}

// suitsClass reports whether n blocks are closed and outside the other class's zone.
func (a *Arena) suitsClass(first, n int) bool {
	other := a.blockOf(a.parked.end-1) / zone
	inOtherZone := a.parked.end != 0 && first/zone <= other && other <= (first+n-1)/zone
	return !inOtherZone && a.allClosed(first, n)
}

func (a *Arena) allClosed(first, n int) bool {
	for b := first; b < min(first+n, a.Top()); b++ {
		if a.blocks[b].open {
			return false
		}
	}
	return true
}

// journalled notes that the journal ends with n bytes of delta for addr.
func (a *Arena) journalled(addr uint64, n int) {
	j := a.Journal
	if !a.Batched || j == nil {
		return
	}
	if a.deltas == nil || a.deltasBatch != j.Batch && len(a.deltas) > 4096 {
		a.deltas = map[uint64]span{}
	} else if a.deltasBatch != j.Batch {
		clear(a.deltas)
	}
	a.deltas[addr], a.deltasBatch = span{len(j.Buf) - n - j.Open, n}, j.Batch
}

// openDelta returns n bytes of the delta that the open batch already has for the
// record at addr, or nil. Deltas add up in any order, so a later one can join it.
func (a *Arena) openDelta(addr uint64, n int) []byte {
	if !a.Batched || a.deltasBatch != a.Journal.Batch {
		return nil
	}
	if s := a.deltas[addr]; s.size >= n {
		return a.Journal.Buf[a.Journal.Open+s.start:][:n]
	}
	return nil
}
