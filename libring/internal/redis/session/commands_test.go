package session

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/redis/command"
	"github.com/ringkv/ring/libring/resp"
)

// scripts returns the files of "command -> reply" lines, by name.
func scripts(t testing.TB) map[string]string {
	paths, _ := filepath.Glob("testdata/*.txt")
	if len(paths) == 0 {
		t.Fatal("no scripts in testdata")
	}
	all := make(map[string]string)
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		all[filepath.Base(path)] = string(text)
	}
	return all
}

func TestScripts(t *testing.T) {
	for name, script := range scripts(t) {
		t.Run(name, func(t *testing.T) { newCluster(t, Config{}).dial("k").run(script) })
	}
}

func TestVersions(t *testing.T) {
	k := newCluster(t, Config{}).dial("k")
	first := k.do("RING.PUT", "k", "a", "IFVERSION", "0", "PXAT", "4000000000000", "MEMGEST", "rep3").Int
	k.run(fmt.Sprintf("RING.GET k -> [a :%d rep3 :4000000000000]", first))
	second := k.do("RING.PUT", "k", "b", "IFVERSION", fmt.Sprint(first)).Int
	third := k.do("RING.MOVE", "k", "srs32").Int
	if first <= 0 || second <= first || third <= second {
		t.Errorf("versions %d, %d, %d do not rise", first, second, third)
	}
	k.run(fmt.Sprintf(`
		RING.PUT k c IFVERSION %[1]d -> _
		RING.DEL k IFVERSION %[1]d -> :-1
		RING.GET k -> [b :%[2]d srs32 :0]
		RING.DEL k IFVERSION %[2]d -> :1`, second, third))
}

func TestExpiredButUncollectedKeyIsAbsent(t *testing.T) {
	c := newCluster(t, Config{})
	k := c.dial("k")
	k.run("SET k 41 PX 1 -> +OK")
	// No turn is taken, so nothing can collect the key first.
	c.now += 2 * time.Millisecond
	c.owner("k").Advance(c.time())
	k.run("INCRBY k 5 -> :5\nTTL k -> :-1")
}

func TestWatch(t *testing.T) {
	c := newCluster(t, Config{})
	k, other := c.dial("k"), c.dial("k")
	for name, disturb := range map[string]func(){
		"write":  func() { other.run("SET k 1 -> +OK") },
		"delete": func() { other.run("DEL k -> :1") },
		"flush":  func() { other.run("FLUSHDB -> +OK") },
		"expiry": func() { c.pass(200 * time.Millisecond) },
	} {
		t.Log(name)
		k.run("SET k 1 PX 100 -> +OK\nWATCH k -> +OK\nMULTI -> +OK\nSET {k}2 v -> +QUEUED")
		disturb()
		k.run("EXEC -> _\nEXISTS {k}2 -> :0")
	}
}

// scanAll runs a scan to its end, calling between after each page.
func scanAll(t *testing.T, page func(cursor uint64) resp.Value, between func()) (seen map[string]string) {
	seen = make(map[string]string)
	for cursor := uint64(0); ; between() {
		v := page(cursor)
		if v.Kind != resp.Array {
			t.Fatalf("cursor %d: %s", cursor, show(v))
		}
		for _, e := range v.Elems[1].Elems {
			key, rest, _ := strings.Cut(strings.Trim(show(e), "[]"), " ")
			seen[key] = rest
		}
		var err error
		if cursor, err = strconv.ParseUint(show(v.Elems[0]), 10, 64); err != nil {
			t.Fatal(err)
		}
		if cursor == 0 {
			return seen
		}
	}
}

func TestScanReturnsEveryKeyPresentThroughout(t *testing.T) {
	k := newCluster(t, Config{}).dial("k")
	k.fill("{k}stay", 500)
	round := 0
	seen := scanAll(t, func(cursor uint64) resp.Value {
		return k.do("SCAN", fmt.Sprint(cursor), "MATCH", "*stay*", "COUNT", "100")
	}, func() {
		// Enough new keys to make the index grow under the scan.
		if round++; round < 6 {
			k.fill(fmt.Sprintf("{k}new%d-", round), 1000)
		}
	})
	if len(seen) != 500 || round < 3 {
		t.Errorf("saw %d of 500 keys in %d rounds", len(seen), round)
	}
}

func TestRingScanCoversTheCluster(t *testing.T) {
	c := newCluster(t, Config{})
	for i := range 200 {
		c.dial(fmt.Sprint(i)).run(fmt.Sprintf("SET %d v%[1]d -> +OK", i))
	}
	seen := scanAll(t, func(cursor uint64) resp.Value {
		owner := c.m.Coordinator(c.m.SliceOf(uint16(cursor >> 48)))
		return c.members[owner.ID-1].connect().do("RING.SCAN", fmt.Sprint(cursor), "WITHVALUES")
	}, func() {})
	for i := range 200 {
		if got, want := seen[fmt.Sprint(i)], fmt.Sprintf("v%d srs32 :0", i); got != want {
			t.Fatalf("key %d: got %q, want %q", i, got, want)
		}
	}
}

