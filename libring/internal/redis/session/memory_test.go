package session

import (
	"bytes"
	"runtime"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/resp"
)

// limited returns a node with a limit on client memory, whose key k has size bytes.
func limited(t *testing.T, cfg Config, limit, size int) (m *member, value string) {
	m = newCluster(t, cfg).owner("k")
	// With a period that divides no buffer's size, a misplaced piece shows.
	value = strings.Repeat("0123456", size/7+1)[:size]
	m.connect().do("SET", "k", value, "MEMGEST", "rep1")
	m.sv.LimitMemory(limit, func() int { return 0 })
	return m, value
}

func liveHeap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestWhatIsCountedIsWhatTheHeapHolds(t *testing.T) {
	const size, left = 8 << 20, 1 << 20
	m, value := limited(t, Config{}, 256<<20, size)
	var readers []*conn
	heap, counted := liveHeap(), m.sv.Memory()
	check := func(when string, least, most int) {
		t.Helper()
		grown, n := liveHeap()-heap, m.sv.Memory()-counted
		if grown > n+n/16+1<<20 || n < least || n > most {
			t.Errorf("%s: the heap has grown by %d and the count by %d, want %d to %d", when, grown, n, least, most)
		}
	}
	for range 10 {
		k := m.connect()
		k.send("GET k")
		m.c.until("the reply was ready", func() bool { return len(k.Output()) > 0 })
		k.Sent(size - left)
		readers = append(readers, k)
	}
	check("paused", 10*size, 11*size)
	for _, k := range readers {
		k.Compact()
	}
	check("compacted", 10*left, 11*left)
	for range 10 {
		k := m.connect()
		k.Feed(resp.AppendCommand([]byte("MULTI\r\n"), "SET", "k", value[:left]))
		k.Feed([]byte("SET k " + value[:1000] + "\r\n"))
	}
	check("queued", 20*left, 25*left)
	for _, k := range readers {
		k.received = resp.AppendBulk(nil, value)[:size-left]
		k.expect(value)
	}
}

func TestCompactKeepsHeldRepliesInOrder(t *testing.T) {
	m, value := limited(t, Config{}, 256<<20, 1<<20+1)
	k := m.connect()
	k.send("GET k", "GET k", "GET k")
	m.c.until("the replies were ready", func() bool { return len(k.Output()) > 0 })
	k.received = bytes.Clone(k.Output()[:1<<20])
	k.Sent(1 << 20)
	k.send("INCR {k}n", "PING")
	if k.Compact() == 0 || k.holding() != 1 {
		t.Fatalf("nothing was compacted, or %d replies are held", k.holding())
	}
	for out := k.Output(); len(out) > 0; out = k.Output() {
		k.received = append(k.received, out...)
		k.Sent(len(out))
	}
	if bytes.HasSuffix(k.received, []byte("PONG\r\n")) {
		t.Error("a reply left before its commit")
	}
	k.expect(value, value, value, ":1", "+PONG")
}

func TestALargeReplyWaitsForRoom(t *testing.T) {
	refusals := 0
	m, value := limited(t, Config{NoRoom: func(string, int) { refusals++ }}, 8<<20, 4<<20)
	hog, k := m.connect(), m.connect()
	hog.send("GET k")
	k.send("MULTI", "INCR {k}n", "GET k", "EXEC")
	k.expect("+OK", "+QUEUED", "+QUEUED")
	if !k.Stalled() || !m.sv.Starved() || m.sv.Memory() > 8<<20 {
		t.Fatalf("stalled %v with %d bytes held", k.Stalled(), m.sv.Memory())
	}
	m.connect().run("GET {k}n -> _")
	hog.expect(value)
	k.expect("[:1 " + value + "]")

	hog.send("GET k")
	start := m.c.now
	k.run("MGET k k -> -OOM no room for the reply within --max-client-memory (8388608 bytes)...")
	if m.c.now != start {
		t.Error("a reply that can never fit waited")
	}
	k.run("GETDEL k -> -OOM no room...\nEXISTS k -> :1")
	if m.c.now-start < patience || refusals != 2 {
		t.Errorf("gave up after %v, with %d refusals reported", m.c.now-start, refusals)
	}
}

func TestAnUnreadPipelineIsKeptInItsSmallerForm(t *testing.T) {
	m, _ := limited(t, Config{}, 1<<20, 1024)
	// As requests these take 0.2 MB and 3 MB; as replies, 31 MB and 0.15 MB.
	for _, request := range []string{"GET k\r\n", "SET {k}2 " + strings.Repeat("v", 100) + "\r\n"} {
		k := m.connect()
		k.input = []byte(strings.Repeat(request, 30_000))
		for range 100 {
			k.feed()
			m.c.turn()
			k.Output()
		}
		if len(k.input)+k.unsent() > 500_000 {
			t.Errorf("%.3s: %d bytes of requests and %d of replies are kept", request, len(k.input), k.unsent())
		}
		k.Close()
	}
}

func TestARefusedClientGetsAnAnswerToEveryRequest(t *testing.T) {
	m, _ := limited(t, Config{}, 8<<20, 1)
	k, set := m.connect(), resp.AppendCommand(nil, "SET", "k", strings.Repeat("v", 1000))
	k.send("INCR {k}n", "MULTI", "INCR {k}n")
	k.input = bytes.Clone(set[:500])
	if k.feed(); !k.Refuse() || k.Refuse() {
		t.Fatal("Refuse must work just once")
	}
	const count = 10_000
	k.input = append(append(k.input, set[500:]...), bytes.Repeat(set, count)...)
	for k.send("EXEC"); k.Busy(); {
		k.feed()
	}
	if len(k.input) > 0 || k.Buffered() > 64<<10 {
		t.Errorf("%d bytes of input are left, and %d are held", len(k.input), k.Buffered())
	}
	k.expect(":1", "+OK", "+QUEUED")
	for range count + 2 {
		k.expect("-OOM this connection's requests and unread replies do not fit --max-client-memory...")
	}
	m.c.until("the session ended", func() bool { k.poll(); return k.Done() })
	if len(k.received) > 0 {
		t.Errorf("then came %.100q", k.received)
	}
	m.connect().run("MGET {k}n k -> [1 0]")
}
