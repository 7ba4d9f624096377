package main

import (
	"context"
	"sync"
	"testing"
	"time"
)

// fakeStore keeps only a key's first value if it is stale.
type fakeStore struct {
	values sync.Map
	stale  bool
}

func (f *fakeStore) put(_ context.Context, key string, value []byte) error {
	if _, had := f.values.LoadOrStore(key, value); had && !f.stale {
		f.values.Store(key, value)
	}
	return nil
}

func (f *fakeStore) get(_ context.Context, key string) ([]byte, error) {
	value, _ := f.values.Load(key)
	return value.([]byte), nil
}

func TestAStaleReadFailsTheMeasurement(t *testing.T) {
	for _, stale := range []bool{false, true} {
		s := &fakeStore{stale: stale}
		if _, err := timeCalls(t.Context(), []store{s}, kib, 0); (err != nil) != stale {
			t.Errorf("latency, stale %v: %v", stale, err)
		}
		if _, err := callRate(t.Context(), s, (*caller).write, time.Nanosecond); (err != nil) != stale {
			t.Errorf("throughput, stale %v: %v", stale, err)
		}
	}
}
