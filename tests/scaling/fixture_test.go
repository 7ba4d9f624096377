package scaling

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

const keyCount, valueSize, slotCount = 6000, 2000, 16384

// fixture is a cluster with keys in every kind of memgest.
type fixture struct {
	*testing.T
	c      *harness.Cluster
	client *ring.Client
	items  []ring.Item
}

// start loads a cluster. The keys are spread over the memgests named.
func start(t *testing.T, o harness.Options, memgests ...string) *fixture {
	o.Spares, o.Env = harness.None, []string{"RING_FAILURE_TIMEOUT=4s"}
	f := &fixture{T: t, c: harness.Start(t, o), items: make([]ring.Item, keyCount)}
	f.client = f.c.Dial(ring.WithTimeout(harness.Patience))
	for name, scheme := range map[string]string{"batch": "srs(3,2,batch=1ms)", "re31": "re(3,1)"} {
		if slices.Contains(memgests, name) {
			f.ok(f.client.Admin().CreateMemgest(t.Context(), name, scheme, admin.CreateOptions{}))
		}
	}
	deadline := time.UnixMilli(time.Now().Add(time.Hour).UnixMilli())
	f.each(func(i int, item *ring.Item) (err error) {
		item.Key, item.Memgest = fmt.Sprint("key:", i), memgests[i%len(memgests)]
		if item.Value = bytes.Repeat([]byte(item.Key), valueSize)[:valueSize]; i%7 == 0 {
			item.Deadline = deadline
		}
		item.Version, err = f.client.Put(t.Context(), item.Key, item.Value, ring.InMemgest(item.Memgest), ring.Deadline(item.Deadline))
		return err
	})
	return f
}

func (f *fixture) ok(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

// each visits the items, many at a time.
func (f *fixture) each(visit func(int, *ring.Item) error) {
	f.Helper()
	errs := make([]error, 32)
	var workers sync.WaitGroup
	for w := range errs {
		workers.Go(func() {
			for i := w; i < len(f.items) && errs[w] == nil; i += len(errs) {
				errs[w] = visit(i, &f.items[i])
			}
		})
	}
	workers.Wait()
	for _, err := range errs {
		f.ok(err)
	}
}

// verify requires every key to be as it was, its next version to be higher, and
// the redundancy to match.
func (f *fixture) verify() {
	f.Helper()
	f.each(func(i int, want *ring.Item) error {
		got, err := f.client.Get(f.Context(), want.Key)
		if err != nil {
			return err
		}
		if !bytes.Equal(got.Value, want.Value) || got.Version != want.Version || got.Memgest != want.Memgest || !got.Deadline.Equal(want.Deadline) {
			return fmt.Errorf("%s: got %.20q at version %d in %s until %v", want.Key, got.Value, got.Version, got.Memgest, got.Deadline)
		}
		if i%11 == 0 {
			if want.Version, err = f.client.Put(f.Context(), want.Key, want.Value, ring.Deadline(want.Deadline)); err == nil && want.Version <= got.Version {
				err = fmt.Errorf("%s: version %d follows %d", want.Key, want.Version, got.Version)
			}
		}
		return err
	})
	f.c.WaitHealth(admin.OK)
	scrub, err := f.client.Admin().Scrub(f.Context(), admin.ScrubOptions{DryRun: true})
	if err != nil || len(scrub.Mismatches) > 0 {
		f.Fatalf("scrub: %+v, %v", scrub, err)
	}
}

// join starts nodes and waits until the leader knows them.
func (f *fixture) join(names ...string) {
	f.Helper()
	f.c.Start(names...)
	f.c.WaitReady()
}

// plan runs "ring-client plan" with each of these lines.
func (f *fixture) plan(lines ...string) (out string) {
	f.Helper()
	for _, line := range lines {
		out = f.c.MustClient(strings.Fields("plan " + line)...)
	}
	return out
}

// shares requires the slots to be shared out by these weights.
func (f *fixture) shares(weights map[string]int) {
	f.Helper()
	total := 0
	for _, w := range weights {
		total += w
	}
	f.c.WaitStatus(fmt.Sprint("shares of ", weights), func(s admin.Status) bool {
		slots := map[string]int{}
		for _, slice := range s.Slices {
			slots[slice.Node] += slice.Last - slice.First + 1
		}
		for name, n := range slots {
			if math.Abs(float64(n)-float64(slotCount*weights[name])/float64(total)) > 1 {
				return false
			}
		}
		return !s.Resharding
	})
}

func node(s admin.Status, name string) admin.Node {
	return s.Nodes[slices.IndexFunc(s.Nodes, func(n admin.Node) bool { return n.Name == name })]
}

// during repeats each job, at least once, until the returned function is called.
func (f *fixture) during(jobs ...func() error) (stop func()) {
	var workers sync.WaitGroup
	stopping := make(chan struct{})
	for _, job := range jobs {
		workers.Go(func() {
			for {
				if err := job(); err != nil {
					f.Error(err)
					return
				}
				select {
				case <-stopping:
					return
				case <-time.After(time.Millisecond):
				}
			}
		})
	}
	stop = sync.OnceFunc(func() {
		close(stopping)
		workers.Wait()
	})
	f.Cleanup(stop)
	return stop
}

var (
	threeEqual = map[string]int{"coord-1": 1, "coord-2": 1, "coord-3": 1}
	fourEqual  = map[string]int{"coord-1": 1, "coord-2": 1, "coord-3": 1, "coord-4": 1}
	everyKind  = []string{"rep1", "rep3", "srs32", "batch", "re31"}
)
