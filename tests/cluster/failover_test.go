// Package cluster_test runs Ring's programs and scripts as a user does.
package cluster_test

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/tests/harness"
)

var memgests = [2]string{"rep3", "srs32"}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// each calls do with 0 to n-1, several at a time, and stops at an error.
func each(t *testing.T, n int, do func(i int) error) {
	t.Helper()
	var next atomic.Int64
	var workers sync.WaitGroup
	errs := make([]error, 16)
	for w := range errs {
		workers.Go(func() {
			for i := int(next.Add(1)) - 1; i < n && errs[w] == nil; i = int(next.Add(1)) - 1 {
				errs[w] = do(i)
			}
		})
	}
	workers.Wait()
	must(t, errors.Join(errs...))
}

func goSources(t *testing.T) (paths []string) {
	root, err := filepath.EvalSymlinks(filepath.Join(strings.TrimSpace(harness.Run(t, nil, "go", "env", "GOROOT").Stdout), "src"))
	must(t, err)
	must(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			paths = append(paths, path)
		}
		return err
	}))
	if len(paths) < 1000 {
		t.Fatalf("%s has only %d files", root, len(paths))
	}
	return paths
}

// writers store new keys until stopped, and remember what was acknowledged.
type writers struct {
	count   atomic.Int64
	stopped atomic.Bool
	running sync.WaitGroup
	keys    [8][]string
}

func valueOf(key string) string { return strings.Repeat(key, 20) }

func startWriters(t *testing.T, client *ring.Client) *writers {
	w := new(writers)
	for id := range w.keys {
		w.running.Go(func() {
			for n := 0; !w.stopped.Load(); n++ {
				key := fmt.Sprintf("write-%d-%d", id, n)
				_, err := client.Put(t.Context(), key, []byte(valueOf(key)), ring.InMemgest(memgests[n%2]))
				if err == nil {
					w.keys[id] = append(w.keys[id], key)
					w.count.Add(1)
				} else if !errors.Is(err, ring.ErrUnknown) && !errors.Is(err, ring.ErrUnavailable) {
					t.Errorf("put %s: %v", key, err)
					return
				}
			}
		})
	}
	t.Cleanup(func() { w.stop() })
	return w
}

func (w *writers) awaitMore(t *testing.T, n int64) {
	t.Helper()
	goal := w.count.Load() + n
	harness.Eventually(t, "writes", func() error {
		if got := w.count.Load(); got < goal {
			return fmt.Errorf("%d of %d are acknowledged", got, goal)
		}
		return nil
	})
}

func (w *writers) stop() (acknowledged []string) {
	w.stopped.Store(true)
	w.running.Wait()
	for _, keys := range w.keys {
		acknowledged = append(acknowledged, keys...)
	}
	return acknowledged
}

func TestGoSourcesSurviveTwoKilledCoordinators(t *testing.T) {
	c := harness.Start(t, harness.Options{Spares: 2})
	ctx, client, paths := t.Context(), c.Dial(), goSources(t)
	sums, homes := make([][sha256.Size]byte, len(paths)), make([]string, len(paths))
	each(t, len(paths), func(i int) error {
		data, err := os.ReadFile(paths[i])
		if err != nil {
			return err
		}
		sums[i], homes[i] = sha256.Sum256(data), memgests[i%2]
		if _, err = client.Put(ctx, paths[i], data, ring.InMemgest(homes[i])); err == nil && i%3 == 0 {
			homes[i] = memgests[1-i%2]
			_, err = client.Move(ctx, paths[i], homes[i])
		}
		return err
	})
	checkFiles := func() {
		t.Helper()
		each(t, len(paths), func(i int) error {
			item, err := client.Get(ctx, paths[i])
			if err == nil && (sha256.Sum256(item.Value) != sums[i] || item.Memgest != homes[i]) {
				err = fmt.Errorf("%s came back changed: %d bytes in %s", paths[i], len(item.Value), item.Memgest)
			}
			return err
		})
	}

	w := startWriters(t, client)
	w.awaitMore(t, 1000)
	c.Kill("coord-1", "coord-2")
	checkFiles() // While the spares are still rebuilding.
	w.awaitMore(t, 1000)
	status := c.WaitReady()
	acknowledged := w.stop()

	for _, seat := range status.Groups[0].Seats {
		if seat.Node == "" || !c.Running(seat.Node) {
			t.Errorf("health is ok with a seat filled by %q", seat.Node)
		}
	}
	checkFiles()
	each(t, len(acknowledged), func(i int) error {
		item, err := client.Get(ctx, acknowledged[i])
		if err != nil || string(item.Value) != valueOf(acknowledged[i]) {
			return fmt.Errorf("the acknowledged %s is %q, %v", acknowledged[i], item.Value, err)
		}
		return nil
	})
	t.Logf("checked %d files and %d acknowledged writes", len(paths), len(acknowledged))
}
