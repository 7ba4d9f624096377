package offheap

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

var pageSize = os.Getpagesize()

func (r *Region) unmap() { must("unmap", len(r.mem), unix.Munmap(r.mem)) }

func mapNew(n int) []byte {
	mem, err := unix.Mmap(-1, 0, n, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_NORESERVE)
	must("map", n, err)
	return mem
}

func must(verb string, n int, err error) {
	if err != nil {
		panic(fmt.Sprintf("cannot %s %d bytes of memory: %v; lower --max-memory", verb, n, err))
	}
}
