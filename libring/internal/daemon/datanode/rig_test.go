package datanode

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/internal/daemon/leader"
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/net/transport"
	"github.com/ringkv/ring/libring/resp"
)

// disguised is a TCP connection that the loop must pump, as it would TLS.
type disguised struct{ *net.TCPConn }

func (d disguised) NetConn() net.Conn { return d.TCPConn }

type disguising struct{ net.Listener }

func (l disguising) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return disguised{conn.(*net.TCPConn)}, nil
}

// rig runs nodes and a leader in this process.
type rig struct {
	t          *testing.T
	pumped     bool
	leaderPort net.Listener
	log        syncLog
	nodes      int

	mu     sync.Mutex
	dialed []net.Conn // pumped only
}

type syncLog struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *syncLog) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *syncLog) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func bothPaths(t *testing.T, test func(*testing.T, *rig)) {
	t.Run("direct", func(t *testing.T) { test(t, newRig(t, false)) })
	t.Run("pumped", func(t *testing.T) { test(t, newRig(t, true)) })
}

func newRig(t *testing.T, pumped bool) *rig {
	r := &rig{t: t, pumped: pumped}
	r.leaderPort = r.listen()
	t.Cleanup(func() {
		if _ = r.leaderPort.Close(); t.Failed() {
			t.Log(r.log.String())
		}
	})
	return r
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, ok func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !ok(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

func (r *rig) listen() net.Listener {
	l, err := transport.Listen("127.0.0.1:0")
	must(r.t, err)
	if r.pumped {
		return disguising{l}
	}
	return l
}

func (r *rig) dial(ctx context.Context, addr string) (net.Conn, error) {
	conn, err := transport.Dial(ctx, addr)
	if err != nil || !r.pumped {
		return conn, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.dialed = append(r.dialed, conn)
	return disguised{conn.(*net.TCPConn)}, nil
}

// background runs a daemon until the test ends or stop is called.
func (r *rig) background(run func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(r.t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := run(ctx); err != nil {
			r.t.Error(err)
		}
	}()
	stop = func() { cancel(); <-done }
	r.t.Cleanup(stop)
	return stop
}

func (r *rig) logger(name string) *slog.Logger {
	return slog.New(slog.NewTextHandler(&r.log, nil)).With("process", name)
}

// lead founds a cluster of one shard and one redundant seat.
func (r *rig) lead() (stop func()) {
	self := leader.Peer{Name: "leader", Addr: r.leaderPort.Addr().String()}
	c := leader.Config{
		Self: self, Peers: []leader.Peer{self}, Listener: r.leaderPort, Dial: r.dial, DataDir: r.t.TempDir(), Log: r.logger(self.Name),
		Settings: cluster.Settings{Shards: 1, Redundant: 1, Groups: 1, BlockSize: cluster.DefaultBlockSize, FailureTimeout: cluster.DefaultFailureTimeout},
	}
	return r.background(func(ctx context.Context) error { return leader.Run(ctx, c) })
}

type testNode struct {
	cluster.Identity
	t    *testing.T
	stop func()
}

func (r *rig) node(role cluster.Role, adjust ...func(*Config)) *testNode {
	r.nodes++
	name := fmt.Sprintf("%s-%d", role, r.nodes)
	c := Config{
		Clients: r.listen(), Peers: r.listen(), Dial: r.dial, Leaders: []string{r.leaderPort.Addr().String()},
		MaxMemory: 1 << 30, MaxClients: 100, DrainTimeout: time.Millisecond, Log: r.logger(name),
	}
	c.Identity = cluster.Identity{ID: cluster.NodeID(r.nodes), Name: name, Role: role, Domain: name, ClientAddr: c.Clients.Addr().String(), PeerAddr: c.Peers.Addr().String()}
	for _, f := range adjust {
		f(&c)
	}
	return &testNode{c.Identity, r.t, r.background(func(ctx context.Context) error { return Run(ctx, c) })}
}

// serving returns the coordinator of a healthy cluster whose default scheme is rep(2).
func (r *rig) serving(adjust ...func(*Config)) (coord *testNode, stopLeader func()) {
	stopLeader = r.lead()
	coord = r.node(cluster.RoleCoord, adjust...)
	r.node(cluster.RoleParity)
	c := coord.connect()
	eventually(r.t, "health ok", func() bool { return c.status().Health == admin.OK })
	if reply := c.admin(adminmsg.Request{Op: adminmsg.CreateMemgest, Name: "two", Scheme: "rep(2)"}); reply.Code != "" {
		r.t.Fatal(reply.Message)
	}
	if reply := c.admin(adminmsg.Request{Op: adminmsg.DefaultMemgest, Name: "two"}); reply.Code != "" {
		r.t.Fatal(reply.Message)
	}
	return coord, stopLeader
}

type testClient struct {
	*net.TCPConn
	t  *testing.T
	in *bufio.Reader
}

func (n *testNode) connect() *testClient {
	conn, err := net.Dial("tcp", n.ClientAddr)
	must(n.t, err)
	n.t.Cleanup(func() { _ = conn.Close() })
	must(n.t, conn.SetDeadline(time.Now().Add(time.Minute)))
	return &testClient{conn.(*net.TCPConn), n.t, bufio.NewReader(conn)}
}

func request(args ...string) []byte {
	var raw [][]byte
	for _, arg := range args {
		raw = append(raw, []byte(arg))
	}
	return resp.AppendCommand(nil, raw...)
}

func (c *testClient) send(raw []byte) {
	c.t.Helper()
	_, err := c.Write(raw)
	must(c.t, err)
}

// reply returns a line, or a bulk string's bytes, or "EOF".
func (c *testClient) reply() string {
	c.t.Helper()
	line, err := c.in.ReadString('\n')
	if err == io.EOF && line == "" {
		return "EOF"
	}
	must(c.t, err)
	line = strings.TrimSuffix(line, "\r\n")
	size, _ := strconv.Atoi(line[1:])
	if line[0] != '$' || size < 0 {
		return line
	}
	bulk := make([]byte, size+2)
	_, err = io.ReadFull(c.in, bulk)
	must(c.t, err)
	return string(bulk[:size])
}

func (c *testClient) expect(replies ...string) {
	c.t.Helper()
	for _, want := range replies {
		if got := c.reply(); got != want {
			c.t.Fatalf("got %.80q; want %.80q", got, want)
		}
	}
}

func (c *testClient) admin(r adminmsg.Request) (reply adminmsg.Reply) {
	c.t.Helper()
	payload, err := cluster.Marshal(&r)
	must(c.t, err)
	c.send(request("RING.ADMIN", string(payload)))
	must(c.t, cluster.Unmarshal([]byte(c.reply()), &reply))
	return reply
}

func (c *testClient) status() (s admin.Status) {
	c.t.Helper()
	reply := c.admin(adminmsg.Request{Op: adminmsg.Status})
	if reply.Code != "" {
		c.t.Fatal(reply.Message)
	}
	must(c.t, cluster.Unmarshal(reply.Body, &s))
	return s
}
