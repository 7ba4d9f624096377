package datanode

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/ctlmsg"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/net/handshake"
	"github.com/ringkv/ring/libring/internal/net/netloop"
)

// inbound accepts connections to the peer port, and knows which connections to read.
type inbound struct {
	*driver
	// conns keeps the latest from each peer and lane, even once it has
	// ended, so that an older one is never taken up after it.
	conns    map[linkKey]*peerConn
	throttle handshake.Throttle
	// failureTimeout is the map's, for the goroutines that accept.
	failureTimeout atomic.Int64

	watchesMu sync.Mutex
	watches   map[cluster.NodeID]net.Conn // by leader
}

// judge answers a hello. It runs outside the loop's goroutine.
func (in *inbound) judge(h handshake.Hello) handshake.Hello {
	answer := handshake.Hello{Kind: h.Kind, Version: wire.Version, From: in.config.Identity.ID, To: h.From}
	if h.Kind == handshake.Watch {
		answer.Version = ctlmsg.Version
	}
	switch {
	case h.Kind != handshake.Data && h.Kind != handshake.Pulse && h.Kind != handshake.Watch:
		answer.Verdict = handshake.WrongKind
	case h.To != answer.From:
		answer.Verdict = handshake.WrongNode
	case h.Version != answer.Version:
		answer.Verdict = handshake.WrongVersion
	}
	return answer
}

// accept takes a connection that judge has let in. It runs outside the loop's goroutine.
func (in *inbound) accept(conn net.Conn, h handshake.Hello) {
	if h.Kind == handshake.Watch {
		in.holdWatch(conn, h.From)
		return
	}
	key := linkKey{h.From, wire.Data}
	if h.Kind == handshake.Pulse {
		key.lane = wire.Pulse
	}
	timeout := in.failureTimeout.Load()
	handshake.BreakAfter(conn, time.Duration(timeout))
	in.loop.Adopt(conn, func(conn *netloop.Conn) {
		s := &peerConn{driver: in.driver, key: key, conn: conn}
		s.claim(h.Sequence)
		// The first map may have come since the timeout was read.
		if !s.ended && (timeout != in.failureTimeout.Load() || conn.Attach(s, true) != nil) {
			s.close()
		}
	})
}

// setFailureTimeout takes the cluster's failure timeout. Connections that were
// accepted before the first map have the default as their TCP timeout. If that
// proves wrong they are closed, and the peers dial again.
func (in *inbound) setFailureTimeout(timeout time.Duration) {
	if in.failureTimeout.Swap(int64(timeout)) == int64(timeout) {
		return
	}
	for _, s := range in.conns {
		s.close()
	}
}

// holdWatch keeps a leader's idle connection open, so that its end tells the leader
// of this node's exit at once. For any other reason it is reset instead of closed,
// because leaders of the first release take a clean end for proof of an exit.
func (in *inbound) holdWatch(conn net.Conn, leader cluster.NodeID) {
	// A leader that runs replaces it before then. This fails only if it is broken already.
	_ = conn.SetReadDeadline(time.Now().Add(2 * ctlmsg.WatchRenewal))
	in.watchesMu.Lock()
	if old := in.watches[leader]; old != nil {
		handshake.Abort(old)
	}
	in.watches[leader] = conn
	in.watchesMu.Unlock()

	stop := context.AfterFunc(in.background, func() { _ = conn.Close() })
	_, _ = conn.Read(make([]byte, 1)) // Any outcome ends the watch.
	if stop() {
		handshake.Abort(conn)
	}
	in.watchesMu.Lock()
	if in.watches[leader] == conn {
		delete(in.watches, leader)
	}
	in.watchesMu.Unlock()
}

// prune closes the connections of nodes that have left the map. A node that was
// in neither map may be in one that has yet to arrive.
func (in *inbound) prune(old, m *cluster.Map) {
	for key, s := range in.conns {
		if m.Node(key.peer) == nil && (s.ended || old != nil && old.Node(key.peer) != nil) {
			s.close()
			delete(in.conns, key)
		}
	}
}
