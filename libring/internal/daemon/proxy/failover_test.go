package proxy

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

func TestFaults(t *testing.T) {
	var (
		tryAgain = fault{reply: "-TRYAGAIN later\r\n"}
		crash    = fault{hangUp: true}
		stop     = fault{reply: farewell, hangUp: true}
	)
	for _, tc := range []struct {
		name, at     string
		fault        fault
		script, want string
		// a is the value of key a in the end.
		a string
	}{
		{"refused write", "APPEND a 1", tryAgain, "APPEND a 1; SET b 2", "1; OK", "1"},
		{"reads follow a retried write", "APPEND a 1", tryAgain, "GET a; APPEND a 1; GET a", "nil; 1; 1", "1"},
		{"an overtaken write is not retried", "SET a 1", tryAgain, "SET a 1; SET a 2; GET a", "-TRYAGAIN; OK; 2", "2"},
		{"a read is retried", "GET a", crash, "APPEND a 1; GET a; GET b", "1; 1; nil", "1"},
		{"a write in doubt is not", "APPEND a 1", crash, "APPEND a 1; GET a; SET b 1", "-UNKNOWN; 1; OK", "1"},
		{"a read never sees a later write", "GET a", crash, "GET a; APPEND a 1", "-TRYAGAIN; -UNKNOWN", ""},
		{"farewell", "APPEND a 2", stop, "APPEND a 1; APPEND a 2; GET a; APPEND a 3", "1; 2; 12; 3", "123"},
		{"farewell in a transaction", "EXEC", stop, "MULTI; APPEND a 1; EXEC", "OK; QUEUED; [1]", "1"},
		{"refusal in a transaction", "APPEND a 2", tryAgain, "MULTI; APPEND a 1; APPEND a 2; EXEC", "OK; QUEUED; QUEUED; [1 2]", "12"},
		{"a transaction in doubt", "EXEC", crash, "MULTI; APPEND a 1; EXEC", "OK; QUEUED; -UNKNOWN", "1"},
		{"a watched one in doubt", "EXEC", crash, "WATCH a; MULTI; APPEND a 1; EXEC", "OK; OK; QUEUED; -UNKNOWN", "1"},
		{"a watched one is not resent", "EXEC", stop, "WATCH a; MULTI; APPEND a 1; EXEC", "OK; OK; QUEUED; nil", ""},
		{"the first WATCH is retried", "WATCH a", crash, "WATCH a; MULTI; APPEND a 1; EXEC", "OK; OK; QUEUED; [1]", "1"},
		{"a later WATCH is not", "WATCH {a}2", crash, "WATCH a; WATCH {a}2; MULTI; APPEND a 1; EXEC", "OK; OK; OK; QUEUED; nil", ""},
		{"half an MSET", "MSET b 2", fault{reply: "-OOM full\r\n"}, "MSET a 1 b 2", "-UNKNOWN", "1"},
		{"half an MGET", "MGET b", fault{reply: "-LOST gone\r\n"}, "MGET a b", "-LOST", ""},
		{"a flush in doubt", "FLUSHDB", crash, "FLUSHDB", "-UNKNOWN", ""},
	} {
		t.Run(tc.name, func(t *testing.T) {
			r := newRig(t)
			r.once(tc.at, func() fault { return tc.fault })
			r.client().expect(tc.script, tc.want)
			r.with(func() {
				if r.interfere != nil || r.data["a"] != tc.a {
					t.Errorf("a is %q, want %q; the fault came: %v", r.data["a"], tc.a, r.interfere == nil)
				}
			})
		})
	}
}

func TestRedirectsStayHidden(t *testing.T) {
	for at, tc := range map[string]struct{ script, want string }{
		"APPEND a 2":                     {"APPEND a 1; APPEND a 2; GET a; APPEND a 3; GET a", "1; 2; 12; 3; 123"},
		"MULTI":                          {"MULTI; APPEND a 1; EXEC", "OK; QUEUED; [1]"},
		"DBSIZE":                         {"MSET a 1 b 2 c 3; DBSIZE", "OK; 3"},
		"RING.SCAN 0 MATCH * COUNT 2000": {"MSET a 1 b 2 c 3; KEYS *", "OK; [b c a]"},
	} {
		r := newRig(t)
		r.once(at, func() fault { r.move(2, spare); return fault{} })
		r.client().expect(tc.script, tc.want)
	}
}

