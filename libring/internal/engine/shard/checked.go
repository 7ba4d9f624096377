package shard

import (
	"github.com/ringkv/ring/libring/internal/model/keytype"
	"github.com/ringkv/ring/libring/internal/storage/arena"
)

// checked remembers the large records that have passed their checksums in this turn. A
// check takes time in proportion to the value, and one command may name a key a million times.
type checked struct {
	turn   uint64
	places map[place]struct{}
}

// fetch points r at the record that a command has looked up, or else asks for its blocks
// and reports false.
func (tx *Tx) fetch(at place, r *arena.Record) bool {
	s, a := tx.s, at.pr.Arena
	size := a.Size(at.addr)
	if size > arena.Front && !tx.keyOnly {
		s.warmNext(at)
	}
	if tx.keyOnly && size > tx.largeString && a.SoundKey(at.addr) {
		// An expired record joins the transaction's writes, and may be overwritten.
		a.Read(at.addr, r)
		if r.Type == keytype.String && len(r.Value) > tx.largeString && !s.expired(r) {
			return true
		}
	}
	if size <= s.env.BlockSize {
		return at.pr.fetch(at.addr, r)
	}
	c := &tx.checked
	if c.places == nil {
		c.places = map[place]struct{}{}
	}
	if c.turn != s.clock.Turn {
		c.turn = s.clock.Turn
		clear(c.places)
	}
	if _, ok := c.places[at]; ok {
		a.Read(at.addr, r)
		return true
	}
	if !at.pr.fetch(at.addr, r) {
		return false
	}
	c.places[at] = struct{}{}
	s.clock.CheckedBytes += len(r.Value)
	return true
}
