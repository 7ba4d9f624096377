// Package stream keeps a Redis stream, with its consumer groups, in one btree.
//
// The tree holds several tables, in this order:
//
//	table      key                             value
//	groups     1, name                         number, last delivered ID, entries read
//	consumers  2, group, 'c', name             number, seen time, active time
//	names      2, group, 'n', consumer         the consumer's name
//	owned      2, group, 'o', consumer, ID     nothing
//	pending    2, group, 'p', ID               consumer, delivery time, deliveries
//	entries    ID                              count, then each length and its bytes
//
// The tree's meta is: last ID, greatest deleted ID, entries ever added, length, and
// the last number given to a group or a consumer.
//
// In a key, a number is a byte for its size and then that many bytes, big-endian. An
// ID is two numbers, with 0xf0 added to the first byte. In the meta and in values a
// number is 8 bytes, little-endian, but an entry's count and lengths are uvarints.
//
// Groups and consumers have numbers so that a long name is not repeated for each
// pending entry. Entries come last so that adding one compares no keys.
//
// Invariants:
//   - The entries are the tree's last Len rows, and none is above LastID.
//   - Each pending row has one owned row, under its consumer, who exists.
//   - A pending entry may outlive its entry in the stream.
//
// Names and fields that a Stream returns are valid until it is next changed.
package stream

import (
	"bytes"
	"iter"

	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/storage/btree"
)

// Stream is an open stream. It caches the tree's meta, so only one may change a tree.
type Stream struct {
	tree       *btree.Tree
	counters   Counters
	length     int
	lastNumber uint64
}

// Counters are what a stream remembers of entries that it may no longer have.
type Counters struct {
	// LastID is what the next entry's ID must be above. Since it is stored, IDs go on
	// rising when a node with a slower clock takes the stream over.
	LastID ID
	// MaxDeleted is the greatest ID given to Delete. Trimming does not count.
	MaxDeleted ID
	// Added is how many entries there have ever been.
	Added int64
}

// Open returns the stream in a tree. An empty tree is an empty stream.
func Open(tree *btree.Tree) Stream {
	s := Stream{tree: tree}
	if meta := tree.Meta(); len(meta) > 0 {
		s.counters = Counters{ID{word(meta, 0), word(meta, 1)}, ID{word(meta, 2), word(meta, 3)}, int64(word(meta, 4))}
		s.length, s.lastNumber = int(word(meta, 5)), word(meta, 6)
	}
	return s
}

func (s *Stream) saveMeta() {
	var meta [7 * 8]byte
	c := &s.counters
	s.tree.SetMeta(appendWords(meta[:0], c.LastID.Millis, c.LastID.Seq, c.MaxDeleted.Millis, c.MaxDeleted.Seq,
		uint64(c.Added), uint64(s.length), s.lastNumber))
}

// Len returns the number of entries.
func (s *Stream) Len() int { return s.length }

// Counters returns the stream's counters.
func (s *Stream) Counters() Counters { return s.counters }

// SetCounters replaces them. LastID must not be below any entry's ID.
func (s *Stream) SetCounters(c Counters) {
	s.counters = c
	s.saveMeta()
}

// NextID returns the ID for an entry that is added at a time. LastID must be below MaxID.
func (s *Stream) NextID(now int64) ID {
	if millis := uint64(max(now, 0)); millis > s.counters.LastID.Millis {
		return ID{Millis: millis}
	}
	id, _ := s.counters.LastID.Next()
	return id
}

// Add appends an entry, whose ID must be above LastID.
func (s *Stream) Add(id ID, fields Fields) {
	invariant.Assert(s.counters.LastID.Less(id), "a stream's IDs rise")
	var key keyBuffer
	s.tree.InsertAt(s.tree.Len(), key.entry(id), fields)
	s.counters.LastID = id
	s.counters.Added++
	s.length++
	s.saveMeta()
}

// Get returns the fields of an entry.
func (s *Stream) Get(id ID) (Fields, bool) {
	var key keyBuffer
	return s.tree.Get(key.entry(id))
}

// Has reports whether the stream has an entry.
func (s *Stream) Has(id ID) bool {
	var key keyBuffer
	return s.tree.Find(key.entry(id)).Found()
}

