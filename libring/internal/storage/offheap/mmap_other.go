//go:build !linux

package offheap

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

type hugePages struct{}

func (r *Region) remap(n int) error {
	mem, err := mapNew(n)
	if err != nil {
		return err
	}
	if r.mem != nil {
		copy(mem, r.mem)
		unmap(r.mem)
	}
	r.mem = mem
	return nil
}

// truncate keeps the addresses, since only Linux can shorten a mapping without a copy.
func (r *Region) truncate(n int) { r.discard(n, len(r.mem)-n) }

func (r *Region) collapse() {}

func (r *Region) populate(int, int) {}

// discard maps fresh pages over a range that is all zeros, since only Linux frees
// memory at once on MADV_DONTNEED. If that fails, the old pages merely stay.
func (r *Region) discard(off, n int) {
	_, _ = unix.MmapPtr(-1, 0, unsafe.Pointer(&r.mem[off]), uintptr(n),
		unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_FIXED)
}
