package router

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/testing/fakenode"
	"github.com/ringkv/ring/libring/resp"
)

const done = "+OK\r\n"

var (
	read   = Request{Bytes: resp.AppendCommand(nil, "GET", "k")}
	write  = Request{Bytes: resp.AppendCommand(nil, "INCR", "k"), Write: true}
	silent = fakenode.Replies("")
)

// patient suspects no node, however slow the machine.
func patient() Config {
	config := DefaultConfig()
	config.Stalled = time.Hour
	return config
}

func dial(t *testing.T, config Config, nodes ...*fakenode.Node) *Router {
	t.Helper()
	var addrs []string
	for _, n := range nodes {
		addrs = append(addrs, n.Addr)
	}
	r, err := Dial(t.Context(), addrs, config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	return r
}

func begin(ctx context.Context, r *Router, req Request) <-chan error {
	outcome := make(chan error, 1)
	go func() {
		_, err := r.Do(ctx, req)
		outcome <- err
	}()
	return outcome
}

func expect(t *testing.T, outcome <-chan error, want error) {
	t.Helper()
	err := <-outcome
	if !errors.Is(err, want) || (want != ErrUnknown && errors.Is(err, ErrUnknown)) {
		t.Errorf("got %v; want %v", err, want)
	}
}

func expectCommands(t *testing.T, n *fakenode.Node, want int) {
	t.Helper()
	if got := n.Commands(); len(got) != want {
		t.Errorf("the node got %.40q; want %d commands", got, want)
	}
}

func await(t *testing.T, condition func() bool) {
	t.Helper()
	for limit := time.Now().Add(20 * time.Second); !condition(); time.Sleep(time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatal("the condition never held")
		}
	}
}

func awaitCommands(t *testing.T, n *fakenode.Node, want int) {
	t.Helper()
	await(t, func() bool { return len(n.Commands()) >= want })
}

func holds(c *conn, sent, queued int) func() bool {
	return func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		return len(c.sent) == sent && len(c.queued) == queued
	}
}

func TestErrorReplies(t *testing.T) {
	for _, c := range []struct {
		reply string
		req   Request
		want  error // nil: it is sent again
	}{
		{"TRYAGAIN later", write, nil},
		{"CLUSTERDOWN no lease", write, nil},
		{"LOADING locators", write, nil},
		{"MOVED nonsense", write, nil},
		{"UNKNOWN deposed", read, nil},
		{"UNKNOWN deposed", write, ErrUnknown},
		{"OOM full", write, ErrOutOfMemory},
		{"LOST gone", read, ErrLost},
		{`ERR no such memgest "x"; try rep3`, write, ErrNoMemgest},
		{"ERR key is too large", write, ErrTooLarge},
		{"ERR value is too large", write, ErrTooLarge},
		{"ERR syntax error", write, ErrInvalid},
	} {
		t.Run(c.reply, func(t *testing.T) {
			n := fakenode.Start(t, fakenode.Replies("-"+c.reply+"\r\n", done))
			expect(t, begin(t.Context(), dial(t, patient(), n), c.req), c.want)
			if c.want == nil {
				expectCommands(t, n, 2)
			} else {
				expectCommands(t, n, 1)
			}
		})
	}
}

func TestFollowsMoved(t *testing.T) {
	owner := fakenode.Start(t, fakenode.Replies(done))
	old := fakenode.Start(t, fakenode.Replies("-MOVED 0 "+owner.Addr+"\r\n"))
	r := dial(t, patient(), old)
	old.Announce(owner)
	for range 3 {
		expect(t, begin(t.Context(), r, write), nil)
	}
	expectCommands(t, old, 1)
	expectCommands(t, owner, 3)
}

func TestBrokenConnection(t *testing.T) {
	for _, partial := range []string{"", ":1", "not RESP\r\n"} {
		for _, req := range []Request{read, write} {
			var broken atomic.Bool
			n := fakenode.Start(t, func(conn net.Conn, _ []string) string {
				if !broken.Swap(true) {
					_, _ = io.WriteString(conn, partial)
					_ = conn.Close()
				}
				return done
			})
			r := dial(t, patient(), n)
			if req.Write {
				expect(t, begin(t.Context(), r, req), ErrUnknown)
				expectCommands(t, n, 1)
			}
			expect(t, begin(t.Context(), r, req), nil)
			expectCommands(t, n, 2)
		}
	}
}

func TestFarewellResendsExactlyTheUnanswered(t *testing.T) {
	const outstanding, answered = 20, 5
	heir := fakenode.Start(t, fakenode.Replies(done))
	var old *fakenode.Node
	old = fakenode.Start(t, func(conn net.Conn, _ []string) string {
		if len(old.Commands()) == outstanding {
			_, _ = io.WriteString(conn, strings.Repeat(done, answered)+"-"+Farewell+"\r\n")
			old.Kill()
		}
		return ""
	})
	heir.Announce(old)
	r := dial(t, patient(), old, heir)
	var outcomes []<-chan error
	for range outstanding - 1 {
		outcomes = append(outcomes, begin(t.Context(), r, write))
	}
	awaitCommands(t, old, outstanding-1)
	outcomes = append(outcomes, begin(t.Context(), r, write))
	awaitCommands(t, old, outstanding)
	heir.Announce(heir)
	for _, outcome := range outcomes {
		expect(t, outcome, nil)
	}
	expectCommands(t, heir, outstanding-answered)
}

