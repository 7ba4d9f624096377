//go:build debian

package clients

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

func TestProxyWithOrdinaryClients(t *testing.T) {
	ctx := t.Context()
	c := harness.New(t, harness.Options{Leaders: 1, Spares: harness.None, Env: []string{"RING_MAX_MEMORY=256MiB"}})
	early := spawn(t, nil, harness.Binary(t, "ring-client"), "--addr", c.Addr("coord-1"), "proxy", "--listen", "127.0.0.1:0")
	harness.Eventually(t, "the proxy says that it waits", func() error {
		if said := early.stderr.String(); !strings.Contains(said, "waiting for the cluster") {
			return errors.New(said)
		}
		return nil
	})
	c.Start(c.Names()...)
	c.WaitReady()
	addr := early.listening(t)
	client := plainClient(t, addr)

	t.Run("node-redis 4 scans", func(t *testing.T) {
		var want []string
		pipeline := client.Pipeline()
		for i := range 20_000 {
			want = append(want, fmt.Sprint("key:", i))
			pipeline.Set(ctx, want[i], "x", 0)
		}
		_, err := pipeline.Exec(ctx)
		check(t, err)
		r := harness.Run(t, nil, "node", filepath.Join(filepath.Dir(installIoredis(t)), "scan.js"), addr)
		got := strings.Fields(r.Stdout)
		slices.Sort(got)
		slices.Sort(want)
		if r.Code != 0 || !slices.Equal(got, want) {
			t.Errorf("it found %d of %d keys: %s", len(got), len(want), r.Stderr)
		}
	})

	t.Run("redis-py writes a long pipeline before it reads", func(t *testing.T) {
		run := func(addr, key string, count int) string {
			check(t, client.Set(ctx, key, strings.Repeat("x", 1024), 0).Err())
			r := harness.Run(t, nil, "/usr/bin/python3", "testdata/long_pipeline.py", addr, key, fmt.Sprint(count))
			return strings.TrimSpace(r.Stdout + r.Stderr)
		}
		if got := run(addr, "a key of a usual length", 400_000); got != fmt.Sprint(400_000*1024) {
			t.Errorf("within the limit: %.1000s", got)
		}
		t.Logf("peak RSS %d MiB", early.peakKiB()>>10)
		if got := run(startProxy(t, c, "--buffer-mib", "16"), strings.Repeat("k", 1000), 60_000); !strings.Contains(got, "raise --buffer-mib") {
			t.Errorf("past the limit: %.2000s", got)
		}
	})

	t.Run("INFO has a node's fields and agrees with CONFIG GET", func(t *testing.T) {
		own, err := client.InfoMap(ctx).Result()
		check(t, err)
		nodes, err := plainClient(t, c.Addr("coord-1")).InfoMap(ctx).Result()
		check(t, err)
		for section, fields := range nodes {
			for name := range fields {
				if _, ok := own[section][name]; !ok {
					t.Errorf("%s lacks %s", section, name)
				}
			}
		}
		config, err := client.ConfigGet(ctx, "*").Result()
		check(t, err)
		got := []string{config["maxmemory"], config["maxmemory-policy"], config["cluster-enabled"], own["Cluster"]["cluster_enabled"]}
		want := []string{own["Memory"]["maxmemory"], own["Memory"]["maxmemory_policy"], "no", "0"}
		if !slices.Equal(got, want) || config["maxmemory"] != fmt.Sprint(3*256<<20) {
			t.Errorf("got %q; want %q, with the memory of three coordinators", got, want)
		}
	})
}
