package shard

import (
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/storage/index"
)

// cache sheds the least recently used keys of evictable memgests. Each index
// entry has a two-bit age, which a use resets. A hand ages entries as fast as
// the cache is written, so that ages mean something before memory runs short,
// and eviction takes the oldest of a sample.
type cache struct {
	// owed is how many entries the hand has yet to age.
	owed           int
	hand, sampling uint32
	// full is the node that lacks room. Only keys that it holds are evicted.
	full cluster.NodeID
	// fruitless counts the entries sampled since the last eviction. After a whole
	// round of them, writes are refused until barren.
	fruitless int
	barren    time.Duration
}

const (
	// ageSteps entries age for each write, so a key reaches the greatest age
	// in about the time that it takes to write the whole cache once.
	ageSteps   = index.MaxAge
	sampleSize = 32
	// maxWalk bounds a step where few of the keys are evictable.
	maxWalk = 4096
)

// shortOf decides the fate of a write that needs n bytes more than a node has.
func (s *Shard) shortOf(n int, full cluster.NodeID) Outcome {
	if int64(n) > s.post.MaxMemory/2 {
		return OOM // emptying the cache would not help
	}
	for _, pr := range s.primaries {
		evictable := pr.Evictable && pr.keys > 0 && s.post.Now >= s.upkeep.cache.barren
		if pr.Occupies(full) && (evictable || pr.Arena.Compactable(true)) {
			s.upkeep.short, s.upkeep.cache.full = true, full
			return Retry
		}
	}
	return OOM
}

func (s *Shard) age() {
	c := &s.upkeep.cache
	s.walk(&c.hand, maxWalk, func(_ uint32, run []index.Entry) bool {
		for i := range run {
			if pr := s.byID[run[i].Memgest()]; pr.Evictable && !pr.agesByTime() {
				run[i].SetAge(min(run[i].Age()+1, index.MaxAge))
				c.owed--
			}
		}
		return c.owed > 0
	})
	c.owed = 0
}

// evict sheds a few keys, and reports whether the write that waits should try
// again. That write asks for more if it must.
func (s *Shard) evict() bool {
	c := &s.upkeep.cache
	var sheds uint64
	var keys int64
	for _, pr := range s.primaries {
		// Until the census is over, evicting would free nothing.
		if pr.Evictable && pr.Arena.Counted() && pr.Occupies(c.full) {
			sheds |= 1 << pr.ID
			keys += pr.keys
		}
	}
	for range min(keys, 1+keys/256, 64) {
		var oldest index.Entry
		sampled := 0
		s.walk(&c.sampling, maxWalk, func(hash uint32, run []index.Entry) bool {
			c.fruitless += len(run)
			for _, e := range run {
				// Evicting either half of a pair would cost the key what it asked for.
				if sheds>>e.Memgest()&1 != 0 && s.pairs.byHash[hash] == 0 {
					if sampled++; oldest == 0 || e.Age() > oldest.Age() {
						oldest = e
					}
				}
			}
			return sampled < sampleSize && oldest.Age() < index.MaxAge
		})
		if oldest == 0 || !s.discard(place{s.byID[oldest.Memgest()], oldest.Addr()}, false) {
			break
		}
		s.clock.Evicted++
		c.fruitless = 0
	}
	if c.fruitless > 4*s.index.Len() {
		c.fruitless, c.barren = 0, s.post.Now+s.post.Beat
	}
	return keys > 0
}