func TestWatchOnALostConnectionAborts(t *testing.T) {
	r := newRig(t)
	c := r.client()
	c.expect("WATCH a", "OK")
	r.dropConnections(2)
	eventually(t, "the proxy has noticed", func() bool { return len(r.proxy.links.live()) == 0 })
	c.expect("MULTI; SET a 1; EXEC; GET a", "OK; QUEUED; nil; nil")
	c.expect("WATCH a; MULTI; SET a 1; EXEC", "OK; OK; QUEUED; [OK]")
}

func TestHungNodeIsLeftOnceReplaced(t *testing.T) {
	r := newRig(t, func(c *Cmd) { c.Timeout = time.Hour })
	c := r.client()
	c.expect("SET b 1", "OK")
	r.once("SET {b}2 1", func() fault { r.hung[0], r.owners[0] = true, spare; return fault{} })
	c.expect("SET {b}2 1; GET c; GET b", "-UNKNOWN; nil; 1")
	c.expect("APPEND b 2", "2")
}

func TestGivesUpWithoutEffect(t *testing.T) {
	r := newRig(t, func(c *Cmd) { c.Timeout = 500 * time.Millisecond })
	r.with(func() { r.hung[2] = true })
	r.client().expect("SET a 1", "-CLUSTERDOWN")
}

func TestStopAnswersWhatWasRead(t *testing.T) {
	r := newRig(t)
	c := r.client()
	r.once("SET a 1", func() fault { go r.stop(); return fault{} })
	c.expect("SET a 1", "OK")
	c.expectClosed()
}

// Clients append numbered marks to their own keys while slots move and
// connections break. A value is the history of its key.
func TestOrderUnderRandomFaults(t *testing.T) {
	r := newRig(t)
	random := rand.New(rand.NewPCG(1, 2))
	r.with(func() {
		r.interfere = func(_ int, request string) fault {
			if !strings.HasPrefix(request, "APPEND") && !strings.HasPrefix(request, "GET") {
				return fault{}
			}
			switch random.IntN(600) {
			case 0:
				r.owners[random.IntN(3)] = random.IntN(4)
			case 1:
				return fault{hangUp: true}
			case 2:
				return fault{reply: farewell, hangUp: true}
			case 3, 4, 5:
				return fault{reply: "-TRYAGAIN later\r\n"}
			}
			return fault{}
		}
	})
	var clients sync.WaitGroup
	for id := range 4 {
		c := r.client()
		clients.Go(func() {
			for round := range 25 {
				if err := checkHistory(r, c, fmt.Sprintf("%d:%d:", id, round)); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	clients.Wait()
}

func checkHistory(r *rig, c *client, prefix string) error {
	const steps, keys = 100, 5
	key := func(i int) string { return fmt.Sprint(prefix, i%keys) }
	mark := func(i int) string { return string(rune(' ' + 1 + i/keys)) }
	var wire []byte
	for i := range steps {
		wire = resp.AppendCommand(resp.AppendCommand(wire, "APPEND", key(i), mark(i)), "GET", key(i))
	}
	if _, err := c.Write(wire); err != nil {
		return err
	}
	replies := make([]resp.Value, 2*steps)
	for i := range replies {
		var err error
		if replies[i], err = c.reader.Read(); err != nil {
			return err
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	acknowledged := map[string]string{}
	for i := range steps {
		final, write, read := r.data[key(i)], replies[2*i], replies[2*i+1]
		times := strings.Count(final, mark(i))
		switch outcome := show(write); {
		case write.Kind == resp.Int && times == 1:
			before := acknowledged[key(i)]
			if acknowledged[key(i)] = final[:write.Int]; len(before) >= int(write.Int) || final[write.Int-1:write.Int] != mark(i) {
				return fmt.Errorf("%s: write %q is out of order in %q", key(i), mark(i), final)
			}
		case outcome == "-UNKNOWN" && times <= 1, outcome == "-TRYAGAIN" && times == 0:
		default:
			return fmt.Errorf("%s: write %q got %s and ran %d times", key(i), mark(i), outcome, times)
		}
		if show(read) == "-TRYAGAIN" {
			continue
		}
		later := func(r rune) bool { return string(r) > mark(i) }
		if seen := string(read.Bytes); !strings.HasPrefix(seen, acknowledged[key(i)]) || strings.ContainsFunc(seen, later) {
			return fmt.Errorf("%s: the read after write %q saw %q", key(i), mark(i), seen)
		}
	}
	return nil
}
