package harness

import (
	"math/rand/v2"
	"net"
	"strconv"
	"testing"
)

// PortCount is how many ports Ports reserves.
const PortCount = 200

// Ports reserves PortCount free loopback ports until the test ends, and
// returns the first.
//
// They lie below the range that the kernel gives to outgoing connections, so
// a restarted process finds its port still free. A listener on the port after
// the block keeps other tests out of it.
func Ports(t testing.TB) int {
	t.Helper()
	const lowest, stride, blocks = 10000, PortCount + 1, 100
	for _, block := range rand.Perm(blocks) {
		base := lowest + block*stride
		guard, err := listen(base + PortCount)
		if err != nil {
			continue
		}
		if allFree(base) {
			t.Cleanup(func() { _ = guard.Close() })
			return base
		}
		_ = guard.Close()
	}
	t.Fatalf("no %d free ports in a row between %d and %d", PortCount, lowest, lowest+blocks*stride)
	return 0
}

func allFree(base int) bool {
	for port := base; port < base+PortCount; port++ {
		l, err := listen(port)
		if err != nil {
			return false
		}
		_ = l.Close()
	}
	return true
}

func listen(port int) (net.Listener, error) {
	return net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(port))
}
