//go:build debian

package scaling

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/redis/go-redis/v9"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/tests/harness"
)

// access is a read or a write of a register. Every value is written once.
type access struct {
	key   int
	write bool
	value string
}

var register = porcupine.Model{
	Init: func() any { return "" },
	Step: func(state, input, _ any) (bool, any) {
		a := input.(access)
		return a.write || a.value == state, a.value
	},
}

// store is a client library.
type store struct {
	get func(key string) (string, error)
	put func(key, value string) error
}

const registers = 2000

// recorder is one client and its history.
type recorder struct {
	store
	id      int
	began   time.Time
	history []porcupine.Operation
}

func (r *recorder) do(key int, write bool) (err error) {
	a, name, call := access{key: key, write: write}, fmt.Sprint("user", key), time.Since(r.began)
	if write {
		// Sizes vary, so that records also move within their arenas.
		a.value = fmt.Sprint(r.id, "/", len(r.history))
		err = r.put(name, a.value+strings.Repeat(" ", len(r.history)*37%1000))
	} else {
		a.value, err = r.get(name)
		a.value = strings.Clone(strings.TrimSpace(a.value))
	}
	r.history = append(r.history, porcupine.Operation{ClientId: r.id, Input: a, Call: int64(call), Return: int64(time.Since(r.began))})
	return err
}

// ycsbA returns a job that makes one request: half are writes, and keys are Zipfian.
func (r *recorder) ycsbA() func() error {
	random := rand.New(rand.NewPCG(uint64(r.id), 0))
	keys := rand.NewZipf(random, 1.01, 2, registers-1)
	return func() error { return r.do(int(keys.Uint64()), random.IntN(2) == 0) }
}

func (f *fixture) stores() []store {
	ctx := context.Background()
	goRedis := redis.NewClusterClient(&redis.ClusterOptions{Addrs: f.c.Addrs(), ReadTimeout: harness.Patience})
	f.Cleanup(func() { _ = goRedis.Close() })
	return []store{{
		get: func(key string) (string, error) {
			item, err := f.client.Get(ctx, key)
			if errors.Is(err, ring.ErrNotFound) {
				err = nil
			}
			return string(item.Value), err
		},
		put: func(key, value string) error {
			_, err := f.client.Put(ctx, key, []byte(value))
			return err
		},
	}, {
		get: func(key string) (string, error) {
			value, err := goRedis.Get(ctx, key).Result()
			if errors.Is(err, redis.Nil) {
				err = nil
			}
			return value, err
		},
		put: func(key, value string) error { return goRedis.Set(ctx, key, value, 0).Err() },
	}}
}

func TestGrowAndShrinkUnderLoad(t *testing.T) {
	harness.Long(t)
	f := start(t, harness.Options{}, everyKind...)
	for i, memgest := range everyKind {
		f.c.MustClient("policy", "prefix", "set", fmt.Sprint("user", i+1), memgest)
	}
	var (
		recorders []*recorder
		jobs      []func() error
		began     = time.Now()
	)
	for id, s := range slices.Repeat(f.stores(), 4) {
		recorders = append(recorders, &recorder{store: s, id: id, began: began})
		jobs = append(jobs, recorders[id].ycsbA())
	}
	stop := f.during(jobs...)

	f.join("coord-4")
	t.Log(f.plan("add coord-4 --weight 2", "commit --wait"))
	f.shares(map[string]int{"coord-1": 1, "coord-2": 1, "coord-3": 1, "coord-4": 2})

	f.join("coord-5", "coord-6", "parity-3", "parity-4")
	t.Log(f.plan("add coord-5 --weight 3", "add coord-6", "add parity-3 --weight 2", "add parity-4", "weight coord-2 2", "commit --wait"))
	f.shares(map[string]int{"coord-1": 1, "coord-2": 2, "coord-3": 1, "coord-4": 2, "coord-5": 3, "coord-6": 1})
	f.checkTopology()

	leavers := []string{"coord-1", "coord-3", "coord-6", "parity-1", "parity-4"}
	for _, name := range leavers {
		f.plan("remove " + name)
	}
	t.Log(f.plan("commit --wait"))
	f.shares(map[string]int{"coord-2": 2, "coord-4": 2, "coord-5": 3})
	stop()

	// The last reads show a lost write, and that the leavers hold nothing.
	f.c.Kill(leavers...)
	for key := range registers {
		f.ok(recorders[0].do(key, false))
	}
	f.verify()
	byKey, total := make([][]porcupine.Operation, registers), 0
	for _, r := range recorders {
		total += len(r.history)
		for _, op := range r.history {
			key := op.Input.(access).key
			byKey[key] = append(byKey[key], op)
		}
	}
	for key, history := range byKey {
		if result := porcupine.CheckOperationsTimeout(register, history, harness.Patience); result != porcupine.Ok {
			t.Errorf("the %d operations on user%d: %s", len(history), key, result)
		}
	}
	t.Logf("%d operations checked", total)
}