func TestIdleConnectionThatClosedIsNotUsed(t *testing.T) {
	for _, last := range []string{"", "-" + Farewell + "\r\n", "+unasked\r\n"} {
		n := fakenode.Start(t, func(conn net.Conn, _ []string) string {
			_, _ = io.WriteString(conn, done+last)
			_ = conn.Close()
			return ""
		})
		r := dial(t, patient(), n)
		for range 3 {
			c := r.connTo(n.Addr)
			expect(t, begin(t.Context(), r, write), nil)
			await(t, func() bool { return !c.usable() })
		}
		expectCommands(t, n, 3)
	}
}

// A node that stops reading leaves one write sent, one half written and one queued.
func TestOnlyAWriteThatLeftWholeIsInDoubt(t *testing.T) {
	release := make(chan struct{})
	defer close(release)
	stuck := fakenode.Start(t, func(net.Conn, []string) string { <-release; return "" })
	heir := fakenode.Start(t, fakenode.Replies(done))
	heir.Announce(stuck)
	r := dial(t, patient(), stuck, heir)
	c := r.connTo(stuck.Addr)
	whole := begin(t.Context(), r, write)
	awaitCommands(t, stuck, 1)
	half := begin(t.Context(), r, Request{Bytes: resp.AppendCommand(nil, "SET", "k", strings.Repeat("v", 48<<20)), Write: true})
	await(t, holds(c, 2, 0))
	ctx, cancel := context.WithCancel(t.Context())
	cancelled, queued := begin(ctx, r, write), begin(t.Context(), r, write)
	await(t, holds(c, 2, 2))
	cancel()
	expect(t, cancelled, ErrUnavailable)

	stuck.Kill()
	expect(t, whole, ErrUnknown)
	heir.Announce(heir)
	expect(t, half, nil)
	expect(t, queued, nil)
	expectCommands(t, heir, 2)
}

func TestCancelling(t *testing.T) {
	n := fakenode.Start(t, fakenode.Replies("", "", "+late\r\n+late\r\n+mine\r\n"))
	r := dial(t, patient(), n)
	ctx, cancel := context.WithCancel(t.Context())
	reading, writing := begin(ctx, r, read), begin(ctx, r, write)
	awaitCommands(t, n, 2)
	cancel()
	expect(t, reading, ErrUnavailable)
	if err := <-writing; !errors.Is(err, ErrUnknown) || !errors.Is(err, context.Canceled) {
		t.Errorf("a write cancelled on its way gave %v", err)
	}
	expect(t, begin(ctx, r, write), ErrUnavailable)
	if reply, err := r.Do(t.Context(), read); err != nil || string(reply.Bytes) != "mine" {
		t.Errorf("after late replies, got %q, %v", reply.Bytes, err)
	}
	expectCommands(t, n, 3)
}

func TestDefaultTimeoutEndsRetries(t *testing.T) {
	n := fakenode.Start(t, silent)
	r := dial(t, patient(), n)
	n.Kill()
	r.config.Timeout = 50 * time.Millisecond
	_, err := r.Do(t.Context(), write)
	if !errors.Is(err, ErrUnavailable) || !errors.Is(err, context.DeadlineExceeded) || errors.Is(err, ErrUnknown) {
		t.Errorf("got %v", err)
	}
}

// The node answers nothing until it has a command from every caller, which only
// a pipeline can give it.
func TestPipelinesOnOneConnection(t *testing.T) {
	const callers, rounds = 50, 20
	var (
		mu   sync.Mutex
		held []string
		seen = map[net.Conn]bool{}
	)
	n := fakenode.Start(t, func(conn net.Conn, args []string) string {
		mu.Lock()
		defer mu.Unlock()
		seen[conn] = true
		if held = append(held, string(resp.AppendBulk(nil, args[1]))); len(held) < callers {
			return ""
		}
		defer func() { held = nil }()
		return strings.Join(held, "")
	})
	r := dial(t, patient(), n)
	var wg sync.WaitGroup
	for caller := range callers {
		wg.Go(func() {
			for round := range rounds {
				want := fmt.Sprint(caller, round, strings.Repeat("x", caller*caller*round*2))
				reply, err := r.Do(t.Context(), Request{Bytes: resp.AppendCommand(nil, "ECHO", want)})
				if err != nil || string(reply.Bytes) != want {
					t.Errorf("got %.20q, %v; want %.20q", reply.Bytes, err, want)
					return
				}
			}
		})
	}
	wg.Wait()
	mu.Lock()
	defer mu.Unlock()
	if len(seen) != 1 {
		t.Errorf("used %d connections", len(seen))
	}
}

func TestClose(t *testing.T) {
	n := fakenode.Start(t, silent)
	r := dial(t, patient(), n)
	reading, writing := begin(t.Context(), r, read), begin(t.Context(), r, write)
	anywhere := make(chan error, 1)
	go func() {
		_, err := r.DoAnywhere(t.Context(), write)
		anywhere <- err
	}()
	awaitCommands(t, n, 3)
	r.Close()
	expect(t, reading, ErrClosed)
	expect(t, writing, ErrUnknown)
	expect(t, anywhere, ErrUnknown)
	expect(t, begin(t.Context(), r, write), ErrClosed)
}
