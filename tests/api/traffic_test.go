package api_test

import (
	"io"
	"net"
	"sync/atomic"
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/tests/harness"
)

// meter counts the bytes written to it.
type meter struct{ atomic.Int64 }

func (m *meter) Write(p []byte) (int, error) {
	m.Add(int64(len(p)))
	return len(p), nil
}

// relay forwards l's connections to addr, and meters both directions.
func relay(l net.Listener, addr string, m *meter) {
	forward := func(to, from net.Conn) {
		_, _ = io.Copy(to, io.TeeReader(from, m))
		_ = to.Close()
	}
	for near, err := l.Accept(); err == nil; near, err = l.Accept() {
		far, err := net.Dial("tcp", addr)
		if err != nil {
			_ = near.Close()
			continue
		}
		go forward(near, far)
		go forward(far, near)
	}
}

// The only coordinator advertises a relay, which thus sees all of a client's traffic.
func TestMoveSendsNoValue(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = l.Close() }()
	advertise := func(name string) []string {
		if name != "coord-1" {
			return nil
		}
		return []string{"--advertise", l.Addr().String()}
	}
	cluster := harness.New(t, harness.Options{Coords: 1, Parities: 2, Spares: harness.None, Leaders: 1, Args: advertise})
	var traffic meter
	go relay(l, cluster.Addr("coord-1"), &traffic)
	cluster.Start(cluster.Names()...)
	cluster.WaitReady()
	f := fixture{t, dial(t, l.Addr().String()), l.Addr().String()}

	value := noise(1 << 20)
	f.put("k", value, ring.InMemgest("rep1"))
	if put := traffic.Swap(0); put < int64(len(value)) {
		t.Fatalf("the relay saw only %d bytes of the put", put)
	}
	_, err = f.client.Move(t.Context(), "k", "rep3")
	f.ok(err)
	f.shell(0, "move", "k", "rep1")
	f.shell(0, "move", "--prefix", "k", "rep3")
	if moves := traffic.Load(); moves > 8<<10 {
		t.Errorf("three moves took %d bytes", moves)
	}
	f.holds("k", value, "rep3")
}
