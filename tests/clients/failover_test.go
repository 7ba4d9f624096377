//go:build debian

package clients

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/valkey-io/valkey-go"

	"github.com/ringkv/ring/libring/resp"
	"github.com/ringkv/ring/tests/harness"
)

// pace keeps the writers from starving the cluster on a small machine.
const pace = 2 * time.Millisecond

// writer sets prefix+"0", prefix+"1" ... to values that hold their own names.
type writer struct {
	prefix string
	// done counts the keys written so far.
	done atomic.Int64
	// doubted counts those that were answered UNKNOWN and not sent again.
	doubted int
	// ended delivers how the writer ended, after stop or before.
	ended chan error
	stop  func()
}

func newWriter(name string) *writer {
	return &writer{prefix: "written:" + name + ":", ended: make(chan error, 1)}
}

// goWriter repeats each write until it is acknowledged, as an application would.
func goWriter(t *testing.T, name string, set func(ctx context.Context, key string) error) *writer {
	w := newWriter(name)
	running, stop := context.WithCancel(t.Context())
	w.stop = stop
	go func() {
		for ; running.Err() == nil; time.Sleep(pace) {
			if set(t.Context(), fmt.Sprint(w.prefix, w.done.Load())) == nil {
				w.done.Add(1)
			}
		}
		w.ended <- nil
	}()
	return w
}

// scriptWriter runs a script from testdata, which prints a line for each key.
func scriptWriter(t *testing.T, name, interpreter string, args ...string) *writer {
	w := newWriter(name)
	p := spawn(t, nil, interpreter, append(args, w.prefix)...)
	w.stop = func() { _ = p.in.Close() }
	go func() {
		for lines := bufio.NewScanner(p.out); lines.Scan(); {
			w.done.Add(1)
		}
		w.ended <- p.Wait()
	}()
	return w
}

// pipeWriter feeds redis-cli --pipe, which reports only totals.
func pipeWriter(t *testing.T, addr string) *writer {
	w := newWriter("redis-cli")
	p := spawn(t, nil, "redis-cli", "-u", "redis://"+addr, "--pipe")
	running, stop := context.WithCancel(t.Context())
	w.stop = stop
	go func() {
		for ; running.Err() == nil; time.Sleep(pace) {
			key := fmt.Sprint(w.prefix, w.done.Load())
			if _, err := p.in.Write(append(resp.AppendCommand(nil, "SET", key, key), "\r\n"...)); err != nil {
				break
			}
			w.done.Add(1)
		}
		_ = p.in.Close()
		out, _ := io.ReadAll(p.out)
		_ = p.Wait() // it exits with 1 after any error reply
		said := string(out) + p.stderr.String()
		w.doubted = strings.Count(said, "UNKNOWN")
		if want := fmt.Sprintf("errors: %d, replies: %d\n", w.doubted, w.done.Load()); !strings.Contains(said, want) {
			w.ended <- fmt.Errorf("want %q in %q", want, said)
		}
		close(w.ended)
	}()
	return w
}

// installIoredis returns the path of a script that can load it.
func installIoredis(t *testing.T) string {
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS("testdata")))
	if r := harness.Run(t, nil, "npm", "ci", "--prefix", dir, "--prefer-offline", "--ignore-scripts", "--no-audit", "--no-fund"); r.Code != 0 {
		t.Fatal("npm ci:", r.Stderr)
	}
	return filepath.Join(dir, "writer.js")
}

// advance waits until each writer has written enough more keys to have reached
// every shard.
func advance(t *testing.T, writers []*writer) {
	t.Helper()
	targets := make([]int64, len(writers))
	for i, w := range writers {
		targets[i] = w.done.Load() + 200
	}
	for i, w := range writers {
		harness.Eventually(t, w.prefix+" goes on", func() error {
			select {
			case err := <-w.ended:
				t.Fatalf("%s ended early: %v", w.prefix, err)
			default:
			}
			if n := w.done.Load(); n < targets[i] {
				return fmt.Errorf("at %d of %d", n, targets[i])
			}
			return nil
		})
	}
}

func TestClientsPassThroughAFailover(t *testing.T) {
	const python = "/usr/bin/python3" // the one that sees Debian's packages
	script := installIoredis(t)
	c := harness.Start(t, harness.Options{Leaders: 1})
	seed, proxy := c.Addr("coord-2"), startProxy(t, c, "--split-multi")

	goRedis := redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{seed}})
	defer func() { _ = goRedis.Close() }()
	if client, err := valkey.NewClient(valkey.ClientOption{InitAddress: []string{seed}}); err == nil {
		client.Close()
		t.Error("valkey-go may cache, and would never hear of a change")
	}
	valkeyGo, err := valkey.NewClient(valkey.ClientOption{InitAddress: []string{seed}, DisableCache: true})
	check(t, err)
	defer valkeyGo.Close()
	if valkeyGo.Mode() != valkey.ClientModeCluster {
		t.Errorf("valkey-go is in mode %s", valkeyGo.Mode())
	}
	valkeyProxied, err := valkey.NewClient(valkey.ClientOption{InitAddress: []string{proxy}, DisableCache: true})
	check(t, err)
	defer valkeyProxied.Close()
	valkeySet := func(client valkey.Client) func(context.Context, string) error {
		return func(ctx context.Context, key string) error {
			return client.Do(ctx, client.B().Set().Key(key).Value(key).Build()).Error()
		}
	}

	writers := []*writer{
		goWriter(t, "go-redis", func(ctx context.Context, key string) error { return goRedis.Set(ctx, key, key, 0).Err() }),
		goWriter(t, "valkey-go", valkeySet(valkeyGo)),
		goWriter(t, "valkey-go-proxied", valkeySet(valkeyProxied)),
		scriptWriter(t, "redis-py", python, "testdata/writers.py", "cluster", seed),
		scriptWriter(t, "ioredis", "node", script, seed),
		scriptWriter(t, "redis-py-proxied", python, "testdata/writers.py", "plain", proxy),
		scriptWriter(t, "django", python, "testdata/writers.py", "django", proxy),
		pipeWriter(t, proxy),
	}
	advance(t, writers)
	c.Kill("coord-1")
	advance(t, writers)
	for _, w := range writers {
		w.stop()
	}
	for _, w := range writers {
		if err := <-w.ended; err != nil {
			t.Errorf("%s %v", w.prefix, err)
		}
	}

	stored := contents(t, c, "written:")
	for _, w := range writers {
		var missing []string
		for n := range w.done.Load() {
			// Django wraps its values.
			if key := fmt.Sprint(w.prefix, n); !strings.Contains(string(stored[key].Value), key) {
				missing = append(missing, key)
			}
		}
		if len(missing) > w.doubted {
			t.Errorf("%d acknowledged writes are missing, among %v", len(missing)-w.doubted, missing[:min(len(missing), 10)])
		}
	}
}
