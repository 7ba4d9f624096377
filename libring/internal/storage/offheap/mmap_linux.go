package offheap

import "golang.org/x/sys/unix"

// hugeFrom is the size in use from which a region asks for huge pages. Below it,
// half a huge page of slack would be a large share of the region.
const hugeFrom = 16 << 20

// hugePages is a region's use of transparent huge pages. All that is asked of the
// kernel about them is advice, which one without them refuses harmlessly.
type hugePages struct {
	asked bool
	// banned is set once part of the region has been given back. With huge pages the
	// kernel would fill the gaps in again.
	banned bool
	// small is the bytes at the front that were written before they were asked for.
	small int
}

func (r *Region) remap(n int) error {
	if r.mem != nil {
		mem, err := unix.Mremap(r.mem, n, unix.MREMAP_MAYMOVE)
		if err == nil {
			r.mem = mem
		}
		return err
	}
	mem, err := mapNew(n)
	if err == nil {
		r.mem = mem
		_ = unix.Madvise(mem, unix.MADV_NOHUGEPAGE)
	}
	return err
}

func (r *Region) truncate(n int) {
	if r.remap(n) != nil {
		r.discard(n, len(r.mem)-n)
	}
	r.huge.small = min(r.huge.small, n)
}

// collapse turns one more run of small pages into a huge one. That copies them,
// so doing all at once would stall requests.
func (r *Region) collapse() {
	if h := &r.huge; h.small > 0 && !h.banned {
		from := max(h.small-hugePage, 0)
		_ = unix.Madvise(r.mem[from:h.small], unix.MADV_COLLAPSE)
		h.small = from
	}
}

func (r *Region) populate(off, n int) {
	if h := &r.huge; off+n > hugeFrom && !h.asked && !h.banned {
		h.asked, h.small = true, min(roundUp(off, hugePage), hugeFrom)
		_ = unix.Madvise(r.mem, unix.MADV_HUGEPAGE)
	}
	// Kernels before 5.14 refuse this, and fault the pages in one by one.
	_ = unix.Madvise(r.mem[off:off+n], unix.MADV_POPULATE_WRITE)
}

// discard gives back pages that are all zeros. If the kernel refuses, as it does for
// locked memory, they merely stay.
func (r *Region) discard(off, n int) {
	if !r.huge.banned {
		r.huge.banned = true
		_ = unix.Madvise(r.mem, unix.MADV_NOHUGEPAGE)
	}
	_ = unix.Madvise(r.mem[off:off+n], unix.MADV_DONTNEED)
}
