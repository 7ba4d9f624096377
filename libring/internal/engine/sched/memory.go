package sched

import "github.com/ringkv/ring/libring/internal/model/cluster"

// A node's limit is kept in two ways. Blocks are asked for before they are used, with
// CanGrow. Index entries and locators cannot be, since a holder learns of them only from
// the log. They may take the node a little past its limit, and it is then Overfull.

// Caches is the memory that evictable memgests take on a node, as one memgest sees it.
type Caches struct {
	// Others is what the other evictable memgests take.
	Others int64
	// Self says that the memgest is evictable itself.
	Self bool
	// Largest says that it is, and that no other takes more.
	Largest bool
}

// Tolerance is how far past its limit a node may go before it is Overfull. Without it, a
// node whose index had just grown would refuse writes that fit in holes.
func (e *Env) Tolerance() int64 { return max(e.MaxMemory/128, 2*int64(e.BlockSize)) }

// CanGrow reports whether a memgest may take n more bytes on this node.
//
// A cache fills whatever is free, and only its coordinators can shrink it, each for its
// own shard. So another memgest may borrow a little against it. That leaves the node
// Overfull, which every one of those coordinators hears of.
func (e *Env) CanGrow(id cluster.MemgestID, n int64) bool {
	room := e.Room()
	return n <= room || room >= -2*e.Tolerance() && n <= room+e.Caches(id).Others
}

// WillGrow says that n bytes which CanGrow allowed are about to be taken. If they are
// borrowed, it asks for a turn in which the caches can shrink. Asking alone must not do
// that: work that then waits for something else would ask again in that turn, for ever.
func (e *Env) WillGrow(n int64) {
	if n > 0 && n > e.Room() {
		e.Loans++
		e.LargestLoan = max(e.LargestLoan, n)
		e.WakeAt(e.Now)
	}
}

// CanGrowSoon reports whether CanGrow refuses only until caches have shrunk.
func (e *Env) CanGrowSoon(id cluster.MemgestID, n int64) bool {
	room := e.Room()
	return room < -2*e.Tolerance() && n <= room+e.Caches(id).Others
}

// Overfull reports whether the node is so far past its limit that a memgest must shrink,
// or if it cannot, take no new keys. Caches go first.
func (e *Env) Overfull(id cluster.MemgestID) bool {
	excess := -e.Room() - e.Tolerance()
	if excess <= 0 {
		return false
	}
	caches := e.Caches(id)
	return caches.Self || excess > caches.Others
}
