package router

import (
	"context"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/testing/fakenode"
)

func TestHungNode(t *testing.T) {
	for name, hung := range map[string]time.Duration{"stays hung": 50 * time.Millisecond, "answers late": time.Hour} {
		t.Run(name, func(t *testing.T) {
			conns := make(chan net.Conn, 2)
			old := fakenode.Start(t, func(conn net.Conn, _ []string) string { conns <- conn; return "" })
			heir := fakenode.Start(t, fakenode.Replies(done))
			heir.Announce(old)
			config := patient()
			config.Stalled, config.Hung = 10*time.Millisecond, hung
			r := dial(t, config, old, heir)
			writing := begin(t.Context(), r, write)
			awaitCommands(t, old, 1)
			reading := begin(t.Context(), r, read)
			old.SetSlotsReply("")
			heir.Announce(heir)
			expect(t, reading, nil)
			if hung == time.Hour {
				_, _ = io.WriteString(<-conns, done)
				expect(t, writing, nil)
			} else if err := <-writing; !errors.Is(err, ErrUnknown) || errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("got %v; want an unknown outcome before the timeout", err)
			}
			expectCommands(t, heir, 1)
		})
	}
}

func TestWritesAreKeptFromASilentNode(t *testing.T) {
	for _, recovers := range []bool{true, false} {
		conns := make(chan net.Conn, 2)
		old := fakenode.Start(t, func(conn net.Conn, args []string) string {
			conns <- conn
			return map[string]string{"INCR": done}[args[0]]
		})
		heir := fakenode.Start(t, fakenode.Replies(done))
		heir.Announce(old)
		config := patient()
		config.Stalled = 10 * time.Millisecond
		r := dial(t, config, old, heir)
		reading := begin(t.Context(), r, read)
		conn, c := <-conns, r.connTo(old.Addr)
		await(t, c.stalled.Load)
		writing := begin(t.Context(), r, write)
		await(t, holds(c, 1, 1))
		if recovers {
			_, _ = io.WriteString(conn, done)
		} else {
			old.SetSlotsReply("")
			heir.Announce(heir)
		}
		expect(t, reading, nil)
		expect(t, writing, nil)
		if !recovers {
			expectCommands(t, old, 1)
		}
	}
}

func TestDeadConnectionIsReplaced(t *testing.T) {
	var first atomic.Value
	n := fakenode.Start(t, func(conn net.Conn, _ []string) string {
		if first.CompareAndSwap(nil, conn) || first.Load() == conn {
			return ""
		}
		return done
	})
	config := patient()
	config.Stalled, config.Dead = 10*time.Millisecond, 100*time.Millisecond
	expect(t, begin(t.Context(), dial(t, config, n), read), nil)
}
