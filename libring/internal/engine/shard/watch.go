package shard

import (
	"github.com/ringkv/ring/libring/internal/model/keytype"
	"github.com/ringkv/ring/libring/internal/storage/arena"
)

// Watch tells whether a key has changed. Keys with the same hash count as one,
// which can only make a transaction abort needlessly.
type Watch struct {
	s        *Shard
	hash     uint32
	cell     *watched
	changes  uint64
	deadline int64
	handoffs int
}

type watched struct {
	watchers int
	changes  uint64
}

// Watch starts watching a key. The caller must release the watch, however the
// transaction ends.
func (tx *Tx) Watch(key []byte) *Watch {
	s := tx.s
	w := &Watch{s: s, hash: s.Hash(key), handoffs: s.handedOff}
	var r arena.Record
	tx.keyOnly = true
	if tx.find(key, w.hash, &r, false).pr != nil && !s.expired(&r) {
		w.deadline = r.Deadline
	}
	if tx.keyOnly = false; r.Type == keytype.Hash {
		w.deadline = tx.nextExpiry(key)
	}
	if s.watches == nil {
		s.watches = map[uint32]*watched{}
	}
	if w.cell = s.watches[w.hash]; w.cell == nil {
		w.cell = &watched{}
		s.watches[w.hash] = w.cell
	}
	w.cell.watchers++
	w.changes = w.cell.changes
	return w
}

// Touched reports whether the key has been written, has expired, or has passed
// to another coordinator.
func (w *Watch) Touched() bool {
	return w.cell == nil || w.s.closed || w.s.handedOff != w.handoffs ||
		w.cell.changes != w.changes || w.deadline != 0 && w.deadline <= w.s.clock.Wall
}

// Release ends the watch.
func (w *Watch) Release() {
	if w.cell == nil {
		return
	}
	if w.cell.watchers--; w.cell.watchers == 0 {
		delete(w.s.watches, w.hash)
	}
	w.cell = nil
}

func (s *Shard) touch(hash uint32) {
	if len(s.watches) > 0 {
		if cell := s.watches[hash]; cell != nil {
			cell.changes++
		}
	}
}
