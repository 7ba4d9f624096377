package session

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

// fillHash adds count fields, named prefix and a number, with a TTL unless that is zero.
func (k *conn) fillHash(key, prefix string, count int, ttl time.Duration) {
	k.c.Helper()
	const batch = 500
	for first := 0; first < count; first += batch {
		n := min(batch, count-first)
		set := []string{"HSET", key}
		expire := []string{"HPEXPIRE", key, fmt.Sprint(ttl.Milliseconds()), "FIELDS", fmt.Sprint(n)}
		for i := range n {
			field := fmt.Sprint(prefix, first+i)
			set, expire = append(set, field, "v"), append(expire, field)
		}
		if v := k.do(set...); v.Int != int64(n) {
			k.c.Fatalf("HSET: %s", show(v))
		}
		if ttl > 0 && len(k.do(expire...).Elems) != n {
			k.c.Fatal("HPEXPIRE failed")
		}
	}
}

// jump moves the clock with no turn taken, so that nothing is collected meanwhile.
func (c *testCluster) jump(d time.Duration) {
	c.now += d
	for _, m := range c.members {
		m.Advance(c.time())
	}
}

// footprint is MEMORY USAGE, which removes no field by itself.
func (k *conn) footprint(key string) int64 { return k.do("MEMORY", "USAGE", key).Int }

func TestDueFieldsAreGoneForEveryCommand(t *testing.T) {
	const soon = 10 * time.Millisecond
	c := newCluster(t, Config{})
	k := c.dial("k")
	for _, due := range []int{1, 100, 1000} {
		for _, script := range []string{
			"HLEN k -> :1", "HGET k due0 -> _", "HGETALL k -> [stay0 v]", "HSETNX k due0 w -> :1", "HDEL k due0 -> :0",
			"HPERSIST k FIELDS 1 due0 -> [:-2]", "HRANDFIELD k -2 -> [stay0 stay0]", "HSCAN k 0 NOVALUES -> [0 [stay0]]",
			"RENAME k {k}2 -> +OK\nHKEYS {k}2 -> [stay0]", "COPY k {k}2 -> :1\nHKEYS {k}2 -> [stay0]",
			"RING.MOVE k rep3 -> :...\nHLEN k -> :1", "EXISTS k -> :1", "KEYS * -> [k]",
			"MULTI -> +OK\nEXPIRE k 100 -> +QUEUED\nHLEN k -> +QUEUED\nEXEC -> [:1 :1]", "DEL k -> :1\nEXISTS k -> :0",
		} {
			k.run("FLUSHALL -> +OK")
			k.fillHash("k", "stay", 1, 0)
			k.fillHash("k", "due", due, soon)
			c.jump(soon)
			k.run(script)
		}
		for _, script := range []string{
			"EXISTS k -> :0", "TYPE k -> +none", "TTL k -> :-2", "SCAN 0 -> [0 []]", "RANDOMKEY -> _", "DEL k -> :0",
			"GET k -> _", "RPUSH k a -> :1", "HSET k due0 w -> :1\nHLEN k -> :1\nTTL k -> :-1", "RENAME k {k}2 -> -ERR no such key",
		} {
			k.run("FLUSHALL -> +OK")
			k.fillHash("k", "due", due, soon)
			k.run("EXPIRE k 100 -> :1")
			c.jump(soon)
			k.run(script)
		}
	}
}

func TestManyDueFieldsAreRemovedInSteps(t *testing.T) {
	const count, soon = 20_000, 10 * time.Millisecond
	c := newCluster(t, Config{})
	k, other := c.dial("k"), c.dial("k")
	k.fillHash("k", "stay", 1, 0)
	k.fillHash("k", "due", count, soon)
	full := other.footprint("k")
	c.jump(soon)
	k.send("HLEN k")
	other.run("SET {k}2 v -> +OK\nEXISTS k -> :1\nSCAN 0 TYPE hash -> [0 [k]]")
	if left := other.footprint("k"); left < full/2 {
		t.Errorf("other clients were served only when %d of %d bytes were left", left, full)
	}
	k.expect(":1")
}

func TestUnreadFieldsAreCollected(t *testing.T) {
	for _, failover := range []bool{false, true} {
		c := newCluster(t, Config{})
		k := c.dial("k")
		k.fillHash("k", "stay", 1, 0)
		k.fillHash("k", "due", 1000, 5*time.Second)
		for i := range 50 {
			k.fillHash(fmt.Sprint("{k}", i), "due", 2, 5*time.Second)
		}
		if failover {
			old := c.owner("k")
			c.kill(old)
			c.until("another node took over", func() bool { return c.owner("k") != old && len(c.owner("k").Slots()) > 0 })
			k = c.dial("k")
		}
		k.run("DBSIZE -> :51")
		c.until("the fields were collected", func() bool { return k.do("DBSIZE").Int == 1 && k.footprint("k") < 1000 })
	}
}

