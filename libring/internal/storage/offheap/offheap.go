// Package offheap gives out sparse, growable runs of memory that the garbage
// collector never sees, so that they cost their size in RSS and no more.
//
// Memory reads as zero until it is written, and again once it is released.
package offheap

import "math"

// Source says where a region's memory comes from.
type Source uint8

const (
	// System maps memory from the operating system.
	System Source = iota
	// Heap uses the Go heap. It suits the simulator's many tiny regions.
	Heap
)

// Region is one run of addresses. The zero Region is empty and uses System.
type Region struct {
	Source Source
	mem    []byte
	// pinned stops the use of huge pages once part of the region has been
	// given back: the kernel would fill the gaps back in.
	pinned bool
	// small is the bytes at the front that were written before it had huge pages.
	small int
	spare spare
}

// Bytes returns the whole region. Grow and Free invalidate it.
func (r *Region) Bytes() []byte { return r.mem }

// Grow makes the region at least n bytes long, keeping its contents. It
// panics if the address space is used up.
func (r *Region) Grow(n int) {
	if n <= len(r.mem) {
		return
	}
	if r.Source == Heap {
		r.mem = append(r.mem, make([]byte, n-len(r.mem))...)
		return
	}
	r.remap(roundUp(max(n, 2*len(r.mem)), pageSize))
}

// Touch says that a range is about to be written, which is a must if it has been
// released. Faulting it in with one call costs far less than a fault for each page.
func (r *Region) Touch(off, n int) {
	r.Grow(off + n)
	if !r.reclaim(off, n) && r.Source == System && (off|n)%pageSize == 0 {
		r.populate(off, n)
	}
}

// Tidy does the work that Grow and Release put off. It is to be called several
// times a second, and returns how many released bytes it has kept.
func (r *Region) Tidy(o Owner) (kept int64) {
	if r.small > 0 {
		r.collapse()
	}
	switch {
	case r.spare.pages == 0:
		r.spare = spare{}
	case r.spareBytes() > o.MostSpare():
		r.trim(math.MaxInt)
	case r.spare.due(o.Activity()):
		r.trim(trimRuns)
	}
	return r.spareBytes()
}

// Free gives the whole region back and leaves it empty.
func (r *Region) Free() {
	if r.Source == System && r.mem != nil {
		r.unmap()
	}
	*r = Region{Source: r.Source}
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }
