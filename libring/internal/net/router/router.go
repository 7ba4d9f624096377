// Package router takes a client's requests to the nodes that own their slots.
//
// Routes is the one place that knows the slot table, its refresh, redirects and
// the pace of retries, and KindOf the one that sorts error replies. The Go
// client, the proxy and the bench all route by them. Router is the Go client's
// driver on top: one pipelined connection to each node, and one request to a
// call. The proxy and the bench move whole batches of undecoded bytes, so they
// drive connections of their own.
//
// Router's one invariant: a write is sent again only if every earlier attempt is
// known to have had no effect, and fails with ErrUnknown otherwise. An attempt
// is known to have had none if its last byte was never written, or if the node
// said so.
package router

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

// Config holds a Router's credentials and its patience.
type Config struct {
	Credentials
	// Timeout bounds a request whose context has no deadline.
	Timeout time.Duration
	// Stalled is the silence after which other nodes are asked whether a
	// node still has its slots. If it has not, reads move on at once.
	Stalled time.Duration
	// Hung is the silence after which writes sent to a node that has lost
	// their slot are given up as unknown. A node that is merely handing over
	// answers sooner.
	Hung time.Duration
	// Dead is the silence after which a connection is dropped whatever the
	// map says. It exceeds the time for which a node holds a request.
	Dead time.Duration
}

// DefaultConfig suits nodes with default settings.
func DefaultConfig() Config {
	return Config{Timeout: 15 * time.Second, Stalled: 200 * time.Millisecond, Hung: 3 * time.Second, Dead: 30 * time.Second}
}

// Router is safe for concurrent use.
type Router struct {
	config Config
	routes *Routes

	life    context.Context // ends at Close
	end     context.CancelFunc
	running sync.WaitGroup

	mu    sync.RWMutex
	conns map[string]*conn // nil once closed
	// standbys are idle.
	standbys []*Standby
}

// Request is one command.
type Request struct {
	Slot uint16
	// Bytes is the encoded command. It must never change: it may still be on
	// its way out after the request has been given up.
	Bytes []byte
	// Write says that running the command twice differs from running it once.
	Write bool
}

// Dial returns a Router once one of seeds has answered. The cluster need not
// be serving.
func Dial(ctx context.Context, seeds []string, config Config) (*Router, error) {
	r := &Router{config: config, conns: map[string]*conn{}}
	ctx, cancel := r.Bound(ctx)
	defer cancel()
	var err error
	if r.routes, err = Follow(ctx, seeds, RoutesConfig{Credentials: config.Credentials}); err != nil {
		return nil, err
	}
	r.life, r.end = context.WithCancel(context.Background())
	r.running.Go(r.watchLoop)
	return r, nil
}

// Close fails all outstanding requests and waits for the Router's goroutines.
func (r *Router) Close() {
	r.mu.Lock()
	idle := r.standbys
	r.conns, r.standbys = nil, nil
	r.mu.Unlock()
	for _, s := range idle {
		s.Close()
	}
	r.end()
	r.routes.Close()
	r.running.Wait()
}

// Bound gives ctx the default timeout unless it has a deadline.
func (r *Router) Bound(ctx context.Context) (context.Context, context.CancelFunc) {
	if _, ok := ctx.Deadline(); ok {
		return ctx, func() {}
	}
	return context.WithTimeout(ctx, r.config.Timeout)
}

// Do runs req on the node that owns its slot. An error reply that is not a
// cue to try again becomes one of this package's errors.
func (r *Router) Do(ctx context.Context, req Request) (resp.Value, error) {
	ctx, cancel := r.Bound(ctx)
	defer cancel()
	return r.retry(ctx, req.Write, func(t *Table) result {
		addr := t.Owner(req.Slot)
		if addr == "" {
			return result{err: fmt.Errorf("no node serves slot %d yet", req.Slot)}
		}
		c := r.connTo(addr)
		if c == nil {
			return result{err: ErrClosed}
		}
		res := c.do(ctx, req)
		if text, failed := errorText(res.reply); failed {
			r.routes.Redirect(req.Slot, text, addr)
		}
		return res
	})
}

// DoAnywhere runs req on any node, over a connection of its own so that a slow
// answer holds up nothing else. The default timeout bounds only the search for
// a node that takes it: the answer is awaited until ctx ends.
func (r *Router) DoAnywhere(ctx context.Context, req Request) (resp.Value, error) {
	search, cancel := r.Bound(ctx)
	defer cancel()
	return r.retry(search, req.Write, func(*Table) result {
		// Asking for the table first weeds out a node that hangs.
		c, t, err := r.routes.findNode(search, r.routes.knownNodes())
		if err != nil {
			return result{err: err}
		}
		defer c.close()
		r.routes.adopt(t)
		defer context.AfterFunc(r.life, c.close)()
		return c.do(ctx, req)
	})
}

// result is how one attempt ended.
type result struct {
	reply resp.Value
	// err is set if there is no reply; mayHaveRun then says whether the node
	// may have got the whole request.
	err        error
	mayHaveRun bool
}

// retry repeats attempt until it has an answer, a write is in doubt, or ctx ends.
func (r *Router) retry(ctx context.Context, write bool, attempt func(*Table) result) (resp.Value, error) {
	var last error
	for tries := 0; ; tries++ {
		if r.life.Err() != nil {
			return resp.Value{}, ErrClosed
		}
		if ctx.Err() != nil {
			if last == nil {
				return resp.Value{}, Fail(ErrUnavailable, "gave up, with no effect: %w", ctx.Err())
			}
			return resp.Value{}, Fail(ErrUnavailable, "gave up, with no effect: %w; the last try: %v", ctx.Err(), last)
		}
		table := r.routes.Table()
		res := attempt(table)
		if errors.Is(res.err, ErrDenied) {
			return resp.Value{}, res.err
		}
		if res.err == nil {
			text, failed := errorText(res.reply)
			if !failed {
				return res.reply, nil
			}
			kind := KindOf(text)
			if kind != ErrUnavailable && kind != ErrUnknown {
				return resp.Value{}, Refusal(kind, text)
			}
			res.err, res.mayHaveRun = errors.New(Printable(text)), kind == ErrUnknown
		}
		if write && res.mayHaveRun {
			r.routes.Doubt()
			return resp.Value{}, Fail(ErrUnknown, "outcome unknown: %w", res.err)
		}
		if last == nil || ctx.Err() == nil {
			last = res.err
		}
		r.routes.Backoff(ctx, table, tries)
	}
}

// connTo returns the shared connection to addr, or nil after Close.
func (r *Router) connTo(addr string) *conn {
	r.mu.RLock()
	c := r.conns[addr]
	r.mu.RUnlock()
	if c != nil && c.usable() {
		return c
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.conns == nil {
		return nil
	}
	if c = r.conns[addr]; c == nil || !c.usable() {
		c = newConn(r.life, addr)
		r.conns[addr] = c
		r.running.Go(func() { c.run(r.config.Credentials) })
	}
	return c
}
