// Package members is a table of distinct members, each with a value, in a btree. It
// holds a hash's fields and a set's members.
//
// A table is stored in one of two forms, which the tree's meta tells apart:
//
//	small:  no meta. Keys are the members, in the order in which they were added.
//	hashed: one byte of meta. Keys are | position 4, big-endian | member |, in order.
//
// A table starts small, as in Redis, where programs have come to rely on that order.
// Once hashed, it stays so.
//
// A position is a fixed 31-bit hash of the member. It serves as a scan's cursor,
// which therefore outlives growth, moves and failovers. No key of a hashed table
// starts with a byte of 0x80 or more, so other tables can follow it in its tree.
package members

import (
	"bytes"
	"encoding/binary"
	"iter"

	"github.com/zeebo/xxh3"

	"github.com/ringkv/ring/libring/internal/storage/btree"
)

// A table stays small while it has at most MaxSmall members, and no member or value
// has more than MaxSmallBytes.
const (
	MaxSmall      = 128
	MaxSmallBytes = 64
)

// FirstOtherPrefix is the lowest first byte of the keys of other tables in the same tree.
const FirstOtherPrefix = 0x80

// PositionSize is how many bytes come before the member in a hashed key.
const PositionSize = 4

// The values of the meta's byte.
const (
	hashedAlone  = 1
	hashedShared = 2
)

// keyBuffer holds most keys without an allocation.
type keyBuffer [128]byte

// AppendKey appends a member's key in a hashed table.
func AppendKey(buf, member []byte) []byte {
	return append(binary.BigEndian.AppendUint32(buf, uint32(xxh3.Hash(member)>>33)), member...)
}

// Table is a view of a tree. Its slices last as long as the tree's do.
type Table struct{ tree *btree.Tree }

// In returns the table in a tree, which may be new.
func In(tree *btree.Tree) Table { return Table{tree} }

// Small reports whether the members are in the order in which they were added.
func (t Table) Small() bool { return len(t.tree.Meta()) == 0 }

// Len returns the number of members.
func (t Table) Len() int {
	if meta := t.tree.Meta(); len(meta) > 0 && meta[0] == hashedShared {
		return t.tree.Find([]byte{FirstOtherPrefix}).Rank()
	}
	return t.tree.Len()
}

// find returns the cursor at a member. If there is none, it is where the member belongs.
func (t Table) find(member []byte) *btree.Cursor {
	if !t.Small() {
		var buf keyBuffer
		return t.tree.Find(AppendKey(buf[:0], member))
	}
	return t.tree.FindUnordered(member)
}

// Has reports whether a member is there.
func (t Table) Has(member []byte) bool { return t.find(member).Found() }

// Get returns a member's value.
func (t Table) Get(member []byte) (value []byte, ok bool) {
	if at := t.find(member); at.Found() {
		return at.Value(), true
	}
	return nil, false
}

// Put sets a member's value, and reports whether the member is new.
func (t Table) Put(member, value []byte) (added bool) { return t.put(member, value, true) }

// Add is Put, except that it leaves a member that is there unchanged.
func (t Table) Add(member, value []byte) (added bool) { return t.put(member, value, false) }

func (t Table) put(member, value []byte, replace bool) (added bool) {
	at := t.find(member)
	found := at.Found()
	switch {
	case found && !replace:
	case t.Small() && (max(len(member), len(value)) > MaxSmallBytes || !found && t.tree.Len() >= MaxSmall):
		t.rehash()
		return t.put(member, value, replace)
	case found:
		at.SetValue(value)
	case t.Small():
		at.Insert(member, value)
	default:
		var buf keyBuffer
		at.Insert(AppendKey(buf[:0], member), value)
	}
	return !found
}

// rehash turns a small table into a hashed one.
func (t Table) rehash() {
	var keys, values [][]byte
	for member, value := range t.tree.Ascend(0, t.tree.Len()) {
		keys, values = append(keys, AppendKey(nil, member)), append(values, bytes.Clone(value))
	}
	t.tree.DeleteRange(0, len(keys))
	t.tree.SetMeta([]byte{hashedAlone})
	for i, key := range keys {
		t.tree.Put(key, values[i])
	}
}

// Share must be called before another table is added to the tree. It makes the table hashed.
func (t Table) Share() {
	if t.Small() {
		t.rehash()
	}
	if t.tree.Meta()[0] != hashedShared {
		t.tree.SetMeta([]byte{hashedShared})
	}
}

// Delete removes a member, and reports whether it was there.
func (t Table) Delete(member []byte) bool {
	at := t.find(member)
	if !at.Found() {
		return false
	}
	at.Delete()
	return true
}

// memberOffset is where the member starts in a key.
func (t Table) memberOffset() int {
	if t.Small() {
		return 0
	}
	return PositionSize
}

// At returns the member at a rank below Len, and its value. Ranks are the tree's own.
func (t Table) At(rank int) (member, value []byte) {
	at := t.tree.At(rank)
	return at.Key()[t.memberOffset():], at.Value()
}

// Ascend yields the members whose ranks are from first up to end, and their values.
func (t Table) Ascend(first, end int) iter.Seq2[[]byte, []byte] {
	return func(yield func(member, value []byte) bool) { t.Each(first, end, yield) }
}

// Each is Ascend for callers that must not allocate, as a loop over nested iterators does.
func (t Table) Each(first, end int, yield func(member, value []byte) bool) {
	offset := t.memberOffset()
	for key, value := range t.tree.Ascend(first, end) {
		if !yield(key[offset:], value) {
			return
		}
	}
}

// Page returns the ranks of about count members from a cursor on, and the next cursor.
// The first cursor and the last are zero. A small table is a single page.
func (t Table) Page(cursor uint64, count int) (first, end int, next uint64) {
	if t.Small() {
		return 0, t.Len(), 0
	}
	return PageOf(t.tree, nil, t.Len(), cursor, count)
}

// PageOf is Page for any run of a tree's keys that are a prefix followed by what
// AppendKey gives. The run ends before rank limit. The ranks are the tree's.
func PageOf(tree *btree.Tree, prefix []byte, limit int, cursor uint64, count int) (first, end int, next uint64) {
	const positions = 1 << 31
	rankOf := func(position uint64) int {
		if position >= positions {
			return limit
		}
		return tree.Find(binary.BigEndian.AppendUint32(bytes.Clone(prefix), uint32(position))).Rank()
	}
	if first = rankOf(cursor); count >= limit-first {
		return first, limit, 0
	}
	// Members that share a position go in one page, since no cursor lies between them.
	next = uint64(binary.BigEndian.Uint32(tree.At(first + count - 1).Key()[len(prefix):])) + 1
	if end = rankOf(next); end == limit {
		next = 0
	}
	return first, end, next
}
