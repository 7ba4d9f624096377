package transport

import (
	"net"
	"strings"
)

// PinnedMemory returns the bytes of this process that conn holds for as long as
// it is open, even while idle: an RDMA connection's buffers, and zero for TCP.
// It needs the connection as it was dialed or accepted, not one wrapped in TLS.
func PinnedMemory(conn net.Conn) int64 {
	if c, ok := conn.(interface{ PinnedMemory() int64 }); ok {
		return c.PinnedMemory()
	}
	return 0
}

// Descriptors returns the most file descriptors that one connection to or from
// addr takes. RDMA needs one for completions and one for connection events.
func Descriptors(addr string) int {
	if strings.HasPrefix(addr, rdmaPrefix) {
		return 2
	}
	return 1
}
