package proxy

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kong"

	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
)

// patience bounds waits that only a failing test sees the end of.
const patience = time.Minute

func TestMain(m *testing.M) {
	slog.SetDefault(slog.New(slog.DiscardHandler))
	os.Exit(m.Run())
}

// rig is a proxy in front of a fake cluster, in which the keys b, c and a
// belong to nodes 0, 1 and 2.
type rig struct {
	*fakeCluster
	t     testing.TB
	proxy *proxy
	addr  string
	stop  func()
}

func newRig(t testing.TB, adjust ...func(*Cmd)) *rig {
	return newRigOn(t, func(*fakeCluster) {}, adjust...)
}

func newRigOn(t testing.TB, prepare func(*fakeCluster), adjust ...func(*Cmd)) *rig {
	options := Cmd{Timeout: patience, BufferMiB: 256}
	for _, change := range adjust {
		change(&options)
	}
	r := &rig{fakeCluster: newFakeCluster(t), t: t}
	r.with(func() { prepare(r.fakeCluster) })
	ctx, cancel := context.WithCancel(context.Background())
	var err error
	if r.proxy, err = connect(ctx, options, r.addrs[:1], router.Credentials{Password: r.password}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.proxy.routes.Close)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	r.addr = listener.Addr().String()
	done := make(chan struct{})
	go func() {
		defer close(done)
		r.proxy.serve(ctx, listener)
	}()
	r.stop = func() { cancel(); <-done }
	t.Cleanup(r.stop)
	return r
}

type client struct {
	t testing.TB
	net.Conn
	reader *resp.Reader
}

func (r *rig) client() *client {
	conn, err := net.Dial("tcp", r.addr)
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(patience))
	return &client{r.t, conn, resp.NewReader(conn)}
}

// send pipelines commands that are separated by semicolons, and counts them.
func (c *client) send(script string) (n int) {
	c.t.Helper()
	var wire []byte
	for command := range strings.SplitSeq(script, ";") {
		wire = resp.AppendCommand(wire, strings.Fields(command)...)
		n++
	}
	if _, err := c.Write(wire); err != nil {
		c.t.Fatal(err)
	}
	return n
}

func (c *client) read() resp.Value {
	c.t.Helper()
	v, err := c.reader.Read()
	if err != nil {
		c.t.Fatal(err)
	}
	return v
}

func (c *client) replies(n int) string {
	c.t.Helper()
	texts := make([]string, n)
	for i := range texts {
		texts[i] = show(c.read())
	}
	return strings.Join(texts, "; ")
}

func (c *client) expect(script, want string) {
	c.t.Helper()
	if got := c.replies(c.send(script)); got != want {
		c.t.Fatalf("%.200s\n got: %.300s\nwant: %.300s", script, got, want)
	}
}

func (c *client) expectClosed() {
	c.t.Helper()
	if v, err := c.reader.Read(); !errors.Is(err, io.EOF) {
		c.t.Fatalf("got %s, %v; want the connection closed", show(v), err)
	}
}

// show spells a reply, and of an error only its code.
func show(v resp.Value) string {
	switch v.Kind {
	case resp.Error:
		return "-" + strings.Fields(string(v.Bytes))[0]
	case resp.Int:
		return fmt.Sprint(v.Int)
	case resp.Null:
		return "nil"
	case resp.Array, resp.Map:
		var texts []string
		for _, e := range v.Elems {
			texts = append(texts, show(e))
		}
		return fmt.Sprint(texts)
	}
	return string(v.Bytes)
}

func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting until", what)
		}
	}
}

