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

func TestPausedClientHoldsLittleAndIsServedLater(t *testing.T) {
	const gets = 2000
	r := newRig(t, small, func(c *Cmd) { c.Timeout = 2 * time.Second })
	value, served := strings.Repeat("x", 256<<10), 0
	r.with(func() {
		r.data["a"] = value
		r.interfere = func(int, string) fault { served++; return fault{} }
	})
	c := r.client()
	c.send(repeat("GET a", gets))
	eventually(t, "the proxy holds replies for it", func() bool { return r.proxy.budget.charged() > minBacklog })
	r.client().expect("GET b", "nil")
	r.with(func() {
		if served > 400 {
			t.Errorf("the proxy fetched %d replies that nobody read", served)
		}
	})
	for range gets / 10 {
		if string(c.read().Bytes) != value {
			t.Fatal("a reply is wrong")
		}
	}
	r.stop() // The client reads no more, and must not hold up the end.
	if used := r.proxy.budget.used; used != 0 {
		t.Errorf("%d bytes are still charged", used)
	}
}

// The replies are twice the budget, and the requests more than the sockets hold.
func TestLongPipelineOfReadsIsServedWithinTheBudget(t *testing.T) {
	key, value := strings.Repeat("k", 500), strings.Repeat("x", 4<<10)
	r := newRig(t, small)
	r.with(func() { r.data[key] = value })
	c := r.client()
	for i := range c.send(repeat("GET "+key, 32000)) {
		if got := show(c.read()); got != value {
			t.Fatalf("reply %d is %.20q", i, got)
		}
	}
	c.expect("GET b", "nil")
}

func TestPipelineBeyondTheBudgetIsToldWhy(t *testing.T) {
	const pairs = 12000
	value := strings.Repeat("x", 4<<10)
	r := newRig(t, func(c *Cmd) { c.BufferMiB = 16 })
	r.with(func() { r.data["b"] = value })
	c := r.client()
	c.send(repeat("APPEND {a}"+value+" 1; GET b", pairs))
	applied, refused := 0, 0
	for range 2 * pairs {
		switch v := c.read(); {
		case v.Kind == resp.Error && strings.HasPrefix(string(v.Bytes), "OOM") && strings.Contains(string(v.Bytes), "--buffer-mib"):
			refused++
		case v.Kind == resp.Error || refused > 0:
			t.Fatalf("got %.100q after %d refusals", v.Bytes, refused)
		case v.Kind == resp.Int:
			applied++
		}
	}
	c.expectClosed()
	r.with(func() {
		if ran := len(r.data["{a}"+value]); refused == 0 || ran != applied {
			t.Errorf("%d refusals; %d writes ran and %d were acknowledged", refused, ran, applied)
		}
	})
}

func TestEvictedClientIsToldWhy(t *testing.T) {
	r := newRig(t, small)
	r.with(func() { r.data["a"] = strings.Repeat("x", 10<<20) })
	c := r.client()
	c.send("MGET" + strings.Repeat(" a", 7))
	if v := c.read(); !strings.HasPrefix(string(v.Bytes), "UNKNOWN") || !strings.Contains(string(v.Bytes), "--buffer-mib") {
		t.Errorf("got %.100q", show(v))
	}
	c.expectClosed()
}

func TestRepliesLargerThanTheBudgetPassThrough(t *testing.T) {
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

func TestAPausedClientIsEvictedBeforeOneThatIsBeingServed(t *testing.T) {
	b := newBudget(100)
	one, other := net.Pipe()
	paused, served := b.open(one), b.open(other)
	paused.addBacklog(50)
	served.setWorking(51)
	if !paused.evicted.Load() || served.evicted.Load() {
		t.Errorf("evicted: %v and %v", paused.evicted.Load(), served.evicted.Load())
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
	r.with(func() { r.addrs[spare], r.owners = listener.Addr().String(), [3]int{spare, spare, spare} })
	r.proxy.routes.Doubt()
	eventually(t, "the node has all slots", func() bool { return len(r.proxy.routes.Table().Nodes()) == 1 })
	r.proxy.routes.Close() // The node could not answer a refresh.
	p := r.proxy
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
