package main

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	ring "github.com/ringkv/ring/libring"
)

// movers is how many moves are in flight at once: enough to fill a pipeline.
const movers = 64

type moveCmd struct {
	Args   []string `arg:"" name:"key-and-memgest" help:"KEY MEMGEST, or with --prefix just MEMGEST."`
	Prefix *string  `placeholder:"P" help:"Move every key that starts with these bytes."`
	Keep   bool     `help:"If the memgest is less reliable, keep the present version as a fallback."`
}

func (*moveCmd) Help() string {
	return `Values and TTLs stay as they are, and no value passes through this client.

Examples:

	ring-client move photo srs32
	ring-client move auction:7 rep1 --keep
	ring-client move --prefix archive/ srs32`
}

func (c *moveCmd) Validate() error {
	if (c.Prefix == nil && len(c.Args) != 2) || (c.Prefix != nil && len(c.Args) != 1) {
		return errors.New("expected KEY MEMGEST, or --prefix P MEMGEST")
	}
	return nil
}

func (c *moveCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	move := client.Move
	if c.Keep {
		move = client.MoveKeeping
	}
	if c.Prefix != nil {
		return movePrefix(ctx, s, client, move, *c.Prefix, c.Args[0])
	}
	version, err := move(ctx, c.Args[0], c.Args[1])
	if err != nil {
		return err
	}
	return s.printVersion(version)
}

type moveFunc func(ctx context.Context, key, memgest string) (uint64, error)

func movePrefix(ctx context.Context, s *session, client *ring.Client, move moveFunc, prefix, memgest string) error {
	var (
		moved    atomic.Int64
		workers  sync.WaitGroup
		keys     = make(chan string)
		failures = make(chan error, movers+1)
	)
	stopProgress := s.showProgress(func() string { return "moved " + count(moved.Load(), "key", "keys") })
	for range movers {
		workers.Go(func() {
			for key := range keys {
				// After a failure the moves under way are left to finish,
				// so that their outcome is known, and no more begin.
				if len(failures) > 0 {
					continue
				}
				switch _, err := move(ctx, key, memgest); {
				case err == nil:
					moved.Add(1)
				case !errors.Is(err, ring.ErrNotFound): // else deleted since the scan
					failures <- err
				}
			}
		})
	}
	for item, err := range client.Scan(ctx, ring.ScanOptions{Prefix: prefix}) {
		if err != nil {
			failures <- err
		}
		if len(failures) > 0 {
			break
		}
		keys <- item.Key
	}
	close(keys)
	workers.Wait()
	close(failures)
	stopProgress()

	var worst error
	for err := range failures {
		if exitCode(err) > exitCode(worst) {
			worst = err
		}
	}
	done := count(moved.Load(), "key", "keys")
	switch {
	case worst == nil:
		s.say("moved %s to %q", done, memgest)
	case moved.Load() > 0:
		return partialError{fmt.Errorf("stopped after moving %s; it is safe to run this again: %w", done, worst)}
	}
	return worst
}

// showProgress keeps a line on standard error up to date until stop is called.
// Where that is no terminal, it adds a line now and then instead.
func (s *session) showProgress(line func() string) (stop func()) {
	interval, layout, erase := 10*time.Second, "ring-client: %s so far\n", ""
	if isTerminal(s.err) {
		interval, layout, erase = 200*time.Millisecond, "\r%s\x1b[K", "\r\x1b[K"
	}
	stopping := make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() {
		for tick := time.Tick(interval); ; {
			select {
			case <-tick:
				_, _ = fmt.Fprintf(s.err, layout, line())
			case <-stopping:
				_, _ = fmt.Fprint(s.err, erase)
				return
			}
		}
	})
	return func() {
		close(stopping)
		drawing.Wait()
	}
}
