package proxy

import (
	"context"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

func small(c *Cmd) { c.BufferMiB = 64 }

func repeat(text string, n int) string { return strings.Repeat(text+"; ", n-1) + text }

func TestClientThatNeverReadsIsDropped(t *testing.T) {
	r := newRig(t, small, func(c *Cmd) { c.Timeout = 2 * time.Second })
	served := 0
	r.with(func() {
		r.data["a"] = strings.Repeat("x", 256<<10)
		r.interfere = func(int, string) fault { served++; return fault{} }
	})
	r.client().send(repeat("GET a", 2000))
	eventually(t, "it has connected", func() bool { return r.proxy.lastID.Load() == 1 && r.proxy.clients.Load() == 1 })
	eventually(t, "it is gone", func() bool { return r.proxy.clients.Load() == 0 })
	r.with(func() {
		if served > 400 {
			t.Errorf("the proxy fetched %d replies that nobody read", served)
		}
	})
	r.client().expect("GET b", "nil")
	r.stop()
	if used := r.proxy.budget.used; used != 0 {
		t.Errorf("%d bytes are still charged", used)
	}
}

func TestRepliesLargerThanTheBudgetStream(t *testing.T) {
	r := newRig(t, small)
	value := strings.Repeat("x", 2<<20)
	r.with(func() { r.data["a"], r.data["b"] = value, "small" })
	c := r.client()
	for range c.send(repeat("GET a; GET b", 50)) / 2 {
		if string(c.read().Bytes) != value || show(c.read()) != "small" {
			t.Fatal("a reply is wrong")
		}
	}
}

func TestPipelineWrittenWholeBeforeAnyRead(t *testing.T) {
	value := strings.Repeat("x", 4<<10)
	c := newRig(t).client()
	for range c.send(repeat("SET a "+value+"; GET a", 4000)) / 2 {
		if show(c.read()) != "OK" || show(c.read()) != value {
			t.Fatal("a reply is wrong")
		}
	}
}

func TestOversizedRequestsAreRefused(t *testing.T) {
	c := newRig(t, small).client()
	c.expect("SET a "+strings.Repeat("x", 17<<20)+"; GET a", "-ERR; nil")
	set := "SET a " + strings.Repeat("x", 6<<20)
	c.expect("MULTI; "+repeat(set, 3)+"; EXEC; GET a", "OK; QUEUED; QUEUED; -ERR; -EXECABORT; nil")
}

func TestTheLargestHolderIsEvicted(t *testing.T) {
	b := newBudget(100)
	one, other := net.Pipe()
	hog, modest := b.open(one), b.open(other)
	hog.addBacklog(90)
	modest.setWorking(20)
	hog.addBacklog(-90)
	if !hog.evicted.Load() || modest.evicted.Load() || b.used != 20 {
		t.Errorf("evicted: %v and %v; %d bytes charged", hog.evicted.Load(), modest.evicted.Load(), b.used)
	}
}

func TestForwardingDoesNotAllocate(t *testing.T) {
	const depth = 64
	request := resp.AppendCommand(nil, "SET", strings.Repeat("k", 100), "value")
	requests, replies := []byte(strings.Repeat(string(request), depth)), []byte(strings.Repeat("+OK\r\n", depth))

	// The fake cluster allocates, so the node here only counts bytes.
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer func() { _ = conn.Close() }()
		buf := make([]byte, 64<<10)
		_, _ = conn.Read(buf)
		_, _ = conn.Write(replyPong)
		for have := 0; err == nil; have %= len(request) {
			var n int
			n, err = conn.Read(buf)
			have += n
			_, _ = conn.Write(replies[:have/len(request)*len(replyOK)])
		}
	}()
	r := newRig(t)
	p := &proxy{options: r.proxy.options, commands: r.proxy.commands, budget: newBudget(1 << 30)}
	p.router = newRouter(&layout{owners: []string{listener.Addr().String()}}, nil, patience)
	defer func() { p.router.liveLinks()[0].abort() }()
	near, far := net.Pipe()
	defer func() { _ = near.Close() }()
	go newSession(context.Background(), p, far).run()

	buf := make([]byte, len(replies))
	perBatch := testing.AllocsPerRun(200, func() {
		_, _ = near.Write(requests)
		for have := 0; have < len(buf); {
			n, err := near.Read(buf[have:])
			if have += n; err != nil {
				t.Fatal(err)
			}
		}
	})
	if perBatch > 2 || string(buf) != string(replies) {
		t.Errorf("%v allocations for %d requests, answered %.20q", perBatch, depth, buf)
	}
}
