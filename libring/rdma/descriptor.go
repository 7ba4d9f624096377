//go:build rdma && cgo && linux

package rdma

import (
	"os"
	"syscall"
	"time"
)

// descriptor lets a goroutine sleep on one of the libraries' event channels
// without holding a thread.
type descriptor struct {
	*os.File
	raw syscall.RawConn
}

// adopt takes fd over, even if it fails.
func adopt(fd int) (descriptor, error) {
	if err := syscall.SetNonblock(fd, true); err != nil {
		_ = syscall.Close(fd)
		return descriptor{}, err
	}
	file := os.NewFile(uintptr(fd), network)
	raw, err := file.SyscallConn()
	return descriptor{file, raw}, err
}

// sleepUntil bounds every sleep, the present one included. Zero is no bound.
func (d descriptor) sleepUntil(t time.Time) {
	_ = d.SetReadDeadline(t) // It fails only once closed, when nobody sleeps.
}

// interrupt ends every sleep until the next sleepUntil.
func (d descriptor) interrupt() { d.sleepUntil(time.Unix(1, 0)) }