func TestCommands(t *testing.T) {
	if third("b") != 0 || third("c") != 1 || third("a") != 2 {
		t.Fatal("the keys are not where these tests expect them")
	}
	for _, tc := range []struct{ name, script, want string }{
		{"order", "SET a 1; PING; set b 2; GET a; ECHO x; GET c; GET b", "OK; PONG; OK; 1; x; nil; 2"},
		{"split", "MSET a 1 b 2 {a}2 3 a 4; MGET b a c {a}2 b; EXISTS a a b c; DEL a b c; GET a", "OK; [2 4 nil 3 2]; 3; 2; nil"},
		{"not split", "RENAME a b; MSET a 1 b; GET a", "-CROSSSLOT; -ERR; nil"},
		{"refused", "GET; HSET h f v; RING.ADMIN x; SELECT 1; SELECT 0; CLUSTER SLOTS; CLIENT TRACKING ON; WAIT 1 0", "-ERR; -ERR; -ERR; -ERR; OK; -ERR; -ERR; -ERR"},
		{"whole cluster", "MSET a 1 b 2 c 3; DBSIZE; KEYS *; SCAN 0 TYPE string; SCAN x; FLUSHDB; SET a 1; DBSIZE",
			fmt.Sprintf("OK; 3; [b c a]; [%d [b]]; -ERR; OK; OK; 1", cursor{first: uint16(firstSlot(1))}.short())},
		{"names", "CLIENT GETNAME; CLIENT SETNAME web; CLIENT GETNAME; RESET; CLIENT GETNAME", "nil; OK; web; RESET; nil"},
		{"hello", "HELLO 4; HELLO 2", "-NOPROTO; [server redis version 7.2.0 proto 2 id 1 mode standalone role master modules []]"},
		{"multi", "MULTI; SET a 1; PING; APPEND {a}2 x; GET a; EXEC; MULTI; EXEC", "OK; QUEUED; QUEUED; QUEUED; QUEUED; [OK PONG 1 1]; OK; []"},
		{"discard", "EXEC; DISCARD; MULTI; MULTI; SET a 1; DISCARD; GET a", "-ERR; -ERR; OK; -ERR; QUEUED; OK; nil"},
		{"failed", "MULTI; SET a 1; GET; EXEC; MULTI; DBSIZE; EXEC; GET a", "OK; QUEUED; -ERR; -EXECABORT; OK; -ERR; -EXECABORT; nil"},
		{"multi over slots", "MULTI; SET a 1; SET b 1; EXEC; GET a", "OK; QUEUED; -CROSSSLOT; -EXECABORT; nil"},
		{"watch", "WATCH a; MULTI; SET a 1; EXEC; WATCH a; SET a 2; MULTI; SET a 3; EXEC; GET a", "OK; OK; QUEUED; [OK]; OK; OK; OK; QUEUED; nil; 2"},
		{"unwatch", "WATCH a; SET a 1; UNWATCH; WATCH {a}2; MULTI; SET a 2; EXEC", "OK; OK; OK; OK; OK; QUEUED; [OK]"},
		{"watch over slots", "WATCH a b; WATCH a; WATCH b; MULTI; SET b 1; EXEC", "-CROSSSLOT; OK; -CROSSSLOT; OK; -CROSSSLOT; -EXECABORT"},
	} {
		t.Run(tc.name, func(t *testing.T) { newRig(t).client().expect(tc.script, tc.want) })
	}
}

func TestSplitMulti(t *testing.T) {
	c := newRig(t).client()
	c.send("MULTI; MSET a 1 b 2")
	if c.read(); !strings.Contains(string(c.read().Bytes), "--split-multi") {
		t.Error("the refusal does not name the flag")
	}

	r := newRig(t, func(c *Cmd) { c.SplitMulti = true })
	c = r.client()
	c.expect("MULTI; MSET a 1 b 2; APPEND b 3; PING; MGET b c a; DEL a c; EXEC", "OK; QUEUED; QUEUED; QUEUED; QUEUED; QUEUED; [OK 2 PONG [23 nil 1] 1]")
	c.expect("MULTI; RENAME a b; EXEC", "OK; -CROSSSLOT; -EXECABORT")
	c.expect("WATCH a; MULTI; SET b 1; EXEC", "OK; OK; -CROSSSLOT; -EXECABORT")
	r.once("SET c 1", func() fault { return fault{reply: "-OOM full\r\n"} })
	c.expect("MULTI; SET a 5; SET c 1; MSET a 6 c 2; EXEC; MGET a c", "OK; QUEUED; QUEUED; QUEUED; [OK -EXECABORT -UNKNOWN]; [6 nil]")
}

func TestEachRequestIsAnsweredInItsProtocol(t *testing.T) {
	c := newRig(t).client()
	c.send("GET a; HELLO 3; GET a; MGET a b; RESET; GET a")
	for _, want := range []string{"$-1\r\n", "%7\r\n", "_\r\n", "*2\r\n_\r\n_\r\n", "+RESET", "$-1\r\n"} {
		if raw, err := c.reader.ReadRaw(); !strings.HasPrefix(string(raw), want) {
			t.Fatalf("got %q, %v; want %q", raw, err, want)
		}
	}
}

func TestInfoIsOfOneStandaloneServer(t *testing.T) {
	c := newRig(t).client()
	c.expect("MSET a 1 b 2 c 3", "OK")
	c.send("INFO")
	info := string(c.read().Bytes)
	for _, want := range []string{
		"redis_version:7.2.0", "redis_mode:standalone", "connected_clients:1", "blocked_clients:0", "maxmemory:3145728",
		"maxmemory_human:3.00M", "maxmemory_policy:noeviction", "loading:0", "total_commands_processed:1", "keyspace_hits:15",
		"cluster_enabled:0", "db0:keys=3,expires=0,avg_ttl=0",
	} {
		if !strings.Contains(info, "\r\n"+want+"\r\n") {
			t.Errorf("no %s in\n%s", want, info)
		}
	}
	c.expect("CONFIG GET *; INFO cluster", "[maxmemory 3145728 cluster-enabled no databases 1]; # Cluster\r\ncluster_enabled:0\r\n")
}

