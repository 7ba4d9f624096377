//go:build debian

package clients

import (
	"errors"
	"fmt"
	"io"
	"net"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/tests/harness"
)

// These are ordinary situations that have broken other servers.

func TestDeadlinesAndScansOutliveAFailover(t *testing.T) {
	ctx := t.Context()
	c := harness.Start(t, harness.Options{Leaders: 1})
	client := plainClient(t, startProxy(t, c))
	deadlines := map[string]time.Duration{}
	for i := range 300 {
		key := fmt.Sprint("ttl:", i)
		check(t, client.Do(ctx, "SET", key, 0, "EX", 1000+i, "MEMGEST", []string{"rep3", "srs32"}[i%2]).Err())
		if i%3 == 0 {
			check(t, client.Incr(ctx, key).Err())
		}
		check(t, client.Set(ctx, fmt.Sprint("other:", i), 0, 0).Err())
		if deadlines[key] = client.PExpireTime(ctx, key).Val(); deadlines[key] <= 0 {
			t.Fatalf("%s has no deadline", key)
		}
	}

	seen := map[string]bool{}
	scan := client.Scan(ctx, 0, "ttl:*", 10).Iterator()
	for key := range scan.Vals(ctx) {
		if seen[key] = true; len(seen) == 20 && c.Running("coord-1") {
			owner, _ := holders(t, c, key)
			if owner != "coord-1" {
				t.Fatalf("the scan is at %s, so killing coord-1 would show nothing", owner)
			}
			c.Kill(owner)
		}
	}
	check(t, scan.Err())
	if len(seen) != len(deadlines) || client.DBSize(ctx).Val() != 600 || len(client.Keys(ctx, "ttl:*").Val()) != 300 {
		t.Errorf("SCAN gave %d of 300 keys, KEYS %d, and DBSIZE is %v", len(seen), len(client.Keys(ctx, "ttl:*").Val()), client.DBSize(ctx))
	}
	for key, want := range deadlines {
		check(t, client.Incr(ctx, key).Err())
		if got := client.PExpireTime(ctx, key).Val(); got != want || !seen[key] {
			t.Errorf("%s: deadline %d, was %d; scanned: %v", key, got.Milliseconds(), want.Milliseconds(), seen[key])
		}
	}
	check(t, client.FlushDB(ctx).Err())
	if left := contents(t, c, ""); len(left) > 0 {
		t.Errorf("FLUSHDB left %d keys", len(left))
	}
}

func TestProxyLeavesAStoppedOrHungNode(t *testing.T) {
	ctx := t.Context()
	c := harness.Start(t, harness.Options{Leaders: 1, Spares: 2})
	client := plainClient(t, startProxy(t, c))
	// Each round adds one to counters on every shard, and nothing may be in doubt.
	var rounds atomic.Int64
	round := func() error {
		replies, err := client.Pipelined(ctx, func(pipe redis.Pipeliner) error {
			for i := range 50 {
				pipe.Incr(ctx, fmt.Sprint("counter:", i))
			}
			return nil
		})
		want := rounds.Add(1)
		for _, reply := range replies {
			if err == nil && reply.(*redis.IntCmd).Val() != want {
				err = fmt.Errorf("round %d: %v", want, reply)
			}
		}
		return err
	}
	var stopped atomic.Bool
	result := make(chan error, 1)
	go func() {
		var err error
		for err == nil && !stopped.Load() {
			err = round()
		}
		result <- errors.Join(err, round())
	}()
	c.Stop("coord-1")
	stopped.Store(true)
	check(t, <-result)
	c.WaitReady()

	owner, _ := holders(t, c, "counter:0")
	err := client.Watch(ctx, func(tx *redis.Tx) error {
		c.Pause(owner)
		if n, err := client.Get(ctx, "counter:0").Int64(); err != nil || n != rounds.Load() {
			t.Errorf("a read from a hung node gave %d, %v; want %d", n, err, rounds.Load())
		}
		c.Kill(owner)
		check(t, client.Incr(ctx, "counter:0").Err())
		_, err := tx.TxPipelined(ctx, func(pipe redis.Pipeliner) error { return pipe.Set(ctx, "counter:0", 0, 0).Err() })
		return err
	}, "counter:0")
	if !errors.Is(err, redis.TxFailedErr) {
		t.Errorf("an EXEC whose WATCH was lost gave %v", err)
	}
}

