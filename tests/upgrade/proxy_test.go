package upgrade

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/ringkv/ring/tests/harness"
)

// The proxy must get commands on all keys right by itself, since the nodes
// behind it may be of any release.
func TestProxyCoversAllKeysWhileSlotsMove(t *testing.T) {
	harness.Long(t)
	for name, bin := range map[string]string{"present nodes": "", "nodes of the first release": released(t, firstRelease)} {
		t.Run(name, func(t *testing.T) {
			c := &mixedCluster{t: t, Cluster: harness.Start(t, harness.Options{Leaders: 1, Bin: func(string) string { return bin }})}
			proxy := c.startProxy(harness.Binary(t, "ring-client")).redis
			ctx, stop := context.WithCancel(t.Context())
			defer stop()
			rounds, failure := 0, make(chan error, 1)
			go func() {
				var err error
				for ; err == nil && ctx.Err() == nil; rounds++ {
					err = fillCountAndFlush(t.Context(), proxy)
				}
				failure <- err
			}()
			plan := func(change ...string) {
				c.MustClient(append([]string{"plan"}, change...)...)
				c.MustClient("plan", "commit", "--wait")
				c.awaitRest()
			}
			// With a fourth coordinator, groups are formed anew, and so slots also
			// move between two shards of one node.
			c.Start("coord-4")
			c.WaitReady()
			plan("add", "coord-4")
			plan("weight", "coord-1", "3")
			plan("remove", "coord-2")
			c.Stop("coord-3")
			c.awaitRest()
			stop()
			must(t, <-failure)
			t.Logf("%d rounds", rounds)

			// A coordinator dies, and an empty process takes its address at once.
			must(t, fill(t.Context(), proxy))
			c.Kill("coord-1")
			c.Start("coord-1")
			must(t, count(t.Context(), proxy, proxiedKeys))
			c.awaitRest()
			c.Kill("coord-4")
			c.Start("coord-4")
			must(t, flushAndCount(t.Context(), proxy))
		})
	}
}

const proxiedKeys = 10_000

func fillCountAndFlush(ctx context.Context, proxy *redis.Client) error {
	if err := fill(ctx, proxy); err != nil {
		return err
	}
	if err := count(ctx, proxy, proxiedKeys); err != nil {
		return err
	}
	return flushAndCount(ctx, proxy)
}

func fill(ctx context.Context, proxy *redis.Client) error {
	value, pipeline := strings.Repeat("x", 200), proxy.Pipeline()
	for i := range proxiedKeys {
		pipeline.Set(ctx, fmt.Sprint("key:", i), value, 0)
	}
	_, err := pipeline.Exec(ctx)
	return err
}

func flushAndCount(ctx context.Context, proxy *redis.Client) error {
	if err := proxy.FlushAll(ctx).Err(); err != nil {
		return fmt.Errorf("FLUSHALL: %w", err)
	}
	return count(ctx, proxy, 0)
}

// count requires each command on all keys to find so many.
func count(ctx context.Context, proxy *redis.Client, want int) error {
	if n, err := proxy.DBSize(ctx).Result(); err != nil || n != int64(want) {
		return fmt.Errorf("DBSIZE is %d, %v; want %d", n, err, want)
	}
	if found, err := proxy.Keys(ctx, "*").Result(); err != nil || len(found) != want {
		return fmt.Errorf("KEYS found %d, %v; want %d", len(found), err, want)
	}
	if key, err := proxy.RandomKey(ctx).Result(); (key == "") != (want == 0) || err != nil && !errors.Is(err, redis.Nil) {
		return fmt.Errorf("RANDOMKEY is %q, %v, with %d keys", key, err, want)
	}
	seen, scan := map[string]bool{}, proxy.Scan(ctx, 0, "", 500).Iterator()
	for key := range scan.Vals(ctx) {
		seen[key] = true
	}
	if scan.Err() != nil || len(seen) != want {
		return fmt.Errorf("SCAN found %d, %v; want %d", len(seen), scan.Err(), want)
	}
	return nil
}
