package stream

import "github.com/ringkv/ring/libring/internal/storage/btree"

// Pending is an entry that a consumer has been given and has not acknowledged.
type Pending struct {
	ID ID
	// Delivered is when that last happened, in Unix milliseconds, and Deliveries how often.
	Delivered, Deliveries int64
	group, consumer       uint64
}

func pendingOf(group uint64, id ID, value []byte) Pending {
	return Pending{id, int64(word(value, 1)), int64(word(value, 2)), group, word(value, 0)}
}

// Idle returns the time since the last delivery. A clock that has gone back makes it zero.
func (p Pending) Idle(now int64) int64 { return max(now-p.Delivered, 0) }

// Pending finds one of a group's pending entries.
func (s *Stream) Pending(g Group, id ID) (Pending, bool) {
	var key keyBuffer
	if value, ok := s.tree.Get(key.pending(g.number, id)); ok {
		return pendingOf(g.number, id, value), true
	}
	return Pending{}, false
}

// Owner returns the name of the consumer that has a pending entry.
func (s *Stream) Owner(p Pending) []byte {
	var key keyBuffer
	name, _ := s.tree.Get(key.name(p.group, p.consumer))
	return name
}

// Assign makes an entry pending for a consumer, and no longer for any other of its group.
func (s *Stream) Assign(c Consumer, id ID, delivered, deliveries int64) {
	var key keyBuffer
	var buffer [3 * 8]byte
	row, value := key.pending(c.group, id), appendWords(buffer[:0], c.number, uint64(delivered), uint64(deliveries))
	if at := s.tree.Find(row); at.Found() {
		owner := pendingOf(c.group, id, at.Value()).consumer
		at.SetValue(value)
		if owner == c.number {
			return
		}
		s.tree.Delete(key.owned(c.group, owner, id))
	} else {
		at.Insert(row, value)
	}
	s.tree.Put(key.owned(c.group, c.number, id), nil)
}

// AssignNew makes a span of entries pending for a consumer, as delivered for the first time.
func (s *Stream) AssignNew(c Consumer, span Span, now int64) {
	for i := span.First; i < span.End; i++ {
		s.Assign(c, s.idAt(i), now, 1)
	}
}

// Acknowledge ends an entry's being pending in a group, and reports whether it was.
func (s *Stream) Acknowledge(g Group, id ID) bool {
	var key keyBuffer
	at := s.tree.Find(key.pending(g.number, id))
	if !at.Found() {
		return false
	}
	owner := pendingOf(g.number, id, at.Value()).consumer
	at.Delete()
	s.tree.Delete(key.owned(g.number, owner, id))
	return true
}

// PendingList is a run of a group's or a consumer's pending entries, in the order of
// their IDs. It is valid until some entry becomes pending, changes hands or is acknowledged.
type PendingList struct {
	tree  *btree.Tree
	group uint64
	ranks Span
	// prefix is the length of what comes before the ID in each key.
	prefix int
}

// PendingIn lists a group's pending entries whose IDs are at least from and at most to.
func (s *Stream) PendingIn(g Group, from, to ID) PendingList {
	var key keyBuffer
	return s.list(g.number, key.table(g.number, pendingTable), from, to)
}

// OwnedBy is PendingIn for those of one consumer.
func (s *Stream) OwnedBy(c Consumer, from, to ID) PendingList {
	var key keyBuffer
	return s.list(c.group, key.allOwned(c.group, c.number), from, to)
}

func (s *Stream) list(group uint64, prefix []byte, from, to ID) PendingList {
	first := s.rank(appendIDKey(prefix, from))
	end, found := s.tree.Rank(appendIDKey(prefix, to))
	if found {
		end++
	}
	return PendingList{s.tree, group, Span{first, max(first, end)}, len(prefix)}
}

// Len returns the length of the list.
func (l PendingList) Len() int { return l.ranks.Len() }

// Head returns at most the first n of the list.
func (l PendingList) Head(n int64) PendingList {
	l.ranks = l.ranks.Head(n)
	return l
}

// ID returns the i'th ID of the list.
func (l PendingList) ID(i int) ID { return idOfKey(l.tree.At(l.ranks.First + i).Key()[l.prefix:]) }

// All yields the list's entries. The loop must not change the stream.
func (l PendingList) All(yield func(Pending) bool) {
	var buffer keyBuffer
	for key, value := range l.tree.Ascend(l.ranks.First, l.ranks.End) {
		id := idOfKey(key[l.prefix:])
		if len(value) == 0 { // a row of the owned table
			value, _ = l.tree.Get(buffer.pending(l.group, id))
		}
		if !yield(pendingOf(l.group, id, value)) {
			return
		}
	}
}
