package handshake

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync/atomic"
	"time"
)

// maxGreeting bounds the connections that are still in their handshake.
const maxGreeting = 256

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
	lobby := NewLobby(maxGreeting)
	var throttle Throttle
	Accept(l, log, func(conn net.Conn) {
		raw, _ := unwrap(conn)
		lobby.Enter(raw)
		go func() {
			opened, h, err := Greet(conn, judge)
			lobby.Leave(raw)
			if err == nil {
				handle(opened, h)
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
