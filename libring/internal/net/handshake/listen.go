package handshake

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/internal/net/transport"
)

// maxGreeting bounds the connections that have not yet been accepted. Past it
// the oldest goes, so that silent strangers cannot keep a peer out.
const maxGreeting = 256

// maxGreetingMemory bounds, in the same way, the buffers that those connections
// pin. It is room for 64 over RDMA.
const maxGreetingMemory = 32 << 20

// crowded reports whether the oldest of the connections in their greeting must go.
func crowded(greeting []net.Conn) bool {
	var pinned int64
	for _, conn := range greeting {
		pinned += transport.PinnedMemory(conn)
	}
	return len(greeting) > maxGreeting || pinned > maxGreetingMemory
}

// Accept calls handle with each connection until l is closed. It outlasts
// other errors, such as running out of descriptors.
func Accept(l net.Listener, log *slog.Logger, handle func(net.Conn)) {
	var retry Backoff
	var throttle Throttle
	for {
		conn, err := l.Accept()
		switch {
		case err == nil:
			retry.Reset()
			handle(conn)
		case errors.Is(err, net.ErrClosed):
			return
		default:
			if throttle.Allow() {
				log.Warn("cannot accept connections; retrying", "error", err)
			}
			retry.Sleep(context.Background())
		}
	}
}

// Serve greets each connection until l is closed, and calls handle, in a
// goroutine of its own, with each one that judge accepts.
func Serve(l net.Listener, log *slog.Logger, judge func(Hello) Hello, handle func(net.Conn, Hello)) {
	var mu sync.Mutex
	var greeting []net.Conn
	var throttle Throttle
	Accept(l, log, func(conn net.Conn) {
		raw, _ := unwrap(conn)
		mu.Lock()
		for greeting = append(greeting, raw); crowded(greeting); {
			go Abort(greeting[0])
			greeting = slices.Delete(greeting, 0, 1)
		}
		mu.Unlock()
		go func() {
			stream, h, err := Greet(conn, judge)
			mu.Lock()
			greeting = slices.DeleteFunc(greeting, func(c net.Conn) bool { return c == raw })
			mu.Unlock()
			if err == nil {
				handle(stream, h)
			} else if Misconfigured(err) && throttle.Allow() {
				log.Warn("refused a connection", "from", conn.RemoteAddr().String(), "error", err)
			}
		}()
	})
}

// Backoff spaces out retries: the first few come quickly, and none waits long
// enough to delay a recovery much.
type Backoff struct{ pause time.Duration }

// Sleep waits before the next try. It reports false if ctx ended first.
func (b *Backoff) Sleep(ctx context.Context) bool {
	b.pause = min(max(2*b.pause, 2*time.Millisecond), 200*time.Millisecond)
	select {
	case <-time.After(b.pause):
		return true
	case <-ctx.Done():
		return false
	}
}

// Reset follows a success.
func (b *Backoff) Reset() { b.pause = 0 }

// Throttle keeps a repeating complaint from flooding the log.
type Throttle struct{ next atomic.Int64 }

// Allow reports true at most once in ten seconds.
func (t *Throttle) Allow() bool {
	now, next := time.Now().UnixNano(), t.next.Load()
	return now >= next && t.next.CompareAndSwap(next, now+int64(10*time.Second))
}
