package offheap

import (
	"math"
	"math/bits"
	"time"
)

// Owner is the process that a region is in.
type Owner interface {
	// Activity returns the time, which is positive, and whether clients are active.
	Activity() (now time.Duration, busy bool)
	// MostSpare returns how many released bytes a region may keep.
	MostSpare() int64
}

const (
	// Released pages go back once none has been released for idleQuiet or
	// busyQuiet, and at the latest after spareAge.
	idleQuiet = 500 * time.Millisecond
	busyQuiet = 15 * time.Second
	spareAge  = time.Minute
	// trimRuns bounds the system calls of one Tidy, unless memory is short.
	trimRuns = 128
	allRuns  = math.MaxInt
	// excessSpare is how far past its allowance a region may go between two Tidies.
	excessSpare = 1 << 20
	// heapPage is small, so that the simulator's blocks take the same path.
	heapPage = 64
)

// spare is the pages of a region that have been released and zeroed, but are
// still in memory. Compaction soon reuses most of what it frees. Giving a page
// back splits a huge page and flushes the process's address translations, which
// in a virtual machine can halve its speed if it happens block by block.
type spare struct {
	set   []uint64
	pages int
	// fresh says that a page has been released since the last Tidy. Release has no
	// clock, so first and last are the times of the first and last Tidy that saw it set.
	fresh       bool
	first, last time.Duration
}

func (r *Region) page() int {
	if r.Source.heap {
		return heapPage
	}
	return pageSize
}

// Release zeroes a range. Its whole pages go back to the system in time.
func (r *Region) Release(off, n int) {
	clear(r.mem[off : off+n])
	s, page := &r.spare, r.page()
	for p := (off + page - 1) / page; p < (off+n)/page; p++ {
		for p/64 >= len(s.set) {
			s.set = append(s.set, 0)
		}
		if !s.has(p) {
			s.set[p/64] |= 1 << (p % 64)
			s.pages, s.fresh = s.pages+1, true
		}
	}
	// On a full node another region is about to take this memory's place.
	if r.spareBytes() > max(r.mostSpare, 0)+excessSpare {
		r.trim(allRuns)
	}
}

func (s *spare) has(p int) bool { return p/64 < len(s.set) && s.set[p/64]>>(p%64)&1 != 0 }

// reclaim takes a range out of the spare pages, and reports whether all of it
// was there.
func (r *Region) reclaim(off, n int) (resident bool) {
	s, page := &r.spare, r.page()
	if s.pages == 0 {
		return false
	}
	resident = true
	for p := off / page; p*page < off+n; p++ {
		if s.has(p) {
			s.set[p/64] &^= 1 << (p % 64)
			s.pages--
		} else {
			resident = false
		}
	}
	return resident
}

func (r *Region) spareBytes() int64 { return int64(r.spare.pages) * int64(r.page()) }

// due reports whether it is time to give the pages back.
func (s *spare) due(now time.Duration, busy bool) bool {
	if s.fresh {
		s.fresh, s.last = false, now
		if s.first == 0 {
			s.first = now
		}
	}
	quiet := idleQuiet
	if busy {
		quiet = busyQuiet
	}
	return now-s.last >= quiet || now-s.first >= spareAge
}

// trim gives runs of spare pages back.
func (r *Region) trim(runs int) {
	s := &r.spare
	for p, page := 0, r.page(); p/64 < len(s.set) && runs > 0; {
		if !s.has(p) {
			p += min(bits.TrailingZeros64(s.set[p/64]>>(p%64)), 64-p%64)
			continue
		}
		start := p
		for s.has(p) {
			p++
		}
		runs--
		r.reclaim(start*page, (p-start)*page)
		if r.Source.heap {
			clear(r.mem[start*page : p*page])
		} else {
			r.discard(start*page, (p-start)*page)
		}
	}
}
