//go:build !linux

package offheap

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

func (r *Region) remap(n int) {
	mem := mapNew(n)
	if r.mem != nil {
		copy(mem, r.mem)
		r.unmap()
	}
	r.mem = mem
}

func (r *Region) collapse() {}

func (r *Region) populate(int, int) {}

// discard maps fresh pages over the range, since only Linux promises zeros
// after MADV_DONTNEED.
func (r *Region) discard(off, n int) {
	_, err := unix.MmapPtr(-1, 0, unsafe.Pointer(&r.mem[off]), uintptr(n),
		unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_FIXED)
	must("release", n, err)
}
