package shard

import "github.com/ringkv/ring/libring/internal/index"

// cache sheds the least recently used keys of evictable memgests. Each index
// entry has a two-bit age, which a use resets. A hand ages entries as fast as
// the cache is written, so that ages mean something before memory runs short,
// and eviction takes the oldest of a sample.
type cache struct {
	// owed is how many entries the hand has yet to age.
	owed           int
	hand, sampling uint32
}

const (
	// ageSteps entries age for each write, so a key reaches the greatest age
	// in about the time that it takes to write the whole cache once.
	ageSteps   = index.MaxAge
	sampleSize = 32
	// maxWalk bounds a step where few of the keys are evictable.
	maxWalk = 4096
)

// shortOf decides the fate of a write that needs n bytes more than there are.
func (s *Shard) shortOf(n int) Outcome {
	if int64(n) > s.post.MaxMemory/2 {
		return OOM // emptying the cache would not help
	}
	for _, st := range s.streams {
		if st.Evictable && st.keys > int64(len(s.pairs))+s.foreign || st.Arena.Compactable(true) {
			s.upkeep.short = true
			return Retry
		}
	}
	return OOM
}

func (s *Shard) age() {
	c := &s.upkeep.cache
	s.walk(&c.hand, maxWalk, func(_ uint32, run []index.Entry) bool {
		for i := range run {
			if st := s.byID[run[i].Memgest()]; st.Evictable && !st.agesByTime() {
				run[i].SetAge(min(run[i].Age()+1, index.MaxAge))
				c.owed--
			}
		}
		return c.owed > 0
	})
	c.owed = 0
}

// sheds reports whether evicting from the stream would free memory now.
func (st *stream) sheds() bool { return st.Evictable && st.Arena.Counted() }

// evict sheds a few keys, and reports whether the write that waits should try
// again. That write asks for more if it must.
func (s *Shard) evict() (progress bool) {
	var keys int64
	for _, st := range s.streams {
		if st.sheds() {
			keys += st.keys
		}
	}
	for range min(keys, 1+keys/256, 64) {
		var oldest index.Entry
		sampled := 0
		s.walk(&s.upkeep.cache.sampling, maxWalk, func(_ uint32, run []index.Entry) bool {
			for _, e := range run {
				if s.byID[e.Memgest()].sheds() {
					if sampled++; oldest == 0 || e.Age() > oldest.Age() {
						oldest = e
					}
				}
			}
			return sampled < sampleSize && oldest.Age() < index.MaxAge
		})
		if oldest == 0 {
			return true // the next step samples further on
		}
		if s.discard(place{s.byID[oldest.Memgest()], oldest.Addr()}, false) {
			s.clock.Evicted++
			progress = true
		}
	}
	return progress
}
