package zset

import (
	"bytes"
	"math"

	"github.com/ringkv/ring/libring/internal/storage/btree"
)

func (s Set) indexed() bool { return len(s.tree.Meta()) > 0 }

// fitIndex builds the index of a set that has outgrown its head, and drops that of one
// that fits there again. The index adds to the size, so a set does not go to and fro.
func (s Set) fitIndex() {
	n := s.Len()
	switch flat := s.tree.Flat(); {
	case flat && s.indexed():
		s.tree.DeleteRange(n, 2*n)
		s.tree.SetMeta(nil)
	case !flat && !s.indexed():
		for rank := range n {
			member, score := s.At(rank)
			s.addToIndex(member, score, s.CountBelowScore(score, true)-s.CountBelowScore(score, false) > 1)
		}
		s.tree.SetMeta([]byte{1})
	}
}

// findInIndex returns the only entry that can be a member's, or nil. If the key is not
// long, the entry may be that of another member with the same hash.
func (s Set) findInIndex(member []byte) (at *btree.Cursor, long bool) {
	var buf keyBuffer
	key := longKey(&buf, member)
	if at = s.tree.Find(key); at.Found() {
		return at, true
	}
	if !at.Back() {
		return nil, false
	}
	// The short key sorts first among those of its hash, and is nearly always alone.
	short := key[:shortKeySize]
	switch before := at.Key(); {
	case !bytes.HasPrefix(before, short):
		return nil, false
	case len(before) == shortKeySize || s.tree.Find(short).Found():
		return at, false // a tree has one cursor, so Find has moved this one
	}
	return nil, false
}

func (s Set) addToIndex(member []byte, score float64, tied bool) {
	var buf keyBuffer
	var valueBuf [8]byte
	key, value := longKey(&buf, member), indexValue(&valueBuf, score)
	if !tied {
		if at := s.tree.Find(key[:shortKeySize]); !at.Found() {
			at.Insert(key[:shortKeySize], value)
			return
		}
	}
	s.tree.Put(key, value)
}

func (s Set) updateIndex(member []byte, score float64, tied bool) {
	at, long := s.findInIndex(member)
	if long == tied {
		var buf [8]byte
		at.SetValue(indexValue(&buf, score))
		return
	}
	at.Delete()
	s.addToIndex(member, score, tied)
}

func (s Set) removeFromIndex(member []byte) {
	at, _ := s.findInIndex(member)
	at.Delete()
}

// lengthen gives the member with this long key and score that key, if it has a short one.
func (s Set) lengthen(key []byte, score float64) {
	if at := s.tree.Find(key[:shortKeySize]); at.Found() && indexedScore(at.Value()) == score {
		var buf [8]byte
		at.Delete()
		s.tree.Put(key, indexValue(&buf, score))
	}
}

// Scan visits about count members from a cursor on, and returns the next cursor, which
// is zero at the end. A cursor is a hash, so it stays good however the set changes.
// A set without an index is visited whole.
func (s Set) Scan(cursor uint64, count int, visit func(member []byte, score float64)) (next uint64) {
	if !s.indexed() {
		for member, score := range s.All() {
			visit(member, score)
		}
		return 0
	}
	if cursor > math.MaxUint32 {
		return 0
	}
	var buf keyBuffer
	first, _ := s.tree.Rank(shortKey(&buf, uint32(cursor)))
	for key, value := range s.tree.Ascend(first, s.tree.Len()) {
		hash, score := uint64(be.Uint32(key[1:])), indexedScore(value)
		if count <= 0 && hash != cursor {
			return hash
		}
		cursor = hash
		count--
		if len(key) > shortKeySize {
			visit(key[shortKeySize+1:], score)
		} else {
			_, only := s.find(nil, score).Neighbours()
			visit(only[scorePrefixSize:], score)
		}
	}
	return 0
}
