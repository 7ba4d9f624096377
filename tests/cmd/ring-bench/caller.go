package main

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	ring "github.com/ringkv/ring/libring"
)

// store is a system as its Go client sees it. `ring-client bench` speaks only
// RESP, so comparisons with memcached and etcd go through this instead.
type store interface {
	put(ctx context.Context, key string, value []byte) error
	get(ctx context.Context, key string) ([]byte, error)
}

type ringStore struct {
	client  *ring.Client
	memgest string
}

func (r ringStore) put(ctx context.Context, key string, value []byte) error {
	_, err := r.client.Put(ctx, key, value, ring.InMemgest(r.memgest))
	return err
}

func (r ringStore) get(ctx context.Context, key string) ([]byte, error) {
	item, err := r.client.Get(ctx, key)
	if err == nil && item.Memgest != r.memgest {
		err = fmt.Errorf("the key is in %q, not %s", item.Memgest, r.memgest)
	}
	return item.Value, err
}

// withStores takes a measurement on a store for each of Ring's schemes, or on
// the one that a reference system is.
func withStores(schemes []string, m func(context.Context, *site, []store) (float64, error)) measurement {
	return func(ctx context.Context, s *site) (float64, error) {
		if reference, ok := s.cluster.(store); ok {
			return m(ctx, s, []store{reference})
		}
		return withClient(func(ctx context.Context, s *site, client *ring.Client) (float64, error) {
			var stores []store
			for _, scheme := range schemes {
				stores = append(stores, ringStore{client, memgestOf(scheme)})
			}
			return m(ctx, s, stores)
		})(ctx, s)
	}
}

var noise = sync.OnceValue(func() []byte {
	b := make([]byte, 4*kib*kib)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b) // never fails
	return b
})

// anyValue returns random bytes, which must not be changed.
func anyValue(size int) []byte { return noise()[rand.IntN(len(noise())-size):][:size] }

const keysPerCaller = 32

// caller is the only writer of its keys, so a read must return its last write.
type caller struct {
	store
	keys   [keysPerCaller]string
	values [keysPerCaller][]byte
	size   int
}

func newCaller(ctx context.Context, s store, size int) (*caller, error) {
	c := &caller{store: s, size: size}
	for i := range c.keys {
		c.keys[i] = fmt.Sprintf("%016x", rand.Uint64())
		if err := c.write(ctx, i); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (c *caller) write(ctx context.Context, turn int) error {
	i := turn % keysPerCaller
	c.values[i] = anyValue(c.size)
	return c.put(ctx, c.keys[i], c.values[i])
}

func (c *caller) read(ctx context.Context, turn int) error {
	i := turn % keysPerCaller
	value, err := c.get(ctx, c.keys[i])
	if err == nil && !bytes.Equal(value, c.values[i]) {
		err = fmt.Errorf("the value of %s is not the last one written", c.keys[i])
	}
	return err
}

// timings collects the times of one operation.
type timings []time.Duration

func (t *timings) take(f func() error) error {
	began := time.Now()
	err := f()
	*t = append(*t, time.Since(began))
	return err
}

func (t timings) median(unit time.Duration) float64 {
	return float64(slices.Sorted(slices.Values(t))[len(t)/2]) / float64(unit)
}
