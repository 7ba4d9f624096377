// Package offheap gives out sparse, growable runs of memory that the garbage
// collector never sees, so that they cost their size in RSS and no more.
//
// Memory reads as zero until it is written, and again once it is released.
//
// The system may refuse to map more, as it does under ulimit -d or -v. Whoever can
// turn a request away asks first, with [Region.Reserve].
package offheap

import "fmt"

// Region is one run of addresses. The zero Region is empty and uses System.
type Region struct {
	Source Source
	mem    []byte
	huge   hugePages
	spare  spare
	// mostSpare is how many released bytes the owner allowed at the last Tidy.
	mostSpare int64
}

const (
	// A region doubles up to doubleUpTo, and then grows by an eighth. Addresses that are
	// never touched cost no RSS, but they do count against the process's limits.
	doubleUpTo = 32 << 20
	// hugePage is the size of a huge page. The kernel aligns mappings of whole ones.
	hugePage = 2 << 20
)

// Bytes returns the whole region. Any call that changes its length invalidates it.
func (r *Region) Bytes() []byte { return r.mem }

// Reserve makes sure that Grow(n) cannot fail. It reports false if the system refuses,
// or if that would leave too little for the rest of the process.
func (r *Region) Reserve(n int) bool {
	if n <= len(r.mem) {
		return true
	}
	if r.Source.heap {
		return r.Source.CanMap(n)
	}
	for _, size := range r.sizesFor(n) {
		if canMap(size-len(r.mem)+headroom()) && r.remap(size) == nil {
			return true
		}
	}
	return false
}

// Grow makes the region at least n bytes long, keeping its contents. Without Reserve it
// draws on the headroom that Reserve leaves, and panics if even that is used up.
func (r *Region) Grow(n int) {
	switch {
	case n <= len(r.mem):
	case r.Source.heap:
		r.mem = append(r.mem, make([]byte, n-len(r.mem))...)
	case r.Reserve(n):
	default:
		if err := r.remap(roundUp(n, pageSize)); err != nil {
			panic(fmt.Sprintf("cannot map %d bytes of memory: %v; raise the process's limits or lower --max-memory", n, err))
		}
	}
}

// sizesFor returns the lengths to try for n bytes: with room to grow, and without.
func (r *Region) sizesFor(n int) [2]int {
	return [2]int{wholePages(max(n, grown(len(r.mem)))), wholePages(n)}
}

func grown(n int) int { return max(min(2*n, doubleUpTo), n+n/8) }

// wholePages rounds a length up, to huge pages if that adds no more than an eighth.
func wholePages(n int) int {
	if n > 8*hugePage {
		return roundUp(n, hugePage)
	}
	return roundUp(n, pageSize)
}

// Shrink says that the region is all zeros from n on. If that is much of it, or memory
// is short, those addresses go back to the system, so that another region can have them.
func (r *Region) Shrink(n int) {
	size := wholePages(max(n, 1))
	switch {
	case r.Source.heap:
		size = roundUp(n, heapPage)
	case len(r.mem) <= grown(grown(size)) && int64(len(r.mem)-size) <= r.mostSpare:
		return
	}
	if size >= len(r.mem) {
		return
	}
	r.reclaim(size, len(r.mem)-size)
	if r.Source.heap {
		r.mem = r.mem[:size]
	} else {
		r.truncate(size)
	}
}

// Touch says that a range is about to be written, which is a must if it has been
// released. Faulting it in with one call costs far less than a fault for each page.
func (r *Region) Touch(off, n int) {
	r.Grow(off + n)
	resident := r.reclaim(off, n)
	if !resident && !r.Source.heap && (off|n)%pageSize == 0 {
		r.populate(off, n)
	}
}

// Tidy does the work that Touch and Release put off. It is to be called several
// times a second, and returns how many released bytes it has kept.
func (r *Region) Tidy(o Owner) (kept int64) {
	r.collapse()
	r.mostSpare = o.MostSpare()
	switch {
	case r.spare.pages == 0:
	case r.spareBytes() > r.mostSpare:
		r.trim(allRuns)
	case r.spare.due(o.Activity()):
		r.trim(trimRuns)
	}
	if r.spare.pages == 0 {
		r.spare = spare{}
	}
	return r.spareBytes()
}

// Free gives the whole region back and leaves it empty.
func (r *Region) Free() {
	if !r.Source.heap && r.mem != nil {
		unmap(r.mem)
	}
	*r = Region{Source: r.Source}
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }
