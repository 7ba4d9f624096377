package transport

import (
	"errors"
	"net"
	"testing"
)

func TestWhichTransportIsDialed(t *testing.T) {
	for _, c := range []struct{ own, other, like, between string }{
		{"a:1", "b:2", "b:2", "b:2"},
		{"tcp://a:1", "rdma://b:2", "b:2", "b:2"},
		{"rdma://a:1", "b:2", "rdma://b:2", "b:2"},
		{"rdma://a:1", "rdma://b:2", "rdma://b:2", "rdma://b:2"},
	} {
		if like, between := Like(c.own, c.other), Between(c.own, c.other); like != c.like || between != c.between {
			t.Errorf("%+v: got %q and %q", c, like, between)
		}
	}
}

func TestRDMANeverFallsBackToTCP(t *testing.T) {
	l, err := Listen("127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = l.Close() }()
	_, err = Dial(t.Context(), "rdma://"+l.Addr().String())
	if op, ok := errors.AsType[*net.OpError](err); !ok || op.Net != "rdma" {
		t.Errorf("dialing a TCP port with RDMA gave %v", err)
	}
}

func TestMergedListenerAcceptsFromEachPart(t *testing.T) {
	parts := make([]net.Listener, 2)
	for i := range parts {
		var err error
		if parts[i], err = Listen("127.0.0.1:0"); err != nil {
			t.Fatal(err)
		}
	}
	m := merge(parts...)
	for _, part := range parts {
		client, err := Dial(t.Context(), part.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		server, err := m.Accept()
		if err != nil || server.RemoteAddr().String() != client.LocalAddr().String() {
			t.Fatalf("accepted %v, %v", server, err)
		}
		_, _ = client.Close(), server.Close()
	}
	if err := m.Close(); err != nil {
		t.Error(err)
	}
	for _, l := range append(parts, m) {
		if _, err := l.Accept(); !errors.Is(err, net.ErrClosed) {
			t.Errorf("a closed listener gave %v", err)
		}
	}
}
