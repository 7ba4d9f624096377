package api_test

import (
	"bytes"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/tests/harness"
)

// A client that was given one address has requests in flight while every data
// node in turn is stopped and started.
func TestRollingRestartFailsNoRequest(t *testing.T) {
	cluster := harness.Start(t, harness.Options{Leaders: 1})
	client := dial(t, cluster.Addr("coord-1"))
	var (
		stop    atomic.Bool
		rounds  atomic.Int64
		writers sync.WaitGroup
	)
	defer writers.Wait()
	defer stop.Store(true)
	for w := range 12 {
		writers.Go(func() {
			key, memgest := fmt.Sprint("key-", w), ring.InMemgest([]string{"rep1", "rep3", "srs32"}[w%3])
			// Each write names the version before it, so one that was lost or
			// applied twice ends in a conflict.
			for i, version := 0, uint64(0); !stop.Load(); i++ {
				value := fmt.Append(nil, i)
				var err error
				if version, err = client.Put(t.Context(), key, value, memgest, ring.IfVersion(version)); err != nil {
					t.Error(err)
					return
				}
				if item, err := client.Get(t.Context(), key); err != nil || !bytes.Equal(item.Value, value) {
					t.Errorf("%s is %q, %v; want %q", key, item.Value, err, value)
					return
				}
				rounds.Add(1)
			}
		})
	}
	for _, name := range []string{"coord-1", "coord-2", "coord-3", "parity-1", "parity-2", "spare-1"} {
		before := rounds.Load()
		cluster.Stop(name)
		cluster.Start(name)
		cluster.WaitReady()
		if rounds.Load() == before {
			t.Fatalf("no request was served while %s restarted", name)
		}
	}
}
