package shard

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/storage/arena"
	"github.com/ringkv/ring/libring/internal/storage/index"
)

// cache sheds the least recently used keys of evictable memgests. Each index entry has
// a two-bit age, which a use resets. A cursor goes round the index and ages entries as
// fast as the cache is written, so that ages mean something before memory runs short.
// Eviction takes the oldest of a sample.
type cache struct {
	// toAge is how many entries ageCursor has yet to age.
	toAge                   int
	ageCursor, sampleCursor uint32
	// victimAge is the age of the last key that was evicted as the oldest.
	victimAge int
	// passedOver counts the entries sampled since the last eviction. Keys that are
	// moving, have a fallback or belong to another shard cannot be evicted. If several
	// rounds find only those, eviction pauses and writes get OOM.
	passedOver  int
	pausedUntil time.Duration
}

const (
	// agedPerWrite entries age for each write, so a key reaches the greatest age
	// in about the time that it takes to write the whole cache once.
	agedPerWrite = index.MaxAge
	sampleSize   = 32
	// maxWalk bounds a step where few of the keys are evictable.
	maxWalk = 4096
)

func (s *Shard) ageKeys() {
	c := &s.cache
	s.walk(&c.ageCursor, maxWalk, func(_ uint32, run []index.Entry) bool {
		for i := range run {
			if pr := s.byID[run[i].Memgest()]; pr.Evictable && !pr.agesByTime() {
				run[i].SetAge(min(run[i].Age()+1, index.MaxAge))
				c.toAge--
			}
		}
		return c.toAge > 0
	})
	c.toAge = 0
}

// shedsFor reports whether evicting from the primary would free memory on a node.
func (pr *primary) shedsFor(full cluster.NodeID) bool {
	return pr.Evictable && pr.keys > 0 && pr.Occupies(full)
}

// canEvict reports whether eviction can free memory on a node, now or once an arena
// that is being restored is ready.
func (s *Shard) canEvict(full cluster.NodeID) bool {
	paused := s.env.Now < s.cache.pausedUntil
	return slices.ContainsFunc(s.primaries, func(pr *primary) bool { return pr.shedsFor(full) && (!paused || pr.Arena.Restoring()) })
}

// evict sheds a few keys that a node holds, and returns the primary of the last. It
// reports whether a write that waits should try again.
func (s *Shard) evict(full cluster.NodeID) (victim *primary, changed bool) {
	c := &s.cache
	var keys int64
	for _, pr := range s.primaries {
		if pr.shedsFor(full) {
			keys += pr.keys
		}
	}
	if keys == 0 || s.env.Now < c.pausedUntil {
		return nil, false
	}
	// Small keys go in batches, so that their writes need not be parked one by one.
	for range min(1+keys/256, 64) {
		pr := s.evictColdest(full)
		if pr == nil {
			break
		}
		victim = pr
	}
	if c.passedOver > 4*s.index.Len() {
		c.passedOver, c.pausedUntil = 0, s.env.Now+s.env.Beat
	}
	return victim, true
}

// evictColdest evicts the oldest of a sample of the keys that a node holds. It returns
// that key's primary, or nil if there was none.
func (s *Shard) evictColdest(full cluster.NodeID) *primary {
	c := &s.cache
	var memgests uint64
	for _, pr := range s.primaries {
		if pr.shedsFor(full) {
			memgests |= 1 << pr.ID
		}
	}
	var oldest index.Entry
	sampled := 0
	s.walk(&c.sampleCursor, maxWalk, func(hash uint32, run []index.Entry) bool {
		c.passedOver += len(run)
		for _, e := range run {
			if memgests>>e.Memgest()&1 == 0 || !s.mayEvict(hash, s.placeOf(e)) {
				continue
			}
			sampled++
			if oldest == 0 || e.Age() > oldest.Age() {
				oldest = e
			}
		}
		return sampled < sampleSize && oldest.Age() < index.MaxAge
	})
	if oldest == 0 || !s.evictAt(s.placeOf(oldest)) {
		return nil
	}
	c.victimAge = oldest.Age()
	return s.byID[oldest.Memgest()]
}

// mayEvict rules out a key that has a fallback, since losing either of its records would
// cost it what it asked for, and a record whose block has yet to be recovered.
func (s *Shard) mayEvict(hash uint32, at place) bool {
	a := at.pr.Arena
	return s.fallbacks.byHash[hash] == 0 && (a.Missing() == 0 || a.Sound(at.addr))
}

func (s *Shard) evictAt(at place) bool {
	// An evicted collection frees its pages only later, and they may be all that is needed.
	if len(s.garbage.trees) > 0 || !s.discard(at, false) {
		return false
	}
	s.clock.Evicted++
	s.cache.passedOver = 0
	return true
}

func (s *Shard) placeOf(e index.Entry) place { return place{s.byID[e.Memgest()], e.Addr()} }

// evictor evicts for a cache's compaction, on behalf of a node that is full.
type evictor struct {
	s     *Shard
	pr    *primary
	short shortage
}

// evictorFor returns nil unless the primary is a cache.
func (s *Shard) evictorFor(pr *primary, short shortage) arena.Evictor {
	if !pr.Evictable {
		return nil
	}
	return evictor{s, pr, short}
}

func (e evictor) EvictColdest() bool { return e.s.evictColdest(e.short.full) != nil }

// EvictIfCold is less particular where one write takes the place of very many keys.
// Sparing a key means evicting another and moving this one, at several times the cost,
// so then only those that were used most recently are spared.
func (e evictor) EvictIfCold(addr uint64) bool {
	const veryMany = 1024
	age := max(e.s.cache.victimAge, 1)
	if e.short.size/veryMany > e.pr.Arena.Size(addr) {
		age = 1
	}
	return e.evictIfAged(addr, age)
}

func (e evictor) Evict(addr uint64) bool { return e.evictIfAged(addr, 0) }

func (e evictor) evictIfAged(addr uint64, age int) bool {
	var r arena.Record
	if !e.pr.fetch(addr, &r) {
		return false
	}
	hash, at := e.s.Hash(r.Key), place{e.pr, addr}
	entry := e.s.index.Entry(hash, e.pr.at(addr))
	return entry != nil && entry.Age() >= age && e.s.mayEvict(hash, at) && e.s.evictAt(at)
}
