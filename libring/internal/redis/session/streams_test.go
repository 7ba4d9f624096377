package session

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

func TestStreamIDsFollowTheClockButNeverGoBack(t *testing.T) {
	c := newCluster(t, Config{})
	k := c.dial("k")
	now := c.time().Wall
	k.send("XADD k * f v", "XADD k * f v")
	k.expect(fmt.Sprint(now, "-0"), fmt.Sprint(now, "-1"))
	// This is what a node finds that takes over from one whose clock was an hour ahead.
	ahead := now + time.Hour.Milliseconds()
	k.run(fmt.Sprintf("XADD k MAXLEN 0 %[1]d-7 f v -> %[1]d-7\nXLEN k -> :0\nXADD k * f v -> %[1]d-8", ahead))
}

func TestApproximateTrimRemovesWholeBatches(t *testing.T) {
	k := newCluster(t, Config{}).dial("k")
	for range 1000 {
		k.do("XADD", "k", "MAXLEN", "~", "555", "1-*", "f", "v")
		k.do("XADD", "{k}large", "MAXLEN", "~", "3", "1-*", "f", strings.Repeat("v", 5000))
	}
	k.run(`
		XLEN k -> :600
		XLEN {k}large -> :3
		XTRIM k MAXLEN ~ 0 LIMIT 99 -> :0
		XTRIM k MAXLEN ~ 0 LIMIT 250 -> :200
		XTRIM k MINID ~ 1-850 -> :200
		XRANGE k - + COUNT 1 -> [[1-800 [f v]]]
		XTRIM k MAXLEN 1 -> :199
		XTRIM k MINID ~ 2 LIMIT 0 -> :1`)
}

func TestOversizedStreamEntryChangesNothing(t *testing.T) {
	k := newCluster(t, Config{MaxValue: 1000}).dial("k")
	half := strings.Repeat("v", 500)
	if got := show(k.do("XADD", "k", "*", "a", half, "b", half)); !strings.HasPrefix(got, "-ERR value is too large") {
		t.Errorf("got %.80s", got)
	}
	k.run("EXISTS k -> :0")
}

func TestConsumerTimes(t *testing.T) {
	c := newCluster(t, Config{})
	k := c.dial("k")
	k.run("XGROUP CREATE k g $ MKSTREAM -> +OK\nXADD k 1 f v -> 1-0\nXGROUP CREATECONSUMER k g idle -> :1")
	// A command runs at the time when it is sent, and waiting for its commit takes turns.
	at := func(request, reply string) int64 {
		c.pass(50 * time.Millisecond)
		now := c.time().Wall
		k.run(request + " -> " + reply)
		return now
	}
	created := at("XGROUP CREATECONSUMER k g new", ":1")
	active := at("XREADGROUP GROUP g busy STREAMS k >", "[[k [[1-0 [f v]]]]]")
	seen := at("XREADGROUP GROUP g busy STREAMS k >", "_")
	k.run("XGROUP DELCONSUMER k g idle -> :0")
	now := c.time().Wall
	k.send("XINFO CONSUMERS k g", "XPENDING k g IDLE 50 - + 1", "XINFO STREAM k FULL")
	k.expect(
		fmt.Sprintf("[[name busy pending :1 idle :%d inactive :%d] [name new pending :0 idle :%d inactive :-1]]", now-seen, now-active, now-created),
		fmt.Sprintf("[[1-0 busy :%d :1]]", now-active),
		fmt.Sprintf("[length :1 radix-tree-keys :0 radix-tree-nodes :1 last-generated-id 1-0 max-deleted-entry-id 0-0 entries-added :1 "+
			"recorded-first-entry-id 1-0 entries [[1-0 [f v]]] groups [[name g last-delivered-id 1-0 entries-read :1 lag :0 "+
			"pel-count :1 pending [[1-0 busy :%[1]d :1]] consumers [[name busy seen-time :%[2]d active-time :%[1]d pel-count :1 pending [[1-0 :%[1]d :1]]] "+
			"[name new seen-time :%[3]d active-time :-1 pel-count :0 pending []]]]]]", active, seen, created))
}

