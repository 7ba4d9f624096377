//go:build rdma && cgo && linux

package rdma

import (
	"bytes"
	"context"
	"io"
	"net"
	"os"
	"testing"
	"time"
)

// patience is long because the device may be emulated.
const patience = time.Minute

// small wraps around often, and sets up quickly.
var small = settings{ringSize: minRing, probeEvery: defaults.probeEvery, inline: defaults.inline}

// anyPort returns an address of this host's RDMA device.
func anyPort(t testing.TB) string {
	host := os.Getenv("RING_RDMA_HOST")
	if host == "" {
		t.Fatal("these tests need an RDMA device and its address in RING_RDMA_HOST; scripts/rdma-test provides both")
	}
	return net.JoinHostPort(host, "0")
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func listening(t testing.TB, s settings) net.Listener {
	l, err := s.listen(anyPort(t))
	must(t, err)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

func connect(t testing.TB, s settings, l net.Listener) (dialed, accepted *conn) {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	a, err := s.dial(ctx, l.Addr().String())
	must(t, err)
	b, err := l.Accept()
	must(t, err)
	return a.(*conn), b.(*conn)
}

// pair returns both ends of a connection, which outlives its listener.
func pair(t testing.TB, s settings) (a, b *conn) {
	t.Helper()
	l := listening(t, s)
	a, b = connect(t, s, l)
	must(t, l.Close())
	for _, c := range []*conn{a, b} {
		must(t, c.SetDeadline(time.Now().Add(patience)))
		t.Cleanup(func() { _ = c.Close() })
	}
	return a, b
}

// pass sends what fits in a ring from one end to the other.
func pass(t testing.TB, from, to net.Conn, data []byte) {
	t.Helper()
	_, err := from.Write(data)
	must(t, err)
	got := make([]byte, len(data))
	_, err = io.ReadFull(to, got)
	must(t, err)
	if !bytes.Equal(got, data) {
		t.Fatalf("%d bytes arrived changed", len(data))
	}
}

func eventually(t testing.TB, what string, ok func() bool) {
	t.Helper()
	for end := time.Now().Add(patience); !ok(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func awaitRelease(t testing.TB, c *conn) {
	t.Helper()
	select {
	case <-c.released:
	case <-time.After(patience):
		t.Fatal("the connection was not released")
	}
}

// locked runs f on the state of c.
func locked[T any](c *conn, f func() T) T {
	c.mu.Lock()
	defer c.mu.Unlock()
	return f()
}
