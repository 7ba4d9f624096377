package faults

import (
	"bytes"
	"fmt"
	"slices"
	"sync"
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
	"github.com/ringkv/ring/tests/history"
)

// quick shortens every wait for a failure.
const quick = "RING_FAILURE_TIMEOUT=1s"

// workload starts writers for each memgest, and readers. Each has a client of
// its own, so some go on asking a node that has been deposed.
func workload(t *testing.T, c *harness.Cluster, memgests ...string) *history.Run {
	var workers []history.Worker
	for _, memgest := range memgests {
		for _, writes := range []float64{0.5, 0.5, 0} {
			workers = append(workers, history.Worker{Store: history.Ring{Client: c.Dial(), Memgest: memgest}, Writes: writes})
		}
	}
	run := history.Start(t, 24, workers...)
	run.AwaitWrites()
	return run
}

func keyOf(memgest string, i int) string { return fmt.Sprintf("%s:%d", memgest, i) }

func valueOf(key string) []byte { return bytes.Repeat([]byte(key+"|"), 60) }

// each runs f for 0 to n-1, many at a time.
func each(t *testing.T, n int, f func(i int) error) {
	t.Helper()
	const workers = 32
	var wg sync.WaitGroup
	errs := make([]error, workers)
	for w := range workers {
		wg.Go(func() {
			for i := w; i < n && errs[w] == nil; i += workers {
				errs[w] = f(i)
			}
		})
	}
	wg.Wait()
	if i := slices.IndexFunc(errs, func(err error) bool { return err != nil }); i >= 0 {
		t.Fatal(errs[i])
	}
}

func fill(t *testing.T, client *ring.Client, n int, memgests ...string) {
	t.Helper()
	for _, memgest := range memgests {
		each(t, n, func(i int) error {
			_, err := client.Put(t.Context(), keyOf(memgest, i), valueOf(keyOf(memgest, i)), ring.InMemgest(memgest))
			return err
		})
	}
}

func verify(t *testing.T, client *ring.Client, n int, memgests ...string) {
	t.Helper()
	for _, memgest := range memgests {
		each(t, n, func(i int) error {
			key := keyOf(memgest, i)
			item, err := client.Get(t.Context(), key)
			if err == nil && !bytes.Equal(item.Value, valueOf(key)) {
				return fmt.Errorf("%s holds %q", key, item.Value)
			}
			return err
		})
	}
}

// holder returns the node in a seat of the first group.
func holder(c *harness.Cluster, seat int) string {
	return c.WaitStatus("a status", func(s admin.Status) bool { return len(s.Groups) > 0 }).Groups[0].Seats[seat].Node
}

// awaitReplaced waits until a node has no seat.
func awaitReplaced(c *harness.Cluster, name string) {
	c.WaitStatus(name+" to lose its seat", func(s admin.Status) bool {
		return len(s.Groups) > 0 && !slices.ContainsFunc(s.Groups[0].Seats, func(seat admin.Seat) bool { return seat.Node == name })
	})
}

func requireCleanScrub(t *testing.T, c *harness.Cluster) {
	t.Helper()
	result, err := c.Dial().Admin().Scrub(t.Context(), admin.ScrubOptions{})
	if err != nil || len(result.Mismatches) > 0 || result.Bytes == 0 {
		t.Fatalf("scrub: %+v, %v", result, err)
	}
}
