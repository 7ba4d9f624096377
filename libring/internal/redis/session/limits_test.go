package session

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/resp"
)

func TestKeyAndValueLimits(t *testing.T) {
	newCluster(t, Config{MaxKey: 5, MaxValue: 4}).dial("k").run(`
		SET {k}12 1234 -> +OK
		SET {k}123 v -> -ERR key is too large: it has 6 bytes and the limit is 5...
		SET k 12345 -> -ERR value is too large: it would have 5 bytes and the limit is 4...
		MSET k v {k}2 12345 -> -ERR value is too large...
		RING.PUT k 12345 -> -ERR value is too large...
		APPEND {k}12 5 -> -ERR value is too large...
		INCRBY {k}12 10000 -> -ERR value is too large...
		MGET k {k}12 -> [_ 1234]`)
}

func TestOversizedValueIsDiscardedAsItArrives(t *testing.T) {
	k := unformed(t, Config{MaxValue: 1 << 20}).members[1].connect()
	request := resp.AppendCommand(nil, "SET", "k", strings.Repeat("QUIT\r\n", 1<<18))
	half := len(request) / 2
	if used := k.Feed(request[:half]); used != half {
		t.Errorf("%d of %d bytes were kept", half-used, half)
	}
	// The GET is parked, and fed again, until the cluster forms.
	k.input = request[half:]
	k.send("GET k")
	k.expect("-ERR value is too large...", "_")
}

func TestBrokenInput(t *testing.T) {
	c := newCluster(t, Config{})
	for input, want := range map[string]string{
		"*1\r\n*1":        "-ERR Protocol error: expected '$', got '*'",
		"*99999999":       "-ERR Protocol error: invalid multibulk length",
		"POST / HTTP/1.1": "-ERR this port speaks RESP...",
	} {
		k := c.dial("k")
		k.send("", "", "SET k v", "", input, "DEL k")
		k.expect("+OK", want)
		if !k.Done() {
			t.Errorf("%q left the session open", input)
		}
		c.dial("k").run("GET k -> v")
	}
}

func TestClientThatNeverReads(t *testing.T) {
	c := newCluster(t, Config{})
	const size, count = 256 << 10, 100
	value, sv := strings.Repeat("v", size), c.owner("k").sv
	c.dial("k").do("SET", "k", value)
	var conns []*conn
	for range 20 {
		k := c.dial("k")
		for k.send(strings.Repeat("GET k\r\n", count)); k.Busy(); {
			k.feed()
		}
		if !k.Stalled() || k.unsent() > roomyOutput+2*size {
			t.Fatalf("stalled %v with %d bytes", k.Stalled(), k.Buffered())
		}
		conns = append(conns, k)
	}
	if most := roomyServer + 2*roomyOutput + 20*2*size; sv.buffered > most {
		t.Errorf("the server holds %d bytes, more than %d", sv.buffered, most)
	}
	last := conns[len(conns)-1]
	for range count {
		if v := last.reply(); string(v.Bytes) != value {
			t.Fatalf("got %.100s", show(v))
		}
	}
	if last.call.Buf != nil || last.Stalled() {
		t.Errorf("an idle session keeps %d bytes; stalled %v", cap(last.call.Buf), last.Stalled())
	}
	for _, k := range conns {
		k.Close()
	}
	if sv.buffered != 0 || sv.spareBytes > maxSpareBytes {
		t.Errorf("closed sessions count %d bytes and left %d spare", sv.buffered, sv.spareBytes)
	}
}

func TestCostlyPipelineYields(t *testing.T) {
	k := newCluster(t, Config{}).dial("k")
	k.do("SET", "k", strings.Repeat("v", 1<<20), "MEMGEST", "rep1")
	const count = 30
	k.send(strings.Repeat("COPY k {k}copy REPLACE\r\n", count))
	if len(k.input) == 0 || !k.Stalled() || !k.Busy() {
		t.Errorf("after one Feed: %d bytes left, stalled %v, busy %v", len(k.input), k.Stalled(), k.Busy())
	}
	for range count {
		k.expect(":1")
	}
}