func TestWalksTakeSteps(t *testing.T) {
	c := newCluster(t, Config{})
	k, other := c.dial("k"), c.dial("k")
	count := 3 * k.call.StepKeys
	k.fill("{k}", count)
	k.send("KEYS *")
	if c.turn(); !k.Stalled() || !k.Busy() {
		t.Errorf("after one step: stalled %v, busy %v", k.Stalled(), k.Busy())
	}
	other.run("GET {k}0 -> v")
	if n := len(k.reply().Elems); n != count {
		t.Errorf("KEYS gave %d of %d keys", n, count)
	}
	k.send("FLUSHALL", "DBSIZE")
	if left := other.do("DBSIZE").Int; left == 0 || left == int64(count) {
		t.Errorf("%d of %d keys are left after one step", left, count)
	}
	k.expect("+OK", ":0")
}

func TestNodeWithNoShard(t *testing.T) {
	newCluster(t, Config{}).members[4].connect().run(`
		DBSIZE -> :0
		KEYS * -> []
		SCAN 0 -> [0 []]
		RANDOMKEY -> _
		FLUSHALL -> +OK
		WAIT 1 0 -> :0
		GET foo -> -MOVED 12182 client.test:7402`)
}

// checkTopology checks what every live node tells clients against the map.
func checkTopology(t *testing.T, c *testCluster, coordinators int) {
	for _, m := range c.members {
		if m.dead {
			continue
		}
		k, next := m.connect(), int64(0)
		slots, shards := k.do("CLUSTER", "SLOTS"), k.do("CLUSTER", "SHARDS")
		for _, run := range slots.Elems {
			owner := c.m.Coordinator(c.m.SliceOf(uint16(next)))
			if addr := show(run.Elems[2].Elems[0]) + show(run.Elems[2].Elems[1]); run.Elems[0].Int != next || addr != owner.ClientAddr {
				t.Errorf("slot %d belongs to %s, but CLUSTER SLOTS says %s", next, owner.ClientAddr, show(run))
			}
			next = run.Elems[1].Int + 1
		}
		if next != keyslot.Count || len(shards.Elems) != coordinators {
			t.Errorf("slots %s, shards %s", show(slots), show(shards))
		}
		nodes, lines := show(k.do("CLUSTER", "NODES")), coordinators
		if len(m.Slots()) == 0 {
			lines++
		}
		myself := fmt.Sprintf("%s %s@0 myself,master - ", show(k.do("CLUSTER", "MYID")), m.Identity().ClientAddr)
		if strings.Count(nodes, "\n") != lines || !strings.Contains(nodes, myself) || strings.Contains(nodes, "\r") {
			t.Errorf("CLUSTER NODES:\n%s", nodes)
		}
		info := show(k.do("CLUSTER", "INFO"))
		if !strings.HasPrefix(info, "cluster_state:ok\r\n") {
			t.Errorf("CLUSTER INFO:\n%s", info)
		}
		if all := show(slots) + show(shards) + nodes + show(k.do("INFO")); strings.Contains(all, "peer.test") {
			t.Errorf("a peer address is given to clients: %s", all)
		}
	}
}

func TestTopology(t *testing.T) { checkTopology(t, newCluster(t, Config{}), 3) }

func TestInfo(t *testing.T) {
	k := newCluster(t, Config{Version: "1.2.3"}).dial("k")
	k.run("SET k v EX 100 -> +OK\nSET {k}2 v -> +OK\nMGET k {k}2 {k}3 -> [v v _]")
	lines := strings.Split(show(k.do("INFO")), "\r\n")
	for _, want := range []string{"redis_version:7.2.0", "ring_version:1.2.3", "loading:0", "cluster_enabled:1", "keyspace_hits:2", "keyspace_misses:1", "db0:keys=2,expires=1,avg_ttl=0"} {
		if !slices.Contains(lines, want) {
			t.Errorf("INFO lacks %s: %q", want, lines)
		}
	}
	if got := show(k.do("INFO", "CLUSTER")); got != "# Cluster\r\ncluster_enabled:1\r\n" {
		t.Errorf("INFO CLUSTER: %q", got)
	}
}

func TestCommandDescribesTheTable(t *testing.T) {
	entries, all := newCluster(t, Config{}).dial("k").do("COMMAND").Elems, command.All()
	if len(entries) != len(all) {
		t.Fatalf("COMMAND has %d entries for %d commands", len(entries), len(all))
	}
	for i, c := range all {
		if len(entries[i].Elems) != 10 || show(entries[i].Elems[0]) != c.Name {
			t.Errorf("%s: %s", c.Name, show(entries[i]))
		}
	}
}

// A script will call commands in this way.
func TestCommandsOnKeysNeedNoSession(t *testing.T) {
	m := newCluster(t, Config{}).owner("k")
	tx, _ := m.Begin(keyslot.Of([]byte("k")))
	defer tx.Abort()
	call := command.Call{Host: command.NewHost(m.Node, 0, 0)}
	call.Begin(tx)
	eachCommand(command.All(), func(c *command.Command, args []string) {
		if c.Keys.First == 0 || c.Flags&command.OwnTx != 0 {
			return
		}
		call.Buf = nil
		c.Run(&call, bytes.Fields([]byte(strings.Join(args, " "))))
		if _, n, err := resp.ParseReply(call.Buf); err != nil || n == 0 || n != len(call.Buf) {
			t.Errorf("%q gave %q, which is not one reply", args, call.Buf)
		}
	})
}
