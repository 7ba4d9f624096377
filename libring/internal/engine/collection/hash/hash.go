// Package hash is Redis's hash: fields with values, each of which may have a deadline.
//
// The fields are a members.Table. Deadlines are two more tables in the same tree, so
// a field without one pays nothing for them. Numbers are big-endian.
//
//	by field:    | 0x80 | field |              -> | deadline 6 |
//	by deadline: | 0x81 | deadline 6 | field | -> nothing
//
// The tree's Header.Due is the soonest deadline. This package never looks at a clock:
// a field is there until RemoveDue takes it out.
package hash

import (
	"bytes"
	"encoding/binary"
	"iter"

	"github.com/ringkv/ring/libring/internal/engine/collection/members"
	"github.com/ringkv/ring/libring/internal/storage/btree"
)

const (
	byField    = members.FirstOtherPrefix
	byDeadline = members.FirstOtherPrefix + 1

	deadlineSize = 6
	// MaxDeadline is the latest deadline, in Unix milliseconds. It is Redis's too.
	MaxDeadline = 1<<46 - 1
)

// Hash is a view of a tree. Its slices last as long as the tree's do.
type Hash struct {
	tree   *btree.Tree
	fields members.Table
}

// In returns the hash in a tree, which may be new.
func In(tree *btree.Tree) Hash { return Hash{tree, members.In(tree)} }

// Fields returns the table of fields, which must only be read.
func (h Hash) Fields() members.Table { return h.fields }

// Len returns the number of fields.
func (h Hash) Len() int { return h.fields.Len() }

// All yields each field and its value.
func (h Hash) All() iter.Seq2[[]byte, []byte] { return h.fields.Ascend(0, h.Len()) }

// Get returns a field's value.
func (h Hash) Get(field []byte) (value []byte, ok bool) { return h.fields.Get(field) }

// Set gives a field a value and no deadline, and reports whether the field is new.
func (h Hash) Set(field, value []byte) (added bool) {
	if added = h.fields.Put(field, value); !added {
		h.Persist(field)
	}
	return added
}

// Update is Set, except that the field keeps its deadline.
func (h Hash) Update(field, value []byte) { h.fields.Put(field, value) }

// Add sets a field only if it is new, and reports whether it was.
func (h Hash) Add(field, value []byte) bool { return h.fields.Add(field, value) }

// Delete removes a field, and reports whether it was there.
func (h Hash) Delete(field []byte) bool {
	if !h.fields.Delete(field) {
		return false
	}
	h.Persist(field)
	return true
}

// HasDeadlines reports whether any field has a deadline.
func (h Hash) HasDeadlines() bool { return h.tree.Header().Due != 0 }

func fieldKey(field []byte) []byte { return append([]byte{byField}, field...) }

func deadlineKey(deadline int64, field []byte) []byte {
	return append(appendDeadline([]byte{byDeadline}, deadline), field...)
}

func appendDeadline(buf []byte, deadline int64) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(buf, uint16(deadline>>32)), uint32(deadline))
}

func readDeadline(b []byte) int64 {
	return int64(binary.BigEndian.Uint16(b))<<32 | int64(binary.BigEndian.Uint32(b[2:]))
}

// Deadline returns a field's deadline, or zero if it has none.
func (h Hash) Deadline(field []byte) int64 {
	if h.HasDeadlines() {
		if value, ok := h.tree.Get(fieldKey(field)); ok {
			return readDeadline(value)
		}
	}
	return 0
}

// SetDeadline gives a field that exists a deadline, from 1 to MaxDeadline.
func (h Hash) SetDeadline(field []byte, deadline int64) {
	h.fields.Share()
	if old := h.Deadline(field); old != 0 {
		h.tree.Delete(deadlineKey(old, field))
	}
	h.tree.Put(fieldKey(field), appendDeadline(nil, deadline))
	h.tree.Put(deadlineKey(deadline, field), nil)
	h.updateDue()
}

// Persist removes a field's deadline, and reports whether it had one.
func (h Hash) Persist(field []byte) bool {
	if !h.HasDeadlines() {
		return false
	}
	at := h.tree.Find(fieldKey(field))
	if !at.Found() {
		return false
	}
	deadline := readDeadline(at.Value())
	at.Delete()
	h.tree.Delete(deadlineKey(deadline, field))
	if deadline == h.tree.Header().Due {
		h.updateDue()
	}
	return true
}

// firstByDeadline returns the rank at which the table by deadline starts.
func (h Hash) firstByDeadline() int { return h.tree.Find([]byte{byDeadline}).Rank() }

func (h Hash) updateDue() {
	var due int64
	if at := h.tree.At(h.firstByDeadline()); at.Found() {
		due = readDeadline(at.Key()[1:])
	}
	h.tree.SetDue(due)
}

// CountDue returns how many fields have a deadline at or before now.
func (h Hash) CountDue(now int64) int {
	if !h.HasDeadlines() {
		return 0
	}
	return h.tree.Find(deadlineKey(now+1, nil)).Rank() - h.firstByDeadline()
}

// RemoveDue deletes the n fields whose deadlines are the soonest.
func (h Hash) RemoveDue(n int) {
	first := h.firstByDeadline()
	fields := make([][]byte, 0, n)
	for key := range h.tree.Ascend(first, first+n) {
		fields = append(fields, bytes.Clone(key[1+deadlineSize:]))
	}
	h.tree.DeleteRange(first, first+n)
	for _, field := range fields {
		h.tree.Delete(fieldKey(field))
		h.fields.Delete(field)
	}
	h.updateDue()
}
