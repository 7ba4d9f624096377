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
	lane Lane
	// parked is the frontier of the other lane.
	parked frontier
	// levels are the blocks that each lane should catch up with.
	levels [2]int
	// deltas finds the open batch's delta for a record, by the record's address.
	deltas      map[uint64]span
	deltasBatch uint64
}

// span is part of the open batch.
type span struct{ start, size int }

// Lane is a frontier of a batched arena.
type Lane uint8

// New keys and those that compaction moves are Cold; replacements are Hot.
const (
	Cold Lane = iota
	Hot
)

// zone is how many blocks a lane keeps to itself.
const zone = 8

// UseLane chooses the frontier for the inserts that follow.
func (a *Arena) UseLane(lane Lane) {
	if a.Batched && lane != a.lane {
		a.lane, a.frontier, a.parked = lane, a.parked, a.frontier
	}
}

// Frontiers returns the blocks that the lanes have reached.
func (a *Arena) Frontiers() (cold, hot int) {
	cold, hot = a.blockOf(a.cursor), a.blockOf(a.parked.cursor)
	if a.lane == Hot {
		return hot, cold
	}
	return cold, hot
}

// SetLevels tells the arena where the other shards are appending.
func (a *Arena) SetLevels(cold, hot int) {
	a.levels = [2]int{min(cold, a.MaxTop()), min(hot, a.MaxTop())}
}

func (a *Arena) placeLevel(n uint64) uint64 {
	next := a.blockOf(a.end)
	// A skip may use up the allowance of gaps, but not go far beyond it.
	level := min(a.levels[a.lane], a.Top()+a.Top()/16+2*zone)
	if a.end != 0 && level <= next && a.suitsLane(next, a.blocksFor(a.cursor+n-a.end)) {
		return a.cursor
	}
	b := max(next, level)
	for !a.suitsLane(b, a.blocksFor(n)) {
		b++
	}
	return a.addrOf(b)
}

// suitsLane reports whether n blocks are free and outside the other lane's zone.
func (a *Arena) suitsLane(first, n int) bool {
	other := a.blockOf(a.parked.end-1) / zone
	return a.isFree(first, n) && (a.parked.end == 0 || other < first/zone || other > (first+n-1)/zone)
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
