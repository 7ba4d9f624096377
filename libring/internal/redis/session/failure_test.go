package session

import (
	"fmt"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

func TestRepliesWaitForTheirTicketsInOrder(t *testing.T) {
	c := newCluster(t, Config{})
	k, reader := c.dial("k"), c.dial("k")
	k.send("PING", "SET k v", "ECHO after", "QUIT", "PING")
	reader.send("GET k")
	c.owner("k").Advance(c.time())
	if out := string(k.Output()); out != "+PONG\r\n" || !k.Waiting() || k.Done() || len(reader.Output()) > 0 {
		t.Errorf("before the parities had the write: output %q and %q, waiting %v, done %v", out, reader.Output(), k.Waiting(), k.Done())
	}
	k.expect("+PONG", "+OK", "after", "+OK")
	reader.expect("v")
	if !k.Done() || k.Waiting() || len(k.received) > 0 {
		t.Errorf("after QUIT: done %v, waiting %v, more output %q", k.Done(), k.Waiting(), k.received)
	}
}

func TestRequestsAreHeldUntilTheClusterForms(t *testing.T) {
	k := unformed(t, Config{}).members[1].connect()
	k.send("DBSIZE", "SET k v", "GET k")
	if !k.Stalled() || len(k.Output()) > 0 {
		t.Errorf("stalled %v, output %q", k.Stalled(), k.Output())
	}
	k.expect(":0", "+OK", "v")
}

func TestCutOffCoordinator(t *testing.T) {
	c := newCluster(t, Config{})
	k := c.dial("k")
	k.run("SET {k}old v -> +OK")
	c.owner("k").cut = true
	k.send("SET k v", "ECHO between", "GET k", "MULTI", "INCR {k}n", "EXEC", "WAIT 1 0")
	k.expect("-UNKNOWN ...", "between", "-TRYAGAIN ...", "+OK", "+QUEUED", "-UNKNOWN ...", ":0")

	start := c.now
	k.send("GET {k}old", "SET k w", "DBSIZE", "PING")
	k.expect("-CLUSTERDOWN ...", "-CLUSTERDOWN ...", "-CLUSTERDOWN ...", "+PONG")
	if waited := c.now - start; waited < patience || waited > patience+time.Second {
		t.Errorf("the pipeline was refused after %v", waited)
	}
}

func TestWatchOnADeposedCoordinator(t *testing.T) {
	c := newCluster(t, Config{})
	k, old := c.dial("k"), c.owner("k")
	k.run("WATCH k -> +OK\nMULTI -> +OK\nSET k v -> +QUEUED")
	old.cut = true
	c.until("the shard moved", func() bool { return c.owner("k") != old })
	old.cut = false
	k.run("EXEC -> _")
}

// A write may not rest on an uncommitted one in another memgest, so the shard
// tells this EXEC to retry after it has run to its end.
func TestExecIsRunAgainWhole(t *testing.T) {
	c := newCluster(t, Config{})
	k, other := c.dial("k"), c.dial("k")
	k.run("SET k old MEMGEST rep3 -> +OK\nSET {k}n 0 -> +OK")
	for _, disturbed := range []bool{false, true} {
		k.run("WATCH {k}watched -> +OK")
		k.send("SET k new", "MULTI", "CLIENT GETNAME", "CLIENT SETNAME app", "UNWATCH", "INCR {k}n", "GET k", "EXEC", "GET {k}n")
		if k.parked != forData {
			t.Fatalf("the EXEC was not told to retry: delay %d", k.parked)
		}
		want := "[_ +OK +OK :1 new]"
		if disturbed {
			other.send("SET {k}watched v MEMGEST rep1")
			want = "_"
		}
		k.expect("+OK", "+OK", "+QUEUED", "+QUEUED", "+QUEUED", "+QUEUED", "+QUEUED", want, "1")
	}
}

// With no spare, a survivor takes the shard over. Requests wait until it serves.
func TestFailover(t *testing.T) {
	c := newCluster(t, Config{})
	old := c.owner("k")
	k := old.connect()
	k.fill("{k}", 3000)
	k.run("SET k 1 PXAT 4000000000123 -> +OK\nINCR k -> :2")
	cursor := show(k.do("SCAN", "0").Elems[0])
	c.kill(old)
	c.until("the shard moved", func() bool { return c.owner("k") != old })

	k = c.dial("k")
	k.send("MULTI", "INCR {k}new", "UNWATCH", "INCR k", "APPEND {k}0 w", "EXEC", "PEXPIRETIME k", "GET {k}new")
	k.expect("+OK", "+QUEUED", "+QUEUED", "+QUEUED", "+QUEUED", "[:1 +OK :3 :2]", ":4000000000123", "1")
	if got := k.do("SCAN", cursor); got.Kind != resp.Array {
		t.Errorf("the old cursor gave %s", show(got))
	}
	// A node with no shard, such as the old one after a restart, sends the client on.
	for _, m := range c.members {
		if !m.dead && len(m.Slots()) == 0 {
			m.connect().run(fmt.Sprintf("SCAN %s -> -MOVED ...", cursor))
		}
	}
}

func TestNodeWithSeveralShards(t *testing.T) {
	c := newCluster(t, Config{})
	const count = 300
	for i := range count {
		c.dial(fmt.Sprint(i)).run(fmt.Sprintf("SET %d v -> +OK", i))
	}
	// One at a time, so that the survivors can rebuild in between.
	for _, m := range c.members[:3] {
		c.kill(m)
		c.pass(10 * time.Second)
	}
	checkTopology(t, c, 2)
	var size, listed, scanned int
	for _, m := range c.members[3:] {
		k := m.connect()
		size += int(k.do("DBSIZE").Int)
		listed += len(k.do("KEYS", "*").Elems)
		scanned += len(scanAll(t, func(cursor uint64) resp.Value { return k.do("SCAN", fmt.Sprint(cursor)) }, func() {}))
		k.run("FLUSHDB -> +OK\nDBSIZE -> :0\nRANDOMKEY -> _")
	}
	if size != count || listed != count || scanned != count {
		t.Errorf("of %d keys, DBSIZE counts %d, KEYS %d and SCAN %d", count, size, listed, scanned)
	}
}

func TestLostKeys(t *testing.T) {
	c := newCluster(t, Config{})
	old := c.owner("k")
	old.connect().run("SET k v -> +OK")
	for _, m := range []*member{old, c.members[3], c.members[4]} {
		c.kill(m)
	}
	c.until("the shard moved", func() bool { return c.owner("k") != old })
	c.dial("k").run(`
		GET k -> -LOST ...
		INCR k -> -LOST ...
		SETNX k w -> -LOST ...
		DEL k -> -LOST ...
		SET k w GET -> -LOST ...
		SET k w KEEPTTL -> +OK
		GET k -> w`)
}