func TestReplicaRestartedThenTheOwnerAtOnce(t *testing.T) {
	c := harness.Start(t, harness.Options{Leaders: 1, Spares: harness.None})
	c.MustClient("memgest", "create", "rep2", "rep(2)")
	const count = 5000
	// A scheme that survives one failure gets orderly restarts, in which the
	// owner must wait for its replica. The others get crashes.
	for _, tc := range []struct {
		memgest string
		end     func(...string)
	}{{"rep2", c.Stop}, {"rep3", c.Kill}, {"srs32", c.Kill}} {
		client := dial(t, c)
		key := func(i int) string { return fmt.Sprint(tc.memgest, ":", i) }
		value := func(i int) string { return strings.Repeat(key(i), 100) }
		var writers sync.WaitGroup
		for first := range 50 {
			writers.Go(func() {
				for i := first; i < count; i += 50 {
					if _, err := client.Put(t.Context(), key(i), []byte(value(i)), ring.InMemgest(tc.memgest)); err != nil {
						t.Error(err)
						return
					}
				}
			})
		}
		writers.Wait()
		owner, replicas := holders(t, c, key(0))
		for _, name := range []string{replicas[0], owner} {
			tc.end(name)
			c.Start(name)
		}
		c.WaitReady()
		stored := contents(t, c, tc.memgest+":")
		for i := range count {
			if string(stored[key(i)].Value) != value(i) {
				t.Fatalf("%s is %.20q", key(i), stored[key(i)].Value)
			}
		}
		if tc.memgest == "rep2" {
			c.MustClient("memgest", "delete", "rep2", "--move-to", "rep3")
		}
	}
}

// forward relays connections as a NAT gateway does, and counts them.
func forward(listener net.Listener, to string, count *atomic.Int64) {
	for {
		outer, err := listener.Accept()
		if err != nil {
			return
		}
		inner, err := net.Dial("tcp", to)
		if err != nil {
			_ = outer.Close()
			continue
		}
		count.Add(1)
		relay := func(dst, src net.Conn) { _, _ = io.Copy(dst, src); _ = dst.Close() }
		go relay(inner, outer)
		go relay(outer, inner)
	}
}

func TestNodesBehindNATGiveOnlyAdvertisedAddresses(t *testing.T) {
	ctx := t.Context()
	gateways := map[string]net.Listener{}
	for _, name := range []string{"coord-1", "coord-2", "coord-3", "parity-1", "parity-2", "spare-1"} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		check(t, err)
		defer func() { _ = listener.Close() }()
		gateways[name] = listener
	}
	c := harness.New(t, harness.Options{Leaders: 1, Args: func(name string) []string {
		if gateways[name] == nil {
			return nil
		}
		return []string{"--advertise", gateways[name].Addr().String()}
	}})
	var relayed atomic.Int64
	var public []string
	for name, listener := range gateways {
		go forward(listener, c.Addr(name), &relayed)
		public = append(public, listener.Addr().String())
	}
	c.Start(c.Names()...)
	c.WaitReady()

	address := regexp.MustCompile(`127\.0\.0\.1:\d+`)
	verify := func() {
		node := plainClient(t, c.Addr("parity-1"))
		var said []string
		for i := range 20 {
			said = append(said, fmt.Sprint(node.Get(ctx, fmt.Sprint(i)).Err()))
		}
		said = append(said, node.ClusterNodes(ctx).Val(), fmt.Sprint(node.ClusterSlots(ctx).Val())) //nolint:staticcheck // clients still send it
		for _, shard := range node.ClusterShards(ctx).Val() {
			said = append(said, fmt.Sprint(shard.Nodes[0].Endpoint, ":", shard.Nodes[0].Port))
		}
		for _, text := range said {
			named := address.FindAllString(text, -1)
			if len(named) == 0 || slices.ContainsFunc(named, func(addr string) bool { return !slices.Contains(public, addr) }) {
				t.Errorf("%q names no address, or one that is not among %v", text, public)
			}
		}
		before := relayed.Load()
		client := redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{c.Addr("parity-1")}})
		defer func() { _ = client.Close() }()
		for i := range 20 {
			check(t, client.Set(ctx, fmt.Sprint(i), i, 0).Err())
		}
		if n := relayed.Load() - before; n < 3 {
			t.Errorf("only %d connections came through the gateways", n)
		}
	}
	verify()
	c.Kill("coord-1")
	c.WaitReady()
	verify()
}
