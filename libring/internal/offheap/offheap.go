// Package offheap gives out sparse, growable runs of memory that the garbage
// collector never sees, so that they cost their size in RSS and no more.
//
// Memory reads as zero until it is written, and again once it is released.
package offheap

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
	// released: the kernel would fill the gaps back in.
	pinned bool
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

// Touch says that a range is about to be written. Faulting it in with one call
// costs far less than a fault for each page.
func (r *Region) Touch(off, n int) {
	r.Grow(off + n)
	if r.paged(off, n) {
		r.populate(off, n)
	}
}

// Release zeroes a range and gives its memory back.
func (r *Region) Release(off, n int) {
	if r.paged(off, n) {
		r.discard(off, n)
	} else {
		clear(r.mem[off : off+n])
	}
}

// Free gives the whole region back and leaves it empty.
func (r *Region) Free() {
	if r.Source == System && r.mem != nil {
		r.unmap()
	}
	*r = Region{Source: r.Source}
}

func (r *Region) paged(off, n int) bool {
	return r.Source == System && (off|n)%pageSize == 0
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }
