package arena

import (
	"crypto/subtle"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/wire"
)

// compaction gives memory back. It frees the blocks that have become empty, and lowers
// Top by moving the last record into a hole, again and again. If no hole is long enough
// for that record, it first widens one.
//
// It never raises Top, so it needs no room and asks no holder for any. Without eviction
// every move is to a lower address, so an idle arena always comes to rest.
type compaction struct {
	// emptied lists the blocks that had no live record when one last died there.
	emptied []int32
	// stuck is set when records that cannot move are in the way. It lasts until a
	// record dies, or until the next Tidy.
	stuck    bool
	widening widening
}

// Mover is the index's side of compaction.
type Mover interface {
	// Movable reports whether the record at addr may move, and its key's hash.
	Movable(addr uint64, key []byte) (hash uint32, ok bool)
	Moved(hash uint32, from, to uint64)
}

// Evictor lets compaction drop records of a cache, where moving them would not do.
// Each method reports whether it has killed a record.
type Evictor interface {
	// EvictIfCold kills the record at addr if it was due for eviction anyway.
	EvictIfCold(addr uint64) bool
	// EvictColdest kills the least recently used record, wherever it is.
	EvictColdest() bool
	// Evict kills the record at addr, however recently it was used.
	Evict(addr uint64) bool
}

// Slack is the waste that an arena may keep: one part in this many. The less is
// allowed, the more bytes compaction must move for each that it gains.
type Slack int

// Waste returns the bytes below Top that no live record has.
func (a *Arena) Waste() int64 { return int64(a.addrOf(a.Top())) - a.live }

func (a *Arena) wasteful(slack Slack, allowance uint64) bool {
	return a.Waste() > int64(a.addrOf(a.Top())/uint64(slack)+allowance)
}

// MoveCost returns the work that compaction counts for a record of n bytes, in bytes.
// Finding a record's entry in the index takes as long as copying a few hundred.
func (a *Arena) MoveCost(n int) int { return n + int(a.blockSize()/256) }

func (a *Arena) canCompact() bool { return !a.Restoring() && !a.stuck }

// unstick forgets what compaction has failed to do.
func (a *Arena) unstick() { a.stuck, a.widening.hopeless, a.widening.tooThin = false, 0, 0 }

// Compactable reports whether Compact has work.
func (a *Arena) Compactable(slack Slack) bool {
	if !a.canCompact() || a.widening.forWrite() {
		return false
	}
	return a.hasEmptied() || a.overdue(slack)
}

// hasEmptied waits until there is much to free, since writes will soon reuse a little,
// and freeing a coded block sends all of its bytes to the parities.
func (a *Arena) hasEmptied() bool {
	open := int64(a.addrOf(a.open))
	return len(a.emptied) > 0 && open-a.live > open/64
}

// overdue reports whether the arena wastes enough for lowering Top to be worth it.
func (a *Arena) overdue(slack Slack) bool {
	allowance := a.blockSize() // the frontier
	if a.Batched {
		allowance += a.addrOf(2 * zone)
	}
	if !a.wasteful(slack, allowance) {
		return false
	}
	// A large value that keeps growing would otherwise be moved after each write.
	last := a.starts.prev(a.tail)
	return last == none || a.wasteful(slack, allowance+a.tail-last)
}

// Compact does about a block's worth of work, after Compactable has reported some, and
// returns how much.
func (a *Arena) Compact(m Mover, slack Slack) (work int) {
	if a.hasEmptied() {
		return a.freeEmptied()
	}
	return a.Lower(m, nil, slack)
}

// noteDeath lists the blocks that a record has left empty.
func (a *Arena) noteDeath(e extent) {
	for b := a.blockOf(e.start); a.addrOf(b) < e.end && a.addrOf(b) < a.counted; b++ {
		a.listIfEmpty(b)
	}
}

func (a *Arena) listIfEmpty(b int) {
	if block := &a.blocks[b]; block.open && block.live == 0 && !block.listed {
		block.listed = true
		a.emptied = append(a.emptied, int32(b))
	}
}

// dropStaleEmptied keeps the list short where Lower frees the blocks that are on it.
func (a *Arena) dropStaleEmptied() {
	if len(a.emptied) > 2*a.Top() {
		slices.Sort(a.emptied)
		a.emptied = slices.DeleteFunc(slices.Compact(a.emptied), func(b int32) bool { return !a.IsOpen(int(b)) })
	}
}

func (a *Arena) freeEmptied() (work int) {
	for len(a.emptied) > 0 {
		b := int(a.emptied[len(a.emptied)-1])
		a.emptied = a.emptied[:len(a.emptied)-1]
		if !a.IsOpen(b) {
			continue
		}
		a.blocks[b].listed = false
		// Freeing a frontier's block would only make the next insert open it again.
		if a.blocks[b].live == 0 && !a.isFrontier(b) {
			a.freeBlock(b)
			return int(a.blockSize())
		}
	}
	return 0
}

func (a *Arena) isFrontier(b int) bool {
	startsHere := func(e extent) bool { return e.length() > 0 && a.blockOf(e.start) == b }
	return startsHere(a.frontier) || startsHere(a.parked)
}

// Lowerable reports whether Lower can bring Top down with no eviction. It is for a node
// that is short of memory, so it takes gains that Compactable would not bother with.
func (a *Arena) Lowerable(slack Slack) bool {
	return a.canCompact() && (a.topIsEmpty() || a.wasteful(slack, a.blockSize()))
}

func (a *Arena) topIsEmpty() bool { return a.blocksFor(a.tail) < a.Top() }

// Lower does about a block's worth of work to bring Top down, and returns how much.
// With no evictor, it stops once the waste is within the slack.
func (a *Arena) Lower(m Mover, e Evictor, slack Slack) (work int) {
	if a.widening.forWrite() {
		a.stopWidening()
	}
	for work < int(a.blockSize()) && a.canCompact() {
		switch {
		case a.Top() == 0:
			a.stopWidening()
			return work
		case a.topIsEmpty():
			a.dropFrontiers(extent{a.addrOf(a.Top() - 1), none})
			a.freeBlock(a.Top() - 1)
			work += int(a.blockSize())
		case e == nil && !a.Lowerable(slack):
			a.stopWidening()
			return work
		case e == nil && a.widening.active():
			work += a.widenForLowering(m)
		default:
			work += a.moveLast(m, e, slack)
		}
	}
	return work
}

// moveLast takes one step towards getting rid of the last record.
func (a *Arena) moveLast(m Mover, e Evictor, slack Slack) (work int) {
	a.stopWidening()
	last := a.starts.prev(a.tail)
	n := a.tail - last
	switch {
	case a.displace(last, m, e):
	case e != nil:
		a.stuck = !e.Evict(last)
	case !a.movable(last, m):
		a.stuck = true
	default:
		a.startLowering(n, slack)
		return 1 // so that the caller goes on to the work itself
	}
	return a.MoveCost(int(n))
}

// coldTries is how many other records may be evicted in the hope of a hole for one.
const coldTries = 2

// displace gets the record at addr out of the way, if it is cold or a hole can take it,
// and reports whether it did. With no evictor the hole must be lower, unless a write
// is waiting.
func (a *Arena) displace(addr uint64, m Mover, e Evictor) bool {
	if e != nil && e.EvictIfCold(addr) {
		return true
	}
	n := a.endOf(addr) - addr
	for try := 0; ; try++ {
		if hole, ok := a.findHole(n); ok && (hole.start < addr || a.widening.forWrite()) {
			return a.move(addr, hole.start, m)
		}
		if e == nil || try == coldTries || !e.EvictColdest() {
			return false
		}
		if !a.starts.has(addr) {
			return true
		}
	}
}

func (a *Arena) movable(addr uint64, m Mover) bool {
	_, ok := a.hashIfMovable(addr, m)
	return ok
}

func (a *Arena) hashIfMovable(addr uint64, m Mover) (hash uint32, ok bool) {
	if !a.Sound(addr) || addr+uint64(a.Size(addr)) != a.endOf(addr) {
		return 0, false
	}
	var r Record
	a.Read(addr, &r)
	return m.Movable(addr, r.Key)
}

// move puts a record at another address, and reports false if it may not. The new
// bytes may overlap the old. That is safe because both changes go in one batch, which a
// holder applies whole or not at all.
func (a *Arena) move(from, to uint64, m Mover) bool {
	hash, ok := a.hashIfMovable(from, m)
	if !ok {
		return false
	}
	n := uint64(a.Size(from))
	target := extent{to, to + n}
	a.openBlocks(target)
	if !a.sound(target.start, target.end) {
		return false
	}
	a.dropFrontiers(target)
	a.markWritten(target)
	a.account(from, -1)
	a.vacate(from)
	source, mem := a.mem.Bytes()[from:from+n], a.mem.Bytes()[to:to+n]
	if a.Journal == nil {
		copy(mem, source)
	} else {
		a.Journal.Mark(wire.OpDrop, from)
		delta := a.Journal.Insert(to, int(n), tagAt(source, hash))
		subtle.XORBytes(delta, mem, source)
		copy(mem, source)
	}
	a.inserted(target)
	a.noteDeath(extent{from, from + n})
	m.Moved(hash, from, to)
	return true
}
