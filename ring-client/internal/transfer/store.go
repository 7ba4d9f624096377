package transfer

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	ring "github.com/ringkv/ring/libring"
)

const (
	// lanes is how many writes are under way at once. The client pipelines them.
	lanes = 256
	// laneDepth lets reading run ahead of a lane that is waiting.
	laneDepth = 16
	// bytesInFlight bounds the records that are read and not yet stored.
	bytesInFlight = 8 << 20
	// attempts bounds how often a write of unknown outcome is made.
	attempts = 5
)

// putFunc stores one record.
type putFunc func(context.Context, record) error

func putInto(client *ring.Client) putFunc {
	return func(ctx context.Context, r record) error {
		if r.expired() {
			// It still replaces whatever an earlier record stored.
			if err := client.Delete(ctx, r.key); !errors.Is(err, ring.ErrNotFound) {
				return err
			}
			return nil
		}
		var deadline time.Time
		if r.deadline != 0 {
			deadline = time.UnixMilli(r.deadline)
		}
		_, err := client.Put(ctx, r.key, r.value, ring.InMemgest(r.memgest), ring.Deadline(deadline))
		return err
	}
}

func (r record) expired() bool { return r.deadline != 0 && r.deadline <= time.Now().UnixMilli() }

func (r record) weight() int64 { return int64(min(len(r.key)+len(r.value), bytesInFlight)) }

// tally counts the records that were stored, and those whose time had passed.
type tally struct{ stored, expired atomic.Int64 }

// storeAll stores the records that produce emits, many at a time. All records
// for one key take the same lane, which keeps them in order.
func storeAll(ctx context.Context, put putFunc, produce func(ctx context.Context, emit func(record) error) error) (*tally, error) {
	var (
		counts tally
		doubt  atomic.Bool
		queues [lanes]chan record
		room   = semaphore.NewWeighted(bytesInFlight)
		seed   = maphash.MakeSeed()
	)
	group, ctx := errgroup.WithContext(ctx)
	for i := range queues {
		queues[i] = make(chan record, laneDepth)
		group.Go(func() error {
			for r := range queues[i] {
				counter := &counts.stored
				if r.expired() {
					counter = &counts.expired
				}
				if err := store(ctx, put, r, &doubt); err != nil {
					return err
				}
				counter.Add(1)
				room.Release(r.weight())
			}
			return nil
		})
	}
	// Bad input does not cancel the lanes, so all that came before it is stored.
	inputErr := produce(ctx, func(r record) error {
		if err := room.Acquire(ctx, r.weight()); err != nil {
			return err
		}
		select {
		case queues[maphash.String(seed, r.key)%lanes] <- r:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	})
	for _, queue := range queues {
		close(queue)
	}
	err := group.Wait()
	if err == nil {
		err = inputErr
	}
	if err != nil && (doubt.Load() || counts.stored.Load()+counts.expired.Load() > 0) {
		err = partialError{err, counts.stored.Load()}
	}
	return &counts, err
}

// store repeats a write of unknown outcome. That is safe here, since a record
// holds the whole value and an absolute deadline.
func store(ctx context.Context, put putFunc, r record, doubt *atomic.Bool) (err error) {
	for range attempts {
		if err = put(ctx, r); !errors.Is(err, ring.ErrUnknown) {
			break
		}
		doubt.Store(true)
	}
	switch {
	case err == nil:
		return nil
	case r.line > 0:
		return fmt.Errorf("line %d: %w", r.line, err)
	}
	return err
}

// partialError is a failure after which some keys stand. It matches
// ring.ErrUnknown, because every other error promises no effect.
type partialError struct {
	cause  error
	stored int64
}

func (e partialError) Error() string {
	return fmt.Sprintf("%v (stopped after storing %s; running it again is safe)", e.cause, keys(e.stored))
}

func (e partialError) Unwrap() []error { return []error{e.cause, ring.ErrUnknown} }
