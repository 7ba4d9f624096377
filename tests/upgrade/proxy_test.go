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
		})
	}
}

func fillCountAndFlush(ctx context.Context, proxy *redis.Client) error {
	const keys = 10_000
	value, pipeline := strings.Repeat("x", 200), proxy.Pipeline()
	for i := range keys {
		pipeline.Set(ctx, fmt.Sprint("key:", i), value, 0)
	}
	if _, err := pipeline.Exec(ctx); err != nil {
		return fmt.Errorf("SET: %w", err)
	}
	expect := func(want int) error {
		if n, err := proxy.DBSize(ctx).Result(); err != nil || n != int64(want) {
			return fmt.Errorf("DBSIZE is %d, %v; want %d", n, err, want)
		}
		if found, err := proxy.Keys(ctx, "*").Result(); err != nil || len(found) != want {
			return fmt.Errorf("KEYS found %d, %v; want %d", len(found), err, want)
		}
		if key, err := proxy.RandomKey(ctx).Result(); (key == "") != (want == 0) || err != nil && !errors.Is(err, redis.Nil) {
			return fmt.Errorf("RANDOMKEY is %q, %v, with %d keys", key, err, want)
		}
		return nil
	}
	if err := expect(keys); err != nil {
		return err
	}
	if err := proxy.FlushAll(ctx).Err(); err != nil {
		return fmt.Errorf("FLUSHALL: %w", err)
	}
	return expect(0)
}
