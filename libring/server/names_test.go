package server

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/internal/daemon/options"
)

// fakeDNS answers all of the process's lookups from memory, so none is sent.
type fakeDNS struct {
	names sync.Map // of a name with its final dot, to a [4]byte
}

var loopback = [4]byte{127, 0, 0, 1}

func useFakeDNS(t *testing.T) *fakeDNS {
	d, system := new(fakeDNS), net.DefaultResolver
	t.Cleanup(func() { net.DefaultResolver = system })
	net.DefaultResolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		client, server := net.Pipe()
		go d.answer(server)
		return client, nil
	}}
	return d
}

// answer serves one query, framed as on TCP.
func (d *fakeDNS) answer(conn net.Conn) {
	defer func() { _ = conn.Close() }()
	query := make([]byte, 1024)
	n, err := conn.Read(query)
	var m dnsmessage.Message
	if err != nil || m.Unpack(query[2:n]) != nil {
		return
	}
	m.Response, m.Authoritative, m.Additionals = true, true, nil
	q := m.Questions[0]
	if ip, known := d.names.Load(q.Name.String()); !known {
		m.RCode = dnsmessage.RCodeNameError
	} else if q.Type == dnsmessage.TypeA {
		m.Answers = []dnsmessage.Resource{{Header: dnsmessage.ResourceHeader{Name: q.Name, Class: q.Class}, Body: &dnsmessage.AResource{A: ip.([4]byte)}}}
	}
	if reply, err := m.Pack(); err == nil {
		_, _ = conn.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(reply))), reply...))
	}
}

// running is a daemon in a goroutine.
type running struct {
	t    *testing.T
	stop context.CancelFunc
	done chan struct{}
	err  error

	mu  sync.Mutex
	log strings.Builder
}

func (r *running) Write(line []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.Write(line)
}

func start(t *testing.T, run func(context.Context, *slog.Logger) error) *running {
	ctx, stop := context.WithCancel(t.Context())
	r := &running{t: t, stop: stop, done: make(chan struct{})}
	go func() {
		defer close(r.done)
		r.err = run(ctx, slog.New(slog.NewTextHandler(r, nil)))
	}()
	t.Cleanup(func() { <-r.done })
	return r
}

// await waits for a pattern in the log, and returns its last group.
func (r *running) await(pattern string) string {
	r.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; {
		r.mu.Lock()
		log := r.log.String()
		r.mu.Unlock()
		if m := regexp.MustCompile(pattern).FindStringSubmatch(log); m != nil {
			return m[len(m)-1]
		}
		select {
		case <-r.done:
			r.t.Fatalf("the daemon ended with %v before it logged %s:\n%s", r.err, pattern, log)
		case <-time.After(10 * time.Millisecond):
			if time.Now().After(deadline) {
				r.t.Fatalf("no %s in:\n%s", pattern, log)
			}
		}
	}
}

// awaitProbe waits until a route's status code and body start with want.
func (r *running) awaitProbe(route, want string) {
	r.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		reply, err := http.Get(r.await(`url=(\S+)`) + route)
		if err != nil {
			r.t.Fatal(err)
		}
		body, _ := io.ReadAll(reply.Body)
		_ = reply.Body.Close()
		if got := fmt.Sprint(reply.StatusCode, " ", string(body)); strings.HasPrefix(got, want) {
			return
		} else if time.Now().After(deadline) {
			r.t.Fatalf("%s: got %q; want %q", route, got, want)
		}
	}
}

func TestAClusterStartsBeforeItsNamesResolve(t *testing.T) {
	dns := useFakeDNS(t)
	// The leader chooses its port before the node starts. The node knows it by
	// a second name, which resolves last.
	probes := Monitoring{HTTP: "127.0.0.1:0"}
	leaderConfig := LeaderConfig{Listen: "leader.test:0", DataDir: t.TempDir(), Shards: 1, Monitoring: probes}
	leader := start(t, func(ctx context.Context, log *slog.Logger) error { return RunLeader(ctx, leaderConfig, log) })
	leader.await(`waiting for a name.*host=leader.test`)
	leader.awaitProbe("healthz", "200 ok")
	dns.names.Store("leader.test.", loopback)
	port := leader.await(`msg=started.* addr=leader.test:(\d+)`)

	nodeConfig := NodeConfig{Listen: "node.test:0", Leaders: []string{"leaders.test:" + port}, DrainTimeout: time.Millisecond, Monitoring: probes}
	node := start(t, func(ctx context.Context, log *slog.Logger) error { return RunNode(ctx, Coord, nodeConfig, log) })
	node.await(`waiting for a name.*host=node.test`)
	node.awaitProbe("readyz", "503 not ready\nwaiting: --listen node.test:0 does not resolve")
	dns.names.Store("node.test.", loopback)
	addr := node.await(`msg=started.* addr=(node.test:\d+)`)
	node.awaitProbe("readyz", "503 not ready\nwaiting")
	dns.names.Store("leaders.test.", loopback)

	client, err := ring.Dial(t.Context(), []string{"redis://" + addr}, ring.WithTimeout(time.Minute))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = client.Close() }()
	if _, err := client.Put(t.Context(), "k", []byte("v")); err != nil {
		t.Error(err)
	}
}

func TestLeadersFindEachOtherAsTheirNamesAppear(t *testing.T) {
	dns := useFakeDNS(t)
	var addrs []string
	for i := range 3 {
		free, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		addrs = append(addrs, fmt.Sprintf("leader-%d.test:%d", i, free.Addr().(*net.TCPAddr).Port))
		_ = free.Close()
	}
	// The third never starts, and its name never resolves.
	var leaders []*running
	for i := range 2 {
		config := LeaderConfig{Listen: addrs[i], Peers: addrs, DataDir: t.TempDir(), Monitoring: Monitoring{HTTP: "127.0.0.1:0"}}
		leader := start(t, func(ctx context.Context, log *slog.Logger) error { return RunLeader(ctx, config, log) })
		leader.await(`waiting for a name`)
		dns.names.Store(fmt.Sprintf("leader-%d.test.", i), loopback)
		leader.await(`msg=started`)
		leaders = append(leaders, leader)
	}
	for _, leader := range leaders {
		leader.awaitProbe("readyz", "200 ok")
	}
}

func TestANameThatStillHasItsOldAddressIsWaitedFor(t *testing.T) {
	// No host has this address, which is set aside for documentation. It is only bound, never dialed.
	useFakeDNS(t).names.Store("moved.test.", [4]byte{203, 0, 113, 1})
	config := NodeConfig{Listen: "moved.test:0", Security: Security{Insecure: true}}
	node := start(t, func(ctx context.Context, log *slog.Logger) error { return RunNode(ctx, Spare, config, log) })
	node.await(`waiting for a name.*assign requested address`)
	node.stop()
	if <-node.done; node.err != nil {
		t.Errorf("a stop while waiting gave %v", node.err)
	}
}

func TestANameThatResolvesLateStillNeedsCredentials(t *testing.T) {
	dns := useFakeDNS(t)
	node := start(t, func(ctx context.Context, log *slog.Logger) error {
		return RunNode(ctx, Spare, NodeConfig{Listen: "open.test:0"}, log)
	})
	node.await(`waiting for a name`)
	dns.names.Store("open.test.", [4]byte{203, 0, 113, 1})
	select {
	case <-node.done:
	case <-time.After(time.Minute):
		t.Fatal("the node was not refused")
	}
	if _, usage := errors.AsType[options.UsageError](node.err); !usage || !strings.Contains(node.err.Error(), "is not loopback") {
		t.Errorf("got %v", node.err)
	}
}
