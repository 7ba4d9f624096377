package faults

import (
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

// forwarder relays TCP connections to the peer ports of some nodes, as
// docker-proxy or a sidecar does.
type forwarder struct {
	t       *testing.T
	cluster *harness.Cluster
	// addrs has the address at which it takes each node's connections.
	addrs map[string]string

	mu        sync.Mutex
	listeners []net.Listener // nil while it is stopped
	relays    []*relay
}

// relay is one forwarded connection.
type relay struct {
	front, back net.Conn
	// halfOpen makes it drop whatever comes from either side, its end included.
	halfOpen atomic.Bool
}

// startBehindForwarder starts a cluster whose seated nodes advertise a forwarder's ports.
func startBehindForwarder(t *testing.T, o harness.Options) (*harness.Cluster, *forwarder) {
	f, base := &forwarder{t: t, addrs: map[string]string{}}, harness.Ports(t)
	for i, name := range []string{"coord-1", "coord-2", "coord-3", "parity-1", "parity-2"} {
		f.addrs[name] = net.JoinHostPort("127.0.0.1", strconv.Itoa(base+i))
	}
	o.Args = func(name string) []string {
		if addr, ok := f.addrs[name]; ok {
			return []string{"--peer-advertise", addr}
		}
		return nil
	}
	f.cluster = harness.New(t, o)
	f.start()
	t.Cleanup(f.stop)
	f.cluster.Start(f.cluster.Names()...)
	f.cluster.WaitReady()
	return f.cluster, f
}

func (f *forwarder) start() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for name, addr := range f.addrs {
		l, err := net.Listen("tcp", addr)
		if err != nil {
			f.t.Fatal(err)
		}
		f.listeners = append(f.listeners, l)
		go f.serve(l, f.cluster.PeerAddr(name))
	}
}

func (f *forwarder) serve(l net.Listener, target string) {
	for {
		front, err := l.Accept()
		if err != nil {
			return
		}
		back, err := net.Dial("tcp", target)
		if err != nil {
			_ = front.Close()
			continue
		}
		r := &relay{front: front, back: back}
		f.mu.Lock()
		if f.listeners == nil {
			r.close()
		}
		f.relays = append(f.relays, r)
		f.mu.Unlock()
		go r.copy(front, back)
		go r.copy(back, front)
	}
}

// stop closes every port and connection, as the exit of a real forwarder does.
func (f *forwarder) stop() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, l := range f.listeners {
		_ = l.Close()
	}
	for _, r := range f.relays {
		r.close()
	}
	f.listeners, f.relays = nil, nil
}

// strand leaves every present connection half open. New ones work.
func (f *forwarder) strand() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, r := range f.relays {
		r.halfOpen.Store(true)
	}
}

func (r *relay) copy(to, from net.Conn) {
	for buf := make([]byte, 64<<10); ; {
		n, err := from.Read(buf)
		if !r.halfOpen.Load() && err == nil {
			_, err = to.Write(buf[:n])
		}
		if err != nil {
			break
		}
	}
	if !r.halfOpen.Load() {
		r.close()
	}
}

func (r *relay) close() { _, _ = r.front.Close(), r.back.Close() }
