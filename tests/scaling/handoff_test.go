package scaling

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

// One node is added and another removed, so slices split, move and merge.
func TestClientsDuringHandoffs(t *testing.T) {
	harness.Long(t)
	t.Parallel()
	f := start(t, harness.Options{Leaders: 1}, everyKind...)
	f.c.MustClient("put", "kept", "safe")
	f.c.MustClient("put", "kept", "risky", "--memgest", "rep1", "--keep")
	f.join("coord-4")
	proxy := f.startProxy()
	before := f.c.WaitStatus("all keys to be counted", func(s admin.Status) bool {
		return node(s, "coord-1").Keys+node(s, "coord-2").Keys+node(s, "coord-3").Keys >= keyCount
	})

	// This scan stands still in the middle of a slice through each plan.
	next, end := iter.Pull2(f.client.Scan(t.Context(), ring.ScanOptions{}))
	defer end()
	slow := map[string]bool{}
	advance := func(n int) {
		for range n {
			item, err, more := next()
			if f.ok(err); !more {
				return
			}
			slow[item.Key] = true
		}
	}
	advance(1)

	stop := f.during(f.scanAll, func() error { return f.scanProxy(proxy) }, f.redirectCounter())
	f.plan("add coord-4 --weight 2", "commit")
	if dump := f.c.MustClient("dump"); f.complete("dump", keysOfDump(dump)) != nil {
		t.Error("a dump during the plan missed keys")
	}
	f.plan("commit --wait")
	f.shares(map[string]int{"coord-1": 1, "coord-2": 1, "coord-3": 1, "coord-4": 2})
	f.checkTopology()
	f.c.WaitStatus("coord-1 to free what it gave away", func(s admin.Status) bool {
		return stored(s, "coord-1", "srs32") < stored(before, "coord-1", "srs32")*9/10
	})
	advance(keyCount / 3)

	f.plan("remove coord-1", "weight coord-4 1", "commit --wait --strategy rotation")
	f.shares(map[string]int{"coord-2": 1, "coord-3": 1, "coord-4": 1})
	f.checkTopology()
	f.c.WaitStatus("coord-1 to be empty", func(s admin.Status) bool { return node(s, "coord-1").Memory == 0 && node(s, "coord-1").Duty == "spare" })
	stop()
	advance(10 * keyCount)
	f.ok(f.complete("a scan that stood still", slow))
	f.c.Kill("coord-1")
	f.verify()
	if info, err := f.client.Stat(t.Context(), "kept"); err != nil || info.Kept != "srs32" {
		t.Errorf("the fallback did not follow its key: %+v, %v", info, err)
	}
}

func stored(s admin.Status, name, memgest string) (bytes int64) {
	for _, store := range node(s, name).Stores {
		if store.Memgest == memgest {
			bytes += store.Bytes
		}
	}
	return bytes
}

func (f *fixture) complete(what string, seen map[string]bool) error {
	for i := range keyCount {
		if key := fmt.Sprint("key:", i); !seen[key] {
			return fmt.Errorf("%s missed %s", what, key)
		}
	}
	return nil
}

func keysOfDump(dump string) map[string]bool {
	seen := map[string]bool{}
	for line := range strings.Lines(dump) {
		key, _, _ := strings.Cut(strings.TrimPrefix(line, `{"key":"`), `"`)
		seen[key] = true
	}
	return seen
}

func (f *fixture) scanAll() error {
	seen := map[string]bool{}
	for item, err := range f.client.Scan(context.Background(), ring.ScanOptions{}) {
		if err != nil {
			return err
		}
		seen[item.Key] = true
	}
	return f.complete("a scan", seen)
}

func (f *fixture) scanProxy(proxy *redis.Client) error {
	ctx, seen := context.Background(), map[string]bool{}
	keys := proxy.Scan(ctx, 0, "", 200).Iterator()
	for key := range keys.Vals(ctx) {
		seen[key] = true
	}
	return errors.Join(keys.Err(), f.complete("a scan through the proxy", seen))
}

// dialRedis returns a client that neither retries nor follows redirects.
func (f *fixture) dialRedis(addr string) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: addr, MaxRetries: -1, ReadTimeout: harness.Patience})
	f.Cleanup(func() { _ = client.Close() })
	return client
}

func (f *fixture) startProxy() *redis.Client {
	addr := "127.0.0.1:" + strconv.Itoa(harness.Ports(f))
	cmd := exec.Command(harness.Binary(f, "ring-client"), "--addr", f.c.Addr("parity-1"), "proxy", "--listen", addr)
	cmd.Env = harness.Environ()
	f.ok(harness.Spawn(cmd))
	f.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	proxy := f.dialRedis(addr)
	harness.Eventually(f, "the proxy", func() error { return proxy.Ping(f.Context()).Err() })
	return proxy
}

// redirectCounter returns a job that writes as a Redis client does, starting where
// it last found the slot, and fails at a third redirect or at any error.
func (f *fixture) redirectCounter() func() error {
	nodes, found := map[string]*redis.Client{}, [500]string{}
	for _, addr := range f.c.Addrs() {
		nodes[addr] = f.dialRedis(addr)
	}
	for i := range found {
		found[i] = f.c.Addr("coord-1")
	}
	random := rand.New(rand.NewPCG(1, 1))
	return func() error {
		i := random.IntN(len(found))
		for range 3 {
			err := nodes[found[i]].Incr(context.Background(), fmt.Sprint("counter:", i)).Err()
			if err == nil || !redis.HasErrorPrefix(err, "MOVED") {
				return err
			}
			found[i] = strings.Fields(err.Error())[2]
		}
		return fmt.Errorf("counter:%d was redirected three times", i)
	}
}

// checkTopology compares the three forms of the slot table with the leader's.
func (f *fixture) checkTopology() {
	f.Helper()
	status, client := f.c.WaitReady(), f.dialRedis(f.c.Addr("parity-1"))
	harness.Eventually(f, "CLUSTER to agree with status", func() error {
		slots, err1 := client.ClusterSlots(f.Context()).Result() //nolint:staticcheck // old clients use it
		shards, err2 := client.ClusterShards(f.Context()).Result()
		lines, err3 := client.ClusterNodes(f.Context()).Result()
		if err := errors.Join(err1, err2, err3); err != nil {
			return err
		}
		var want, bySlots, byShards, byNodes owners
		for _, s := range status.Slices {
			want.add(s.First, s.Last, f.c.Addr(s.Node))
		}
		for _, s := range slots {
			bySlots.add(s.Start, s.End, s.Nodes[0].Addr)
		}
		for _, s := range shards {
			for _, r := range s.Slots {
				byShards.add(int(r.Start), int(r.End), fmt.Sprint(s.Nodes[0].IP, ":", s.Nodes[0].Port))
			}
		}
		for line := range strings.Lines(lines) {
			fields := strings.Fields(line)
			for _, run := range fields[8:] {
				ends := strings.Split(run, "-")
				first, _ := strconv.Atoi(ends[0])
				last, _ := strconv.Atoi(ends[len(ends)-1])
				byNodes.add(first, last, strings.Split(fields[1], "@")[0])
			}
		}
		if bySlots != want || byShards != want || byNodes != want {
			return fmt.Errorf("status has %v\nSLOTS %v\nSHARDS %v\nNODES %s", status.Slices, slots, shards, lines)
		}
		return nil
	})
}

// owners joins the addresses given for each slot, so that a second one shows.
type owners [slotCount]string

func (o *owners) add(first, last int, addr string) {
	for slot := first; slot <= last; slot++ {
		o[slot] += addr
	}
}
