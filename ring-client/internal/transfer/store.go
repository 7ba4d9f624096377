package transfer

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	ring "github.com/ringkv/ring/libring"
)

const (
	// workers is how many writes are under way at once. The client pipelines them.
	workers = 256
	// queueDepth lets reading run ahead of a worker that is waiting.
	queueDepth = 16
	// bytesInFlight bounds the records that are read and not yet stored.
	bytesInFlight = 8 << 20
	// attempts bounds how often a write of unknown outcome is made.
	attempts = 5
)

// putFunc stores one record. It returns ring.ErrConflict if it keeps the key
// that is there instead.
type putFunc func(context.Context, record) error

func putInto(client *ring.Client, ifAbsent bool) putFunc {
	collections := &builder{client: client, ifAbsent: ifAbsent}
	return func(ctx context.Context, r record) error {
		// A deadline may pass between two pieces, so those go on to the end regardless.
		if r.piece != nil && (r.piece.more || r.piece.number > 0 || !r.expired()) {
			return collections.put(ctx, r)
		}
		switch expired := r.expired(); {
		case expired && ifAbsent:
			return nil
		case expired:
			// It still replaces whatever an earlier record stored. A key that
			// is too large cannot have been stored.
			if err := client.Delete(ctx, r.key); !errors.Is(err, ring.ErrNotFound) && !errors.Is(err, ring.ErrTooLarge) {
				return err
			}
			return nil
		}
		options := []ring.PutOption{ring.InMemgest(r.memgest)}
		if r.deadline != 0 {
			options = append(options, ring.Deadline(time.UnixMilli(r.deadline)))
		}
		if ifAbsent {
			options = append(options, ring.IfVersion(0))
		}
		_, err := client.Put(ctx, r.key, r.value, options...)
		return err
	}
}

// connect dials the cluster that keys are to be stored in.
//
// Until a loss is accepted, a node does not say that a key is absent, so
// --if-absent would stop part of the way. It is refused before it stores anything.
func connect(ctx context.Context, addrs []string, options []ring.Option, ifAbsent bool) (*ring.Client, error) {
	client, err := ring.Dial(ctx, addrs, options...)
	if err != nil || !ifAbsent {
		return client, err
	}
	// Storing keys needs no leader, so it goes ahead if there is no status.
	if status, err := client.Admin().Status(ctx); err == nil && len(status.Losses) > 0 {
		_ = client.Close()
		return nil, fmt.Errorf("%w: --if-absent works once the loss is accepted; run ring-client accept-loss first", ring.ErrLost)
	}
	return client, nil
}

func (r record) expired() bool { return r.deadline != 0 && r.deadline <= time.Now().UnixMilli() }

func (r record) weight() int64 {
	size := len(r.key) + len(r.value)
	if r.piece != nil {
		const wordOverhead = 32
		for _, e := range r.piece.elements {
			for _, word := range e {
				size += wordOverhead + len(word)
			}
		}
	}
	return int64(min(size, bytesInFlight))
}

// counts says what became of the records.
type counts struct {
	stored, expired atomic.Int64
	// kept counts the keys that --if-absent left as they were.
	kept     atomic.Int64
	tooLarge atomic.Int64
	// unknown is set once a write's outcome has been unknown.
	unknown atomic.Bool
}

// hadEffect reports whether the cluster may have changed.
func (c *counts) hadEffect() bool { return c.unknown.Load() || c.stored.Load()+c.expired.Load() > 0 }

// conclude ends the report of a run that read all its input. The run has failed
// if the cluster could not take some of the keys.
func (c *counts) conclude(console console) error {
	if n := c.kept.Load(); n > 0 {
		console.say("kept %s that the cluster already had", keys(n))
	}
	if c.tooLarge.Load() == 0 {
		return nil
	}
	err := fmt.Errorf("left out %s, listed above: %w; raise the nodes' --max-value or --max-key, and run it again", keys(c.tooLarge.Load()), ring.ErrTooLarge)
	if c.hadEffect() {
		return partialError{err}
	}
	return err
}

// storeAll stores the records that produce emits, many at a time. All records
// for one key go to the same worker, which keeps them in order. A record that
// is too large is named on the console and does not stop the others.
func storeAll(ctx context.Context, console console, put putFunc, produce func(ctx context.Context, emit func(record) error) error) (*counts, error) {
	var (
		counts  counts
		listing sync.Mutex
		queues  [workers]chan record
		room    = semaphore.NewWeighted(bytesInFlight)
		seed    = maphash.MakeSeed()
	)
	group, ctx := errgroup.WithContext(ctx)
	for i := range queues {
		queues[i] = make(chan record, queueDepth)
		group.Go(func() error {
			for r := range queues[i] {
				if err := store(ctx, put, r, &counts); errors.Is(err, ring.ErrTooLarge) {
					counts.tooLarge.Add(1)
					listing.Lock()
					console.say("left out: %v", err)
					listing.Unlock()
				} else if err != nil {
					return err
				}
				room.Release(r.weight())
			}
			return nil
		})
	}
	// Bad input does not cancel the workers, so all that came before it is stored.
	inputErr := produce(ctx, func(r record) error {
		if err := room.Acquire(ctx, r.weight()); err != nil {
			return err
		}
		select {
		case queues[maphash.String(seed, r.key)%workers] <- r:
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
	if err != nil && counts.hadEffect() {
		err = partialError{fmt.Errorf("%w (stopped after storing %s; running it again is safe)", err, keys(counts.stored.Load()))}
	}
	return &counts, err
}

// store writes one record and counts it. It repeats a write of unknown outcome,
// which is safe because a record holds the whole value and an absolute deadline.
func store(ctx context.Context, put putFunc, r record, counts *counts) (err error) {
	expired := r.expired()
	for range attempts {
		if err = put(ctx, r); !errors.Is(err, ring.ErrUnknown) {
			break
		}
		counts.unknown.Store(true)
	}
	switch {
	case err == nil && r.unfinished(), errors.Is(err, errSkipped):
	case err == nil && expired:
		counts.expired.Add(1)
	case err == nil:
		counts.stored.Add(1)
	case errors.Is(err, ring.ErrConflict):
		counts.kept.Add(1)
	case r.line > 0:
		return fmt.Errorf("line %d: %w", r.line, err)
	default:
		return err
	}
	return nil
}

// partialError is a failure after which some keys stand. It matches
// ring.ErrUnknown, because every other error promises no effect.
type partialError struct{ error }

func (e partialError) Unwrap() []error { return []error{e.error, ring.ErrUnknown} }