func TestBlockedStreamReaders(t *testing.T) {
	c := newCluster(t, Config{})
	k := c.dial("k")
	k.run("XADD k 1 f old -> 1-0\nXGROUP CREATE k g $ -> +OK")
	fromNow, later := c.blockedOn("XREAD BLOCK 0 STREAMS {k}none k $ $"), c.blockedOn("XREAD BLOCK 0 STREAMS k 2")
	first, second := c.blockedOn("XREADGROUP GROUP g a BLOCK 0 STREAMS k >"), c.blockedOn("XREADGROUP GROUP g b BLOCK 0 STREAMS k >")
	k.run("XADD k 2 f x -> 2-0")
	fromNow.expect("[[k [[2-0 [f x]]]]]")
	first.expect("[[k [[2-0 [f x]]]]]")

	// Those who got nothing have been seen, which is a write. It must not wake them again.
	version := func() string { return show(k.do("RING.STAT", "k")) }
	before := version()
	c.pass(100 * time.Millisecond)
	if after := version(); after != before || !later.Blocked() || !second.Blocked() {
		t.Fatalf("the key went from %s to %s; blocked: %v, %v", before, after, later.Blocked(), second.Blocked())
	}
	k.run("XADD k 3 f y -> 3-0")
	later.expect("[[k [[3-0 [f y]]]]]")
	second.expect("[[k [[3-0 [f y]]]]]")

	rewound := c.blockedOn("XREADGROUP GROUP g a COUNT 1 BLOCK 0 STREAMS k >")
	k.run("XGROUP SETID k g 0 -> +OK\nXPENDING k g -> [:3 1-0 3-0 [[a 2] [b 1]]]")
	rewound.expect("[[k [[1-0 [f old]]]]]")
	k.run("XREAD BLOCK 5 STREAMS k $ -> _\nMULTI -> +OK\nXREAD BLOCK 0 STREAMS k $ -> +QUEUED\nEXEC -> [_]")
}

func TestBlockedGroupReaderFailsWhenItsKeyOrGroupGoes(t *testing.T) {
	const noGroup = "-NOGROUP No such key 'k' or consumer group 'g' in XREADGROUP with GROUP option"
	for _, test := range []struct{ change, want string }{
		{"DEL k -> :1", noGroup},
		{"XGROUP DESTROY k g -> :1", noGroup},
		{"RENAME k {k}2 -> +OK", noGroup},
		{"FLUSHALL -> +OK", noGroup},
		{"PEXPIRE k 20 -> :1", noGroup},
		{"SET k v -> +OK", "-WRONGTYPE Operation against a key holding the wrong kind of value"},
	} {
		t.Log(test.change)
		c := newCluster(t, Config{})
		k := c.dial("k")
		k.run("XGROUP CREATE k g $ MKSTREAM -> +OK")
		consumer, reader := c.blockedOn("XREADGROUP GROUP g c BLOCK 0 STREAMS k >"), c.blockedOn("XREAD BLOCK 0 STREAMS k $")
		k.run(test.change)
		consumer.expect(test.want)
		if !reader.Blocked() {
			t.Errorf("XREAD got %s", show(reader.reply()))
		}
	}
}

// addToStream returns a function that takes a pipeline of XADDs under srs(3,2) through
// the session, the coordinator and both parities.
func addToStream(t testing.TB, options ...string) func() {
	c := newCluster(t, Config{})
	k := c.dial("k")
	k.do("XADD", "k", "*", "f", "v")
	k.do("RING.MOVE", "k", "srs32")
	var requests []byte
	for range pipeline {
		requests = resp.AppendCommand(requests, append(append([]string{"XADD", "k"}, options...), "*", "field", "twenty bytes of value")...)
	}
	trip := func() {
		k.Feed(requests)
		for turns := 0; bytes.Count(k.Output(), []byte("$")) < pipeline; turns++ {
			if turns == 100 {
				t.Fatalf("got %.100q", k.Output())
			}
			c.turn()
		}
		k.Sent(len(k.Output()))
	}
	for range 300 { // until the buffers have grown
		trip()
	}
	return trip
}

func TestXaddAllocatesOnlyForNewPages(t *testing.T) {
	trip := addToStream(t, "MAXLEN", "~", "1000")
	const trips, entriesPerPage = 100, 40
	allocs := testing.AllocsPerRun(1, func() {
		for range trips {
			trip()
		}
	})
	if pages := float64(trips * pipeline / entriesPerPage); allocs > 4*pages {
		t.Errorf("%v allocations in %d requests", allocs, trips*pipeline)
	}
}

func BenchmarkXadd(b *testing.B) {
	for _, options := range [][]string{nil, {"MAXLEN", "~", "1000"}, {"MAXLEN", "1000"}} {
		b.Run(strings.Join(options, ""), func(b *testing.B) {
			trip := addToStream(b, options...)
			b.ReportAllocs()
			b.ResetTimer()
			for i := 0; i < b.N; i += pipeline {
				trip()
			}
		})
	}
}
