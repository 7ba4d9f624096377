// Package router carries a client's requests to the nodes that own their
// slots: one pipelined connection to each node, a slot table that follows the
// map, and the rules for sending a request again.
//
// Its one invariant: a write is sent again only if every earlier attempt is
// known to have had no effect, and fails with ErrUnknown otherwise. An attempt
// is known to have had none if its last byte was never written, or if the node
// said so.
package router

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/internal/net/transport"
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
	seeds  []string
	table  atomic.Pointer[table]
	doubt  chan struct{} // asks for a new table

	life    context.Context // ends at Close
	end     context.CancelFunc
	running sync.WaitGroup

	mu    sync.RWMutex
	conns map[string]*conn // nil once closed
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
	if len(seeds) == 0 {
		return nil, Fail(ErrInvalid, "no address given; name at least one data node as HOST:PORT")
	}
	for _, addr := range seeds {
		if _, err := transport.HostPort(addr); err != nil {
			return nil, Fail(ErrInvalid, "%v", err)
		}
		if transport.Like(seeds[0], addr) != addr {
			return nil, Fail(ErrInvalid, "%q and %q differ in transport; write rdma:// before every address or none", seeds[0], addr)
		}
	}
	r := &Router{config: config, seeds: slices.Clone(seeds), doubt: make(chan struct{}, 1), conns: map[string]*conn{}}
	ctx, cancel := r.Bound(ctx)
	defer cancel()
	c, t, err := r.findNode(ctx, seeds)
	if errors.Is(err, ErrDenied) {
		return nil, err
	}
	if err != nil {
		return nil, Fail(ErrUnavailable, "no Ring node answers (%w); check the address and that the cluster is running", err)
	}
	c.close()
	r.table.Store(t)
	r.life, r.end = context.WithCancel(context.Background())
	r.running.Go(r.refreshLoop)
	r.running.Go(r.watchLoop)
	return r, nil
}

// Close fails all outstanding requests and waits for the Router's goroutines.
func (r *Router) Close() {
	r.mu.Lock()
	r.conns = nil
	r.mu.Unlock()
	r.end()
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
	return r.retry(ctx, req.Write, func() result {
		addr := r.table.Load().owner(req.Slot)
		if addr == "" {
			return result{err: fmt.Errorf("no node serves slot %d yet", req.Slot)}
		}
		c := r.connTo(addr)
		if c == nil {
			return result{err: ErrClosed}
		}
		res := c.do(ctx, req)
		if to, ok := movedTo(res.reply, addr); ok {
			r.table.Load().owners[req.Slot].Store(&to)
			res.redirected = true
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
	return r.retry(search, req.Write, func() result {
		// Asking for the table first weeds out a node that hangs.
		c, t, err := r.findNode(search, r.knownNodes())
		if err != nil {
			return result{err: err}
		}
		defer c.close()
		r.adopt(t)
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
	redirected bool
}

// retry repeats attempt until it has an answer, a write is in doubt, or ctx ends.
func (r *Router) retry(ctx context.Context, write bool, attempt func() result) (resp.Value, error) {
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
		res := attempt()
		if errors.Is(res.err, ErrDenied) {
			return resp.Value{}, res.err
		}
		if res.err == nil {
			text, failed := errorText(res.reply)
			if !failed {
				return res.reply, nil
			}
			kind := kindOf(text)
			if kind != ErrUnavailable && kind != ErrUnknown {
				return resp.Value{}, Refusal(kind, text)
			}
			res.err, res.mayHaveRun = errors.New(Printable(text)), kind == ErrUnknown
		}
		r.doubtTable()
		if write && res.mayHaveRun {
			return resp.Value{}, Fail(ErrUnknown, "outcome unknown: %w", res.err)
		}
		if last == nil || ctx.Err() == nil {
			last = res.err
		}
		// Two nodes may point at each other until both have the new map.
		if !res.redirected || tries >= 2 {
			r.pause(ctx, backoff(tries))
		}
	}
}

// backoff doubles from about 1 ms to about 50 ms, which is small beside a failover.
func backoff(tries int) time.Duration {
	limit := time.Millisecond << min(tries, 6)
	return limit/2 + rand.N(limit/2)
}

func (r *Router) pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	case <-r.life.Done():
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
