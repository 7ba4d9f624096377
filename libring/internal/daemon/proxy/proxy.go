// Package proxy gives clients that know no cluster one address that behaves
// like a standalone Redis server. It keeps nothing but connections.
//
// Each client has a session, which gathers what the client has pipelined into
// a batch, hands each node's share to a link that all sessions use, and waits.
// Requests and replies pass through undecoded. Which node has which slot, and
// when to try again, is for package router to say.
//
// A request passes through session.go (parsing), batch.go (rounds and retries),
// link.go (the node), call.go (its reply) and outbox.go (the client).
//
// Invariants:
//   - Replies leave in the order of their requests.
//   - A client's commands on one slot take effect in the order sent.
//   - A write is sent again only if it certainly had no effect.
//   - A client's requests run as its own user, never as the proxy's.
//   - A blocking command never waits on a shared link.
//   - Redirects never reach a client.
//   - What the sessions hold is charged to one budget.
package proxy

import (
	"context"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/internal/net/router"
)

// proxy is what the sessions share.
type proxy struct {
	options Cmd
	routes  *router.Routes
	links   *linkPool
	budget  *budget
	blocked blockedSessions
	// commands is replaced whole when the proxy learns of another.
	commands atomic.Pointer[commandTable]
	// nodeInfo is one node's INFO at the start, and version the version of
	// Redis that it presents.
	nodeInfo, version string

	// secured is set once the nodes are known to want a login.
	secured atomic.Bool

	// The rest is for INFO. received and sent count the clients' bytes.
	started                                   time.Time
	runID                                     string
	lastID, clients, requests, received, sent atomic.Int64
}

// serve accepts clients until ctx ends, and then lets each session answer what
// it has read.
func (p *proxy) serve(ctx context.Context, listener net.Listener) {
	routing, stopRouting := context.WithCancel(context.WithoutCancel(ctx))
	var background, sessions sync.WaitGroup
	background.Go(func() { p.links.watch(routing, p.routes, p.options.Timeout) })
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	for {
		conn, err := listener.Accept()
		if err == nil {
			sessions.Go(func() { newSession(ctx, p, asSocket(conn)).run() })
			continue
		}
		if ctx.Err() != nil {
			break
		}
		// Usually out of file descriptors, which passes when a client leaves.
		slog.Warn("cannot accept a client", "error", err)
		pause(ctx, time.Second)
	}
	sessions.Wait()
	stopRouting()
	background.Wait()
}

// pause waits for d, and reports whether ctx is still alive.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
