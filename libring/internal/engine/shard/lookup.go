package shard

import (
	"bytes"

	"github.com/ringkv/ring/libring/internal/storage/arena"
	"github.com/ringkv/ring/libring/internal/storage/index"
)

// keyTable finds keys. The index knows only hashes, so several entries may share one:
// different keys, a key and its fallback, or both records of a move that a crash cut short.
type keyTable struct {
	index     *index.Index
	fallbacks fallbacks
	// duplicateHashes are those that a takeover found in more than one memgest, and whose
	// records have yet to be read.
	duplicateHashes []uint32
	// run is the buffer that readRun returns.
	run []found
}

// find looks a key up, points r at its record, and notes what the answer
// depends on. use counts the look-up as a client's, for eviction and temperature.
func (tx *Tx) find(key []byte, hash uint32, r *arena.Record, use bool) holding {
	s := tx.s
	var at holding
	switch run := s.index.Find(hash); {
	case s.moves.has(hash):
		tx.retry = true
	case len(run) == 1:
		p := place{s.byID[run[0].Memgest()], run[0].Addr()}
		if !tx.fetch(p, r) {
			tx.retry = true
		} else if bytes.Equal(r.Key, key) {
			at.place = p
			if use && run[0].Age() != 0 {
				run[0].SetAge(0)
			}
		}
	case len(run) > 1:
		records, ok := s.readRunWith(hash, tx)
		tx.retry = tx.retry || !ok
		for i := range records {
			if f := &records[i]; !f.behind && bytes.Equal(f.Key, key) {
				at, *r = f.holding, f.Record
				if use {
					run[i].SetAge(0)
				}
			}
		}
	}
	if at.pr == nil {
		tx.missed(hash)
		return at
	}
	if use && at.pr.thermostat != nil {
		at.pr.thermostat.used(hash, at.pr)
	}
	if at.pr.Pending(r.Version) {
		tx.sawMore = tx.sawMore || len(tx.saw) > 0 && tx.sawHash != hash
		tx.sawHash = hash
		tx.depend(at.pr, at.pr.Head())
	}
	return at
}

// missed makes a miss wait for the delete that may be its cause.
func (tx *Tx) missed(hash uint32) {
	for _, pr := range tx.s.primaries {
		if seq := pr.pendingDeletes.find(hash); seq > pr.Committed() {
			tx.depend(pr, seq)
			tx.sawMore = true
		}
	}
}

// fetch points r at a record, or else asks for its blocks and reports false.
func (pr *primary) fetch(addr uint64, r *arena.Record) bool {
	if first, end := pr.Arena.Lacks(addr); first < end {
		pr.Demand(first, end)
		return false
	}
	pr.Arena.Read(addr, r)
	return true
}

// found is one of the records that share a hash.
type found struct {
	holding
	arena.Record
	// behind marks a fallback that stands behind another of them.
	behind bool
}

// readRun returns the records with this hash, in the order of their entries. They
// are valid until the next call. It reports false if the caller must wait.
//
// If a crash cut a move short, a key has a record too many, and readRun finishes
// that move. Both records are committed, since they survived a takeover.
func (s *Shard) readRun(hash uint32) ([]found, bool) { return s.readRunWith(hash, nil) }

// readRunWith is readRun for a command's look-up, if tx is set. That may leave the bytes
// of a large string unchecked; see Tx.Look.
func (s *Shard) readRunWith(hash uint32, tx *Tx) ([]found, bool) {
	if s.moves.has(hash) {
		return nil, false
	}
	run, present := s.run[:0], true
	for _, e := range s.index.Find(hash) {
		run = append(run, found{holding: holding{place: place{s.byID[e.Memgest()], e.Addr()}}})
		f := &run[len(run)-1]
		if tx != nil {
			present = tx.fetch(f.place, &f.Record) && present
		} else {
			present = f.pr.fetch(f.addr, &f.Record) && present
		}
	}
	s.run = run
	if !present {
		return nil, false
	}
	for i := range run {
		for j := range run {
			old, newer := &run[i], &run[j]
			switch {
			case old.Version >= newer.Version || !bytes.Equal(old.Key, newer.Key):
			case old.Kept && !newer.Kept:
				old.behind, newer.kept = true, old.place
			default:
				s.index.Remove(hash, old.pr.at(old.addr))
				old.pr.keys--
				s.startMove(hash, old.place, wait{})
				return nil, false
			}
		}
	}
	if len(run) > 1 {
		n := 0
		for i := range run {
			if run[i].behind {
				n++
			}
		}
		s.fallbacks.add(hash, n-s.fallbacks.byHash[hash])
	}
	return run, true
}

// fallbacks counts the keys that have a fallback behind them.
type fallbacks struct {
	byHash map[uint32]int
	total  int
}

func (p *fallbacks) add(hash uint32, n int) {
	if n == 0 {
		return
	}
	if p.byHash == nil {
		p.byHash = map[uint32]int{}
	}
	p.total += n
	p.byHash[hash] += n
	if p.byHash[hash] == 0 {
		delete(p.byHash, hash)
	}
}
