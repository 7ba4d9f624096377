package datanode

import (
	"net"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

const pinnedEach = 512 << 10

// pinning is a listener whose connections claim buffers, as RDMA's do.
type pinning struct{ net.Listener }

type pinningConn struct{ *net.TCPConn }

func (pinningConn) PinnedMemory() int64 { return pinnedEach }

func (l pinning) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return pinningConn{conn.(*net.TCPConn)}, nil
}

func TestPinnedBuffersCountAsClientMemory(t *testing.T) {
	const room = 3
	probe := NewProbe()
	node := newRig(t, false).node(cluster.RoleSpare, func(c *Config) {
		c.Clients, c.MaxClientMemory, c.Probe = pinning{c.Clients}, 2*room*pinnedEach, probe
	})
	ping := func() (*testClient, string) {
		c := node.connect()
		c.send(request("PING"))
		return c, c.reply()
	}
	var last *testClient
	for range room {
		c, reply := ping()
		if last = c; reply != "+PONG" {
			t.Fatal(reply)
		}
	}
	if _, reply := ping(); !strings.Contains(reply, "--max-client-memory") {
		t.Errorf("a client too many got %q", reply)
	}
	if vitals, err := probe.Read(t.Context()); err != nil || vitals.ClientMemory < room*pinnedEach {
		t.Errorf("the node reports %+v, %v", vitals, err)
	}
	must(t, last.Close())
	eventually(t, "a closed client's room", func() bool {
		_, reply := ping()
		return reply == "+PONG"
	})
}