func TestWrongPasswordsAreLimitedInsideMultiToo(t *testing.T) {
	r := newRigOn(t, func(f *fakeCluster) { f.password = "right" })
	c := r.client()
	c.expect("MULTI; AUTH wrong; EXEC; AUTH right", "-NOAUTH; -WRONGPASS; -NOAUTH; OK")
	// A guess in a transaction is never tested, so its reply tells nothing.
	c.expect("MULTI; AUTH wrong; AUTH right; HELLO 2 AUTH default wrong; EXEC", "OK; -ERR; -ERR; -ERR; -EXECABORT")
	c.send(repeat("AUTH wrong", 2*maxWrongPasswords))
	if got := c.replies(maxWrongPasswords - 1); got != repeat("-WRONGPASS", maxWrongPasswords-1) {
		t.Fatal(got)
	}
	c.expectClosed()
}

func TestWaitsForTheClusterToForm(t *testing.T) {
	f := newFakeCluster(t)
	f.with(func() {
		asked := 0
		f.interfere = func(int, string) fault {
			asked++
			f.unformed = asked < 3
			return fault{hangUp: asked == 1}
		}
	})
	p, err := awaitCluster(t.Context(), Cmd{Timeout: patience, BufferMiB: 16}, f.addrs[:1], router.Credentials{})
	if err != nil {
		t.Fatal(err)
	}
	p.routes.Close()
}

func TestFlagsTakeWhatPeopleType(t *testing.T) {
	var c Cmd
	parser := kong.Must(&c)
	if _, err := parser.Parse([]string{"--listen=redis://localhost:6380", "--buffer-mib=2Gi"}); err != nil || c.Listen != "localhost:6380" || c.BufferMiB != 2048 {
		t.Errorf("got %+v, %v", c, err)
	}
	if _, err := parser.Parse([]string{"--listen=:6380", "--buffer-mib=64"}); err != nil || c.Listen != ":6380" || c.BufferMiB != 64 {
		t.Errorf("got %+v, %v", c, err)
	}
	for _, bad := range []string{"--listen=6379", "--listen=rdma://localhost:1", "--listen=rediss://localhost:1", "--buffer-mib=4Ki", "--buffer-mib=lots"} {
		if _, err := parser.Parse([]string{bad}); err == nil {
			t.Errorf("%s was accepted", bad)
		}
	}
}

func TestInputAByteAtATime(t *testing.T) {
	c := newRig(t).client()
	for _, b := range []byte("SET a \"x y\"\r\n\r\n*0\r\n*2\r\n$3\r\nGET\r\n$1\r\na\r\n\r\n*1\r\n$4\r\nQUIT\r\n") {
		_, _ = c.Write([]byte{b})
	}
	if got := c.replies(3); got != "OK; x y; OK" {
		t.Fatal(got)
	}
	c.expectClosed()
}

func TestBadInputEndsOnlyItsConnection(t *testing.T) {
	r := newRig(t)
	for _, bad := range []string{"*1\r\n$x\r\n", "POST / HTTP/1.1\r\n"} {
		c := r.client()
		_, _ = c.Write([]byte("SET a 1\r\n" + bad + "SET a 2\r\n"))
		if got := c.replies(2); got != "OK; -ERR" {
			t.Fatal(got)
		}
		c.expectClosed()
		r.client().expect("GET a", "1")
	}
}

func TestStartUpErrors(t *testing.T) {
	r := newRig(t)
	err := (&Cmd{Listen: r.addr, Timeout: patience, BufferMiB: 16}).Run(t.Context(), r.addrs, router.Credentials{}, io.Discard)
	if err == nil || !strings.Contains(err.Error(), "--listen") {
		t.Errorf("a port in use: %v", err)
	}
	err = (&Cmd{Listen: "127.0.0.1:0", Timeout: patience, BufferMiB: 16}).Run(t.Context(), []string{r.addr}, router.Credentials{}, io.Discard)
	if err == nil || !strings.Contains(err.Error(), "no cluster") {
		t.Errorf("a server that is no cluster: %v", err)
	}
}

// FuzzNodeReplies feeds what a node might send to all that decodes it.
func FuzzNodeReplies(f *testing.F) {
	f.Add([]byte("+id a:1@0 myself,master - 0 0 7 connected 0-5 9\r\n"))
	f.Add([]byte("*1\r\n*6\r\n+mset\r\n:-3\r\n*0\r\n:1\r\n:-1\r\n:2\r\n"))
	f.Add([]byte("-MOVED 1 ::1:7400\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		v, n, err := resp.ParseReply(data)
		if n == 0 || err != nil {
			return
		}
		new(survey).add(nil, spansIn(ownLine(data)))
		if reply, err := (&replyReader{src: bytes.NewReader(data)}).next(); err != nil || len(reply) != n {
			t.Fatal("replyReader disagrees with the decoder")
		}
		table, _ := commandTable{}.with(v)
		for _, cmd := range table {
			cmd.Keys.Slot([][]byte{[]byte("x"), []byte("a"), []byte("b")})
		}
		if v.Kind == resp.Array && len(elements(data[:n])) != len(v.Elems) {
			t.Fatal("elements disagrees with the decoder")
		}
		r := &round{account: newBudget(1 << 40).open(nil)}
		(&nodeBatch{round: r, calls: []*call{{frames: 1}}}).take(data[:n])
	})
}
