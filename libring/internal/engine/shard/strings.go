package shard

import (
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keytype"
)

// String is a key's string, open for one command that reads or changes parts of it.
// For a large string, that costs in proportion to the parts: only their checksums are
// tested, and only they are written and journalled. See patches.go.
//
// A command must not use a String after it has changed the key in any other way.
type String struct {
	// Type is the key's. The methods may be used only if it is keytype.String, as it is
	// for a key that does not exist.
	Type   keytype.Type
	Exists bool
	// Memgest is where the key is, or will be once the transaction commits.
	Memgest cluster.MemgestID

	tx  *Tx
	key []byte
	// value has the string's length. Its bytes may be unchecked, or lack staged patches.
	value    []byte
	deadline int64
}

// Use is Look for a caller whose command counts as a use of the key. The value of a
// collection, or of a string that is not large, has been checked and may be read.
func (tx *Tx) Use(key []byte) (Item, bool) {
	tx.keyOnly = true
	item, ok := tx.get(key, !tx.upkeep)
	tx.keyOnly = false
	return item, ok
}

// OpenString returns the string at a key, which is empty if the key does not exist.
func (tx *Tx) OpenString(key []byte) String {
	item, found := tx.Use(key)
	return String{Type: item.Type, Exists: found, Memgest: item.Memgest, tx: tx, key: key, value: item.Value, deadline: item.Deadline}
}

// Len returns the string's length.
func (s *String) Len() int { return len(s.value) }

// Deadline returns the key's deadline, which writes keep.
func (s *String) Deadline() int64 { return s.deadline }

// Read returns the bytes from up to to. They are valid until the transaction is next
// used. If they cannot be known yet they are arbitrary, and the commit fails.
func (s *String) Read(from, to int) []byte {
	tx, part := s.tx, s.value[from:to]
	if len(s.value) <= tx.largeString {
		return part
	}
	w := tx.staged(s.key, tx.s.Hash(s.key))
	if w == nil || w.patched() {
		tx.checkPart(tx.s.byID[s.Memgest], part)
	}
	if w != nil && w.patched() {
		return tx.withPatches(w, part, from)
	}
	return part
}

// Write puts data at an offset, and creates the key if need be. A string that is too
// short is first extended with zeros, even if data is empty. It returns how many bytes
// it had to copy.
func (s *String) Write(offset int, data []byte) (copied int) {
	tx, length := s.tx, max(len(s.value), offset+len(data))
	var w *write
	if len(s.value) > tx.padAbove {
		w = tx.openForPatch(s.key, length)
	}
	if w != nil {
		tx.addPatch(w, offset, data)
		s.value = w.Value
	} else {
		w, copied = s.rewrite(length)
		copy(s.value[offset:], data)
	}
	if s.Exists = true; w.to != nil {
		s.Memgest = w.to.ID
	}
	return copied + len(data)
}

// rewrite stages the whole string at a new length, in a buffer that may be changed.
func (s *String) rewrite(length int) (w *write, copied int) {
	tx := s.tx
	w = tx.open(s.key)
	if w.Value != nil {
		s.value = w.Value
	}
	capacity := max(length, int(w.Capacity))
	if s.Exists && length > max(len(s.value), int(w.Capacity), tx.padAbove) {
		// A string that has grown tends to grow again. With a quarter to spare, each
		// byte that is appended is written about five times in all.
		capacity = max(length, min(length+length/4, MaxValue))
	}
	if !w.private || length > cap(s.value) {
		buffer := tx.keep(tx.spare(capacity)[:capacity:capacity])
		clear(buffer[copy(buffer, s.value):])
		s.value, copied = buffer, capacity
	}
	s.value = s.value[:length]
	if tx.put(w, s.value, 0, s.deadline, 0) != 0 {
		if w.private = true; w.Capacity != 0 {
			w.Capacity = uint32(capacity)
		}
	}
	return w, copied
}

// SetDeadline gives another deadline to an item from Get or Use, of any type, and
// returns the memgest that the change goes to.
func (tx *Tx) SetDeadline(item Item, deadline int64) cluster.MemgestID {
	if item.Type == keytype.String && len(item.Value) > tx.largeString {
		if w := tx.openForPatch(item.Key, len(item.Value)); w != nil {
			w.Deadline = deadline
			return w.to.ID
		}
		w := tx.open(item.Key) // checks the whole value
		if w.Value != nil {
			// The transaction holds it already, perhaps with room to grow.
			w.Deadline, w.Version = deadline, tx.nextVersion()
			tx.limited++
			return w.to.ID
		}
	}
	item.Deadline = deadline
	tx.PutItem(item.Key, item, 0)
	if w := tx.staged(item.Key, tx.s.Hash(item.Key)); w.to != nil {
		return w.to.ID
	}
	return item.Memgest
}