func TestOutputSentAByteAtATime(t *testing.T) {
	c := newCluster(t, Config{})
	k := c.dial("k")
	var got, want []byte
	for i := int64(1); i <= 200 || len(got) < len(want); i++ {
		if i <= 200 && i%3 == 0 {
			k.send("INCR k")
			want = resp.AppendInt(want, i/3)
		}
		if c.turn(); len(k.Output()) > 0 {
			got = append(got, k.Output()[0])
			k.Sent(1)
		}
		if i > 10_000 {
			break
		}
	}
	if !bytes.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestBatchLimits(t *testing.T) {
	c := newCluster(t, Config{})
	k := c.dial("k")
	k.fill("{k}", 200)
	c.owner("k").sv.host.MaxBatch = 1000
	k.run(fmt.Sprintf(`
		SET k %[1]s -> +OK
		MGET k k -> -ERR reply is too large...
		KEYS * -> -ERR reply is too large...
		MULTI -> +OK
		DEL {k}0 -> +QUEUED
		GET k -> +QUEUED
		GET k -> +QUEUED
		EXEC -> -EXECABORT Transaction discarded because it reads or writes more than 1000 bytes...
		MULTI -> +OK
		SETRANGE {k}0 5000 x -> +QUEUED
		EXEC -> -EXECABORT...
		MULTI -> +OK
		SET {k}0 %[1]s -> +QUEUED
		SET {k}0 %[1]s -> -ERR transaction is too large...
		EXEC -> -EXECABORT...
		GET {k}0 -> v
		KEYS *%[1]s%[1]s -> -ERR pattern is too large...`, strings.Repeat("v", 600)))

	watch := []string{"WATCH"}
	for i := range maxWatched / watchOverhead {
		watch = append(watch, fmt.Sprint("{k}", i))
	}
	if got := show(k.do(watch...)); !strings.HasPrefix(got, "-ERR too many watched keys") || k.Buffered() != 0 {
		t.Errorf("got %s, holding %d bytes", got, k.Buffered())
	}
}

func TestTooManyKeys(t *testing.T) {
	k := newCluster(t, Config{}).dial("k")
	for _, c := range []struct {
		keys int
		want string
	}{{maxKeys + 1, "-ERR too many keys..."}, {maxKeys, "+QUEUED"}} {
		k.run("RESET -> +RESET\nMULTI -> +OK")
		k.input = resp.AppendCommand(nil, append([]string{"DEL"}, slices.Repeat([]string{"k"}, c.keys)...)...)
		k.expect(c.want)
	}
	k.run("PING -> -ERR transaction is too large...\nEXEC -> -EXECABORT...")
}

func TestAdminKeepsItsPlaceInThePipeline(t *testing.T) {
	var asked []byte
	k := newCluster(t, Config{Admin: func(_ *Session, payload []byte) { asked = payload }}).dial("k")
	k.send("SET k v", "RING.ADMIN question", "GET k")
	k.expect("+OK")
	if string(asked) != "question" || !k.Stalled() || len(k.received) > 0 {
		t.Errorf("asked %q, stalled %v, output %q", asked, k.Stalled(), k.received)
	}
	k.AdminReply([]byte("answer"))
	k.expect("answer", "v")
}

// FuzzSession checks that any input gets whole replies, one to a request.
func FuzzSession(f *testing.F) {
	for _, script := range scripts(f) {
		var requests string
		for line := range strings.Lines(script) {
			request, _, _ := strings.Cut(line, " ->")
			requests += request + "\n"
		}
		f.Add([]byte(requests))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		c := newCluster(t, Config{MaxValue: 1 << 16})
		k := c.dial("k")
		k.input = input
		c.until("the session was idle", func() bool {
			k.poll()
			return !k.Waiting() && !k.Stalled()
		})
		for range k.sv.Traffic().Commands {
			k.reply()
		}
		if k.Close(); len(k.received) > 0 || k.sv.buffered != 0 {
			t.Errorf("left over: %q and %d bytes", k.received, k.sv.buffered)
		}
	})
}