// Delete removes an entry, and reports whether it was there.
func (s *Stream) Delete(id ID) bool {
	var key keyBuffer
	if !s.tree.Delete(key.entry(id)) {
		return false
	}
	if s.counters.MaxDeleted.Less(id) {
		s.counters.MaxDeleted = id
	}
	s.length--
	s.saveMeta()
	return true
}

// firstRank is the tree's rank of the oldest entry.
func (s *Stream) firstRank() int { return s.tree.Len() - s.length }

// idAt returns the ID of the entry that has i older ones.
func (s *Stream) idAt(i int) ID { return idOfKey(s.tree.At(s.firstRank() + i).Key()) }

// Oldest returns the ID of the first entry, or the zero ID if there is none.
func (s *Stream) Oldest() ID {
	if s.length == 0 {
		return ID{}
	}
	return s.idAt(0)
}

// Newest returns the ID of the last entry, or the zero ID if there is none.
func (s *Stream) Newest() ID {
	if s.length == 0 {
		return ID{}
	}
	return s.idAt(s.length - 1)
}

// Span is a run of rows, from First up to End. A stream's oldest entry is its row zero.
type Span struct{ First, End int }

// Len returns the number of rows.
func (p Span) Len() int { return p.End - p.First }

// Head returns at most the first n rows.
func (p Span) Head(n int64) Span { return Span{p.First, p.First + int(min(n, int64(p.Len())))} }

// Tail returns at most the last n rows.
func (p Span) Tail(n int64) Span { return Span{p.End - int(min(n, int64(p.Len()))), p.End} }

// All returns the span of every entry.
func (s *Stream) All() Span { return Span{0, s.length} }

// CountBelow returns how many entries have an ID below id.
func (s *Stream) CountBelow(id ID) int {
	var key keyBuffer
	return s.rank(key.entry(id)) - s.firstRank()
}

// After returns the entries whose IDs are above id.
func (s *Stream) After(id ID) Span {
	// A reader that has caught up, as a blocked one has, needs no page.
	if !id.Less(s.counters.LastID) {
		return Span{s.length, s.length}
	}
	next, _ := id.Next()
	return Span{s.CountBelow(next), s.length}
}

// Between returns the entries whose IDs are at least from and at most to.
func (s *Stream) Between(from, to ID) Span {
	if to.Less(from) {
		return Span{}
	}
	return Span{s.CountBelow(from), s.After(to).First}
}

// Entries yields the entries of a span. The loop must not change the stream.
func (s *Stream) Entries(span Span, newestFirst bool) iter.Seq2[ID, Fields] {
	tree, first, end := s.tree, s.firstRank()+span.First, s.firstRank()+span.End
	return func(yield func(ID, Fields) bool) {
		row := func(key, value []byte) bool { return yield(idOfKey(key), value) }
		if newestFirst {
			tree.Descend(first, end)(row)
		} else {
			tree.Ascend(first, end)(row)
		}
	}
}

// Trim removes the n oldest entries.
func (s *Stream) Trim(n int) {
	if n > 0 {
		first := s.firstRank()
		s.tree.DeleteRange(first, first+n)
		s.length -= n
		s.saveMeta()
	}
}

// WholeBatches returns how many of the n oldest entries an approximate trim removes.
//
// Redis then removes only whole nodes, of 100 entries or 4 KiB. Batches of that size
// leave about as many extra entries here, and most additions change no page at the
// stream's start. The oldest entry's size stands for that of all.
func (s *Stream) WholeBatches(n int) int {
	const batchEntries, batchBytes = 100, 4096
	if n == 0 || n == s.length {
		return n
	}
	size := len(s.tree.At(s.firstRank()).Value())
	return n - n%min(max(batchBytes/size, 1), batchEntries)
}

func (s *Stream) rank(key []byte) int { return s.tree.Find(key).Rank() }

// put is Tree.Put, but leaves the tree unchanged if the row is already so.
func (s *Stream) put(key, value []byte) {
	switch at := s.tree.Find(key); {
	case !at.Found():
		at.Insert(key, value)
	case !bytes.Equal(at.Value(), value):
		at.SetValue(value)
	}
}
