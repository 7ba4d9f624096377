package offheap

import "golang.org/x/sys/unix"

// hugeFrom is the size from which a region asks for huge pages. Below it,
// half a huge page of slack would be a large share of the region.
const hugeFrom = 32 << 20

const hugePage = 2 << 20

func (r *Region) remap(n int) {
	old := len(r.mem)
	if r.mem == nil {
		r.mem = mapNew(n)
	} else {
		mem, err := unix.Mremap(r.mem, n, unix.MREMAP_MAYMOVE)
		must("map", n, err)
		r.mem = mem
	}
	// This is advice: a kernel without huge pages refuses it, harmlessly.
	if n >= hugeFrom && !r.pinned {
		_ = unix.Madvise(r.mem, unix.MADV_HUGEPAGE)
		if old < hugeFrom {
			r.small = old
		}
	} else {
		_ = unix.Madvise(r.mem, unix.MADV_NOHUGEPAGE)
	}
}

// collapse turns one more run of small pages into a huge one. That copies them,
// so doing all at once would stall requests.
func (r *Region) collapse() {
	from := max(r.small-hugePage, 0)
	if !r.pinned {
		_ = unix.Madvise(r.mem[from:r.small], unix.MADV_COLLAPSE)
	}
	r.small = from
}

func (r *Region) populate(off, n int) {
	// Kernels before 5.14 refuse this, and fault the pages in one by one.
	_ = unix.Madvise(r.mem[off:off+n], unix.MADV_POPULATE_WRITE)
}

func (r *Region) discard(off, n int) {
	if !r.pinned {
		r.pinned = true
		_ = unix.Madvise(r.mem, unix.MADV_NOHUGEPAGE)
	}
	must("release", n, unix.Madvise(r.mem[off:off+n], unix.MADV_DONTNEED))
}
