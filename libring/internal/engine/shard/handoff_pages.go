package shard

import (
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keytype"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/arena"
)

// In a handoff a page is sent like a key: whole, and again whenever it changes. The
// target serves nothing until it has the final state of all of them, so their order does
// not matter, and a collection of any size goes in small steps.

// endOfPass ends a pass over all records. Its positions are the hashes of the keys,
// and then hashSpace plus those of the pages.
const endOfPass = 2 * hashSpace

func (s *Shard) exportPageChanged(name pageName, hash uint32) {
	if e := s.export; e != nil && e.mustQueuePage(name, hash) {
		key := name.key()
		e.queue(dirtyKey{string(key[:]), true})
	}
}

func (e *export) mustQueuePage(name pageName, hash uint32) bool {
	if e.report.Overrun || hashSpace+uint64(hash) >= e.cursor || !e.slots.has(name.tree.slot) {
		return false
	}
	key := name.key()
	_, queued := e.queued[dirtyKey{string(key[:]), true}]
	return !queued
}

// holdsBackPages reports whether a transaction must wait for the handoff to gain ground.
func (tx *Tx) holdsBackPages() bool {
	s := tx.s
	if s.export == nil || !s.export.throttling(s.env.Env) {
		return false
	}
	for _, name := range tx.pages.staged.keys {
		if key := name.key(); s.export.mustQueuePage(name, s.Hash(key[:])) {
			return true
		}
	}
	return false
}

// exportPage adds the state of a page, or reports false if it must wait.
func (s *Shard) exportPage(name pageName) bool {
	page, known := s.findPage(name)
	if !known {
		return false
	}
	e, key := s.export, name.key()
	e.state = wire.KeyState{Key: key[:], Page: true, Versions: e.state.Versions[:0]}
	if page.pr != nil {
		e.state.Versions = append(e.state.Versions, wire.KeyVersion{Memgest: uint8(page.pr.ID), Type: keytype.Page, Value: page.bytes})
	}
	e.chunk = e.state.Append(e.chunk)
	return true
}

// pagesAt returns the pages with the lowest hash that is at least from, and the hash
// after that. It reports false if it must wait.
func (s *Shard) pagesAt(from uint64) (names []pageName, next uint64, ok bool) {
	hash, run := s.pages.Next(uint32(from))
	if len(run) == 0 {
		return nil, hashSpace, true
	}
	var r arena.Record
	for _, e := range run {
		if !s.byID[e.Memgest()].fetch(e.Addr(), &r) {
			return nil, from, false
		}
		names = append(names, pageNamed(r.Key))
	}
	return names, uint64(hash) + 1, true
}

// exportNextPages moves the export's cursor over one hash of the pages.
func (s *Shard) exportNextPages() bool {
	e := s.export
	names, next, ok := s.pagesAt(e.cursor - hashSpace)
	for _, name := range names {
		ok = ok && (!e.slots.has(name.tree.slot) || s.exportPage(name))
	}
	if ok {
		e.cursor = hashSpace + next
	}
	return ok
}

// takePage is take for a page.
func (s *Shard) takePage(k *wire.KeyState) bool {
	if len(k.Key) != len(pageKey{}) {
		return false
	}
	name := pageNamed(k.Key)
	old, known := s.findPage(name)
	if !known {
		return false
	}
	if old.pr != nil {
		s.removePage(name, old)
	}
	if len(k.Versions) == 0 {
		return true
	}
	v := k.Versions[0]
	pr := s.byID[v.Memgest%(cluster.MaxMemgests+1)]
	if pr == nil {
		return false // the leader ends a handoff when the memgests change
	}
	s.clearDemands()
	pr.demand = demand{bytes: pageRecordSize(v.Value), newKeys: true}
	if s.findRoom(false) != Done {
		return false
	}
	s.insertPage(pr, name, v.Value)
	s.clock.PageEvents.Received++
	pr.Boundary()
	return true
}

// purgeNextPages moves the purge over one hash of the pages.
func (s *Shard) purgeNextPages() bool {
	names, next, ok := s.pagesAt(s.purge.cursor - hashSpace)
	for _, name := range names {
		if page, _ := s.findPage(name); page.pr != nil && !s.owns(name.tree.slot) {
			s.removePage(name, page)
		}
	}
	s.purge.cursor = hashSpace + next
	return ok
}