func TestExpiredFieldOutlastsASlowerClock(t *testing.T) {
	const soon = 10 * time.Millisecond
	c := newCluster(t, Config{})
	k := c.dial("k")
	k.fillHash("k", "stay", 1, 0)
	k.fillHash("k", "due", 1, soon)
	c.jump(soon)
	k.send("HGET k due0")
	if k.poll(); len(k.received) > 0 {
		t.Errorf("the miss %q was answered before the removal had committed", k.received)
	}
	k.expect("_")
	slow := c.time()
	slow.Wall -= 1000
	c.owner("k").Advance(slow)
	k.run("HGET k due0 -> _")
}

func TestWatchSeesFieldsExpire(t *testing.T) {
	const soon = 10 * time.Millisecond
	c := newCluster(t, Config{})
	k := c.dial("k")
	k.fillHash("k", "first", 1, soon)
	k.fillHash("k", "second", 1, 2*soon)
	c.jump(soon)
	k.run("WATCH k -> +OK\nHLEN k -> :1\nMULTI -> +OK\nHLEN k -> +QUEUED\nEXEC -> [:1]")
	k.run("WATCH k -> +OK\nMULTI -> +OK\nHLEN k -> +QUEUED")
	c.jump(soon)
	k.run("EXEC -> _")

	// A delete that follows an expiry in one transaction is still a client's write.
	k.fillHash("k", "stay", 1, 0)
	k.fillHash("k", "due", 1, soon)
	c.jump(soon)
	k.send("DEL k")
	k.expect(":1")
	if expired := c.owner("k").Stats().Expired; expired != 0 {
		t.Errorf("%d deleted keys count as expired", expired)
	}
}

func TestHashScanOutlivesGrowth(t *testing.T) {
	k := newCluster(t, Config{}).dial("k")
	k.fillHash("k", "stay", 500, time.Hour)
	seen, round := map[string]int{}, 0
	for cursor := "0"; round == 0 || cursor != "0"; round++ {
		page := k.do("HSCAN", "k", cursor, "MATCH", "stay*", "COUNT", "50", "NOVALUES")
		cursor = show(page.Elems[0])
		for _, field := range page.Elems[1].Elems {
			seen[show(field)]++
		}
		if round < 5 {
			k.fillHash("k", fmt.Sprint("new", round, "-"), 500, 0)
		}
	}
	for field, times := range seen {
		if times != 1 {
			t.Errorf("%s came %d times", field, times)
		}
	}
	if len(seen) != 500 || round < 10 {
		t.Errorf("saw %d of 500 fields in %d rounds", len(seen), round)
	}
}

func TestFieldsExpireOnAFullNode(t *testing.T) {
	c := unformedWithMemory(t, Config{}, 16<<20).form()
	k := c.dial("k")
	k.fillHash("k", "stay", 1, 0)
	k.fillHash("k", "first", 1, 20*time.Second)
	k.fillHash("k", "due", 1000, 21*time.Second)
	start := c.now
	for _, size := range []int{32 << 10, 1 << 10, 1} {
		for i, value := 0, strings.Repeat("v", size); k.do("SET", fmt.Sprint("{k}", size, "-", i), value).Kind != resp.Error; i++ {
		}
	}
	k.run("HSET {k}new f v -> -OOM...")
	c.pass(start + 22*time.Second - c.now)
	k.run("HKEYS k -> [stay0]")
}

func TestCommonHashCommandsDoNotAllocate(t *testing.T) {
	for _, size := range []int{10, 5000} {
		c := newCluster(t, Config{})
		k := c.dial("k")
		k.fillHash("k", "f", size, 0)
		k.fillHash("{k}small", "f", 10, 0)
		var requests []byte
		for _, line := range []string{"HSET k f7 w", "HGET k f3", "HGETALL {k}small", "HSET k f7 v"} {
			requests = resp.AppendCommand(requests, strings.Fields(line)...)
		}
		trips := func() {
			for range 100 {
				k.Feed(requests)
				for turns := 0; !bytes.HasSuffix(k.Output(), []byte("v\r\n:0\r\n")); turns++ {
					if c.turn(); turns > 10 {
						t.Fatalf("got %q", k.Output())
					}
				}
				k.Sent(len(k.Output()))
			}
		}
		if allocs := testing.AllocsPerRun(1, trips); allocs != 0 {
			t.Errorf("%d fields: %v allocations in 400 requests", size, allocs)
		}
	}
}
