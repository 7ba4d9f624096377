package shard

import (
	"math"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/storage/arena"
)

// A large string is stored as a padded record (see arena.Record.Capacity), so that a
// small change to it can be staged as patches and then applied where the record lies.
//
// A patched write differs from others in three ways:
//   - Its Value points into the arena. It has the new length, but the old bytes.
//   - Only the record's front and the patched ranges have passed their checksums.
//   - It stays in its memgest, and fits its record exactly.
//
// Whatever needs the whole value, or would replace it, first has flatten turn the
// write into an ordinary one.
type stringPatches struct {
	// A string that is longer than largeString is checked only in the parts that are
	// used. One that is longer than padAbove is stored padded.
	largeString, padAbove int
	// lists holds the patches of each patched write, oldest first.
	lists [][]patch
}

// PatchEvents counts the strings that were changed in place, so that tests can tell that
// they have reached that, and in which circumstances.
type PatchEvents struct{ All, InRecovery, InHandoff int }

type patch struct {
	offset int
	data   []byte
}

// configurePatches sets the thresholds. They follow the block size, so that the simulator's
// short values are patched too.
func (p *stringPatches) configurePatches(m *cluster.Map) {
	p.largeString, p.padAbove = max(m.Settings.BlockSize/16, 32), math.MaxInt
	if m.Has(cluster.Version2) {
		p.padAbove = p.largeString
	}
}

// capacityFor returns the Capacity with which a string is stored whole.
func (p *stringPatches) capacityFor(value []byte) uint32 {
	if len(value) > p.padAbove {
		return uint32(len(value))
	}
	return 0
}

func (p *stringPatches) resetPatches() {
	const keep = 64
	for i, list := range p.lists {
		if clear(list); len(list) > keep {
			p.lists[i] = nil
		}
	}
	if p.lists = p.lists[:0]; cap(p.lists) > keep {
		p.lists = nil
	}
}

// newList returns the number of an empty list.
func (p *stringPatches) newList() int32 {
	n := len(p.lists)
	if n < cap(p.lists) {
		p.lists = p.lists[:n+1]
		p.lists[n] = p.lists[n][:0]
	} else {
		p.lists = append(p.lists, nil)
	}
	return int32(n + 1)
}

func (w *write) patched() bool { return w.patchList != 0 }

func (tx *Tx) patchesOf(w *write) []patch { return tx.lists[w.patchList-1] }

// openForPatch stages a new version of a string that exists, with this length. It
// returns nil if the string has to be written whole instead.
func (tx *Tx) openForPatch(key []byte, length int) *write {
	hash := tx.s.Hash(key)
	w := tx.staged(key, hash)
	if w == nil {
		var r arena.Record
		tx.keyOnly = true
		at := tx.find(key, hash, &r, false)
		tx.keyOnly = false
		// Any write takes its key out of a memgest that is being deleted.
		if at.pr == nil || at.pr.Closing || r.Capacity == 0 {
			return nil
		}
		w = tx.stage(key, hash, at)
		w.to, w.patchList = at.pr, tx.newList()
		w.Value, w.Capacity, w.Deadline = r.Value, r.Capacity, r.Deadline
	}
	if !w.patched() || length > int(w.Capacity) {
		return nil
	}
	// Each read goes through all the patches, so many of them cost more than one copy.
	if n := len(tx.patchesOf(w)); n*n > length {
		return nil
	}
	tx.limited++
	w.Value, w.Version = w.to.Arena.PaddedValue(w.old.addr)[:length:length], tx.nextVersion()
	return w
}

func (tx *Tx) addPatch(w *write, offset int, data []byte) {
	if len(data) > 0 {
		tx.checkPart(w.to, w.Value[offset:offset+len(data)])
		tx.lists[w.patchList-1] = append(tx.patchesOf(w), patch{offset, tx.keep(append(tx.spare(len(data)), data...))})
	}
}

// checkPart tests the checksums of part of a stored value. If the part cannot be used
// yet, it asks for the blocks and makes the commit wait.
func (tx *Tx) checkPart(pr *primary, part []byte) {
	tx.s.clock.CheckedBytes += len(part)
	if first, end := pr.Arena.LacksPart(part); first < end {
		pr.Demand(first, end)
		tx.retry = true
	}
}

// withPatches returns what the stored bytes at an offset will be after the commit.
func (tx *Tx) withPatches(w *write, stored []byte, offset int) []byte {
	part, copied := stored, false
	for _, p := range tx.patchesOf(w) {
		from, to := max(p.offset, offset), min(p.offset+len(p.data), offset+len(stored))
		if from >= to {
			continue
		}
		if !copied {
			part, copied = append(tx.spare(len(stored)), stored...), true
		}
		copy(part[from-offset:], p.data[from-p.offset:to-p.offset])
	}
	return part
}

// flatten turns a patched write into one that holds its whole value.
func (tx *Tx) flatten(w *write) {
	var r arena.Record
	if !tx.fetch(w.old.place, &r) {
		tx.retry = true
	}
	value := tx.keep(append(tx.spare(len(w.Value)), w.Value...))
	for _, p := range tx.patchesOf(w) {
		copy(value[p.offset:], p.data)
	}
	w.Value, w.patchList = value[:len(value):len(value)], 0
}

// loggedSize returns at least what a patched write adds to the log.
func (tx *Tx) loggedSize(w *write) int {
	size := 2*opOverhead + len(w.Key)
	for _, p := range tx.patchesOf(w) {
		size += opOverhead + len(p.data)
	}
	return size
}

// patchStrings applies the patched writes. It comes before any insert, which may find
// damage in one of their blocks and so forbid writing to it.
func (tx *Tx) patchStrings() {
	for i := range tx.writes {
		if w := &tx.writes[i]; w.patched() {
			for _, p := range tx.patchesOf(w) {
				w.to.Arena.PatchPadded(w.old.addr, p.offset, p.data)
			}
			w.to.Arena.OverwriteFront(w.old.addr, &w.Record)
			tx.s.countPatch(w.to)
		}
	}
}

func (s *Shard) countPatch(pr *primary) {
	events := &s.clock.PatchEvents
	events.All++
	if pr.Arena.Missing() > 0 {
		events.InRecovery++
	}
	if s.export != nil {
		events.InHandoff++
	}
}
