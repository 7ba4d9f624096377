// Package btree is the one structure behind every collection: a B+tree of keys and
// values in which each entry can also be found by its rank.
//
// A tree's root lies in its head, which is the value of the collection's key. A
// small tree is nothing but that. A larger one also has pages, which a Store keeps.
// Pages refer to each other by number, never by address, so the store may move them.
//
// A tree is used in one of two ways. Find, Get, Put and Delete keep the entries in
// the order of their keys' bytes. InsertAt leaves the order to the caller, as a list
// needs; Find must not be used on such a tree. All that goes by rank suits both.
//
// Invariants:
//   - A change rewrites few bytes, since each of them goes to every holder.
//   - Every page is referred to exactly once, and no page is empty.
//   - An inner node's count for a child is the number of entries below that child.
//
// Slices that a tree returns point into its pages. They are valid until the tree is
// next changed, and must be copied before they are passed back to a change of it.
package btree

import "github.com/ringkv/ring/libring/internal/model/invariant"

// Tree is an open tree. It lives for one transaction.
type Tree struct {
	store    Store
	pageSize int
	header   Header
	meta     []byte
	root     []byte
	// ownsRoot is set once root is a copy that may be written. Until then it points
	// into the head that was opened.
	ownsRoot bool
	// resized says that root is no longer of the size that was stored, and stored
	// that there was one.
	resized, stored bool
	changed         bool
	// length is the number of entries, or uncounted until Len has been asked.
	length int

	cursor Cursor
	// The buffers are kept from one use of the Tree to the next.
	rootBuffer, metaBuffer, cellBuffer, repackBuffer []byte
}

const uncounted = -1

// Reset makes t a new, empty tree.
func (t *Tree) Reset(store Store) {
	t.store, t.pageSize, t.header, t.meta = store, store.PageSize(), Header{}, nil
	t.stored, t.changed, t.length = false, false, 0
	t.emptyRoot(0)
}

// Open makes t the tree with this head, which it does not change.
func (t *Tree) Open(store Store, head []byte) {
	t.store, t.pageSize = store, store.PageSize()
	t.header, t.meta, t.root = splitHead(head)
	t.ownsRoot, t.resized, t.stored, t.changed = false, false, true, false
	t.length = uncounted
}

// Changed reports whether the tree differs from the one that was opened.
func (t *Tree) Changed() bool { return t.changed }

// Len returns the number of entries.
func (t *Tree) Len() int {
	if t.length == uncounted {
		t.length = node{bytes: t.root}.entries()
	}
	return t.length
}

// Header returns what the head says of the tree as a whole.
func (t *Tree) Header() Header { return t.header }

// Flat reports whether all the entries lie in the head.
func (t *Tree) Flat() bool { return node{bytes: t.root}.isLeaf() }

// Meta returns the bytes that the tree's user keeps in the head. They must not be changed.
func (t *Tree) Meta() []byte { return t.meta }

// SetMeta replaces them with a copy of meta, which is at most MaxMeta bytes.
func (t *Tree) SetMeta(meta []byte) {
	invariant.Assert(len(meta) <= MaxMeta, "a tree's meta fits its head")
	t.metaBuffer = append(t.metaBuffer[:0], meta...)
	t.meta, t.changed = t.metaBuffer, true
}

// SetDue sets Header.Due.
func (t *Tree) SetDue(due int64) {
	t.changed = t.changed || due != t.header.Due
	t.header.Due = due
}

// Get returns the value of a key.
func (t *Tree) Get(key []byte) (value []byte, ok bool) {
	if c := t.Find(key); c.Found() {
		return c.Value(), true
	}
	return nil, false
}

// Put sets the value of a key, and reports whether the key is new.
func (t *Tree) Put(key, value []byte) (added bool) {
	c := t.Find(key)
	if c.Found() {
		c.SetValue(value)
		return false
	}
	c.Insert(key, value)
	return true
}

// Delete removes a key, and reports whether it was there.
func (t *Tree) Delete(key []byte) bool {
	c := t.Find(key)
	if !c.Found() {
		return false
	}
	c.Delete()
	return true
}

// Rank returns how many keys are less than key, and whether key itself is there.
func (t *Tree) Rank(key []byte) (rank int, found bool) {
	c := t.Find(key)
	return c.Rank(), c.Found()
}

// InsertAt adds an entry so that it has this rank, from 0 to Len.
func (t *Tree) InsertAt(rank int, key, value []byte) { t.At(rank).Insert(key, value) }

// DeleteRange removes the entries whose ranks are from first up to end.
func (t *Tree) DeleteRange(first, end int) {
	for left := end - first; left > 0; {
		c := t.At(first)
		at := c.leaf()
		n := min(left, at.node.len()-at.index)
		c.remove(n)
		left -= n
	}
}
