// Package history runs reads and writes against a cluster, records them, and
// checks with Porcupine that they are linearizable. Every value is written once.
package history

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/tests/harness"
)

// Store is one client. Get returns "" for a missing key. An error from Put that
// wraps ring.ErrUnknown means that the write may have happened; any other, that
// it did not.
type Store interface {
	Get(ctx context.Context, key string) (string, error)
	Put(ctx context.Context, key, value string) error
}

// Ring is a Store that writes to one memgest, so that clients with different
// memgests keep moving the keys.
type Ring struct {
	*ring.Client
	Memgest string
}

// Get implements Store.
func (r Ring) Get(ctx context.Context, key string) (string, error) {
	item, err := r.Client.Get(ctx, key)
	if errors.Is(err, ring.ErrNotFound) {
		err = nil
	}
	return string(item.Value), err
}

// Put implements Store.
func (r Ring) Put(ctx context.Context, key, value string) error {
	_, err := r.Client.Put(ctx, key, []byte(value), ring.InMemgest(r.Memgest))
	return err
}

// Worker is a client and the share of its operations that are writes.
type Worker struct {
	Store  Store
	Writes float64
}

type op struct {
	key, value string
	write      bool
}

// Run is a workload under way.
type Run struct {
	t       *testing.T
	keys    []string
	stores  []Store
	began   time.Time
	cancel  context.CancelFunc
	workers sync.WaitGroup
	// written counts the acknowledged writes of each key.
	written []atomic.Int64
	// served counts each worker's operations that met no error.
	served []atomic.Int64

	mu       sync.Mutex
	ops      []porcupine.Operation
	failures []error
}

const (
	opTimeout = 20 * time.Second
	// pause keeps a history small enough to check.
	pause = time.Millisecond
)

// Start runs the workers on this many keys until Finish.
func Start(t *testing.T, keys int, workers ...Worker) *Run {
	ctx, cancel := context.WithCancel(t.Context())
	r := &Run{t: t, began: time.Now(), cancel: cancel, written: make([]atomic.Int64, keys), served: make([]atomic.Int64, len(workers))}
	for i := range keys {
		r.keys = append(r.keys, fmt.Sprintf("history:%d", i))
	}
	for id, w := range workers {
		r.stores = append(r.stores, w.Store)
		r.workers.Go(func() {
			rng := rand.New(rand.NewPCG(uint64(id), 0))
			for n := 0; ctx.Err() == nil; n++ {
				key := rng.IntN(keys)
				o := op{key: r.keys[key], write: rng.Float64() < w.Writes}
				if o.write {
					o.value = fmt.Sprintf("%d.%d%s", id, n, strings.Repeat(" ", rng.IntN(4)*300))
				}
				if r.do(w.Store, o) == nil {
					r.served[id].Add(1)
					if o.write {
						r.written[key].Add(1)
					}
				}
				time.Sleep(pause)
			}
		})
	}
	t.Cleanup(r.stop)
	return r
}

func (r *Run) stop() {
	r.cancel()
	r.workers.Wait()
}

func (r *Run) do(store Store, o op) (err error) {
	ctx, cancel := context.WithTimeout(context.Background(), opTimeout)
	defer cancel()
	call := time.Since(r.began)
	if o.write {
		err = store.Put(ctx, o.key, o.value)
	} else {
		o.value, err = store.Get(ctx, o.key)
	}
	done := porcupine.Operation{Input: o, Call: int64(call), Return: int64(time.Since(r.began))}
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil {
		r.failures = append(r.failures, err)
		if !o.write || !errors.Is(err, ring.ErrUnknown) {
			return err
		}
		done.Return = math.MaxInt64
	}
	r.ops = append(r.ops, done)
	return err
}

// AwaitWrites returns once every key has had another write acknowledged.
func (r *Run) AwaitWrites() {
	r.t.Helper()
	r.awaitMore("a write to every key", r.written, 1)
}

// AwaitWorkers returns once every worker has been served about twice more for each
// key. AwaitWrites alone would not notice a client that is stuck while others work.
func (r *Run) AwaitWorkers() {
	r.t.Helper()
	r.awaitMore("every worker to be served", r.served, 2*int64(len(r.keys)))
}

func (r *Run) awaitMore(what string, counts []atomic.Int64, more int64) {
	r.t.Helper()
	want := make([]int64, len(counts))
	for i := range want {
		want[i] = counts[i].Load() + more
	}
	harness.Eventually(r.t, what, func() error {
		for i, n := range want {
			if counts[i].Load() < n {
				return fmt.Errorf("number %d is behind", i)
			}
		}
		return nil
	})
}

// Finish stops the workers, reads every key once more, so that a lost write
// shows, and checks the history. It returns the errors that operations met.
func (r *Run) Finish() []error {
	r.t.Helper()
	r.stop()
	for _, key := range r.keys {
		if err := r.do(r.stores[0], op{key: key}); err != nil {
			r.t.Fatalf("the last read of %s: %v", key, err)
		}
	}
	if result := check(r.ops); result != porcupine.Ok {
		r.t.Fatalf("%d operations are not shown to be linearizable: %v", len(r.ops), result)
	}
	r.t.Logf("%d operations are linearizable; %d met an error", len(r.ops), len(r.failures))
	return r.failures
}

func check(ops []porcupine.Operation) porcupine.CheckResult {
	// A write in doubt that nobody read can go last, and costs only search time.
	read := map[string]bool{}
	for _, o := range ops {
		if in := o.Input.(op); !in.write {
			read[in.value] = true
		}
	}
	ops = slices.DeleteFunc(slices.Clone(ops), func(o porcupine.Operation) bool {
		return o.Return == math.MaxInt64 && !read[o.Input.(op).value]
	})
	return porcupine.CheckOperationsTimeout(registers, ops, harness.Patience)
}

var registers = porcupine.Model{
	Partition: func(ops []porcupine.Operation) (parts [][]porcupine.Operation) {
		byKey := map[string][]porcupine.Operation{}
		for _, o := range ops {
			byKey[o.Input.(op).key] = append(byKey[o.Input.(op).key], o)
		}
		for _, part := range byKey {
			parts = append(parts, part)
		}
		return parts
	},
	Init: func() any { return "" },
	Step: func(state, input, _ any) (bool, any) {
		o := input.(op)
		return o.write || o.value == state, o.value
	},
}
