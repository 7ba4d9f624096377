package leader

import (
	"bufio"
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/ctlmsg"
	"github.com/ringkv/ring/libring/internal/net/handshake"
)

// maxNotices is how many may wait for one node. Later ones are dropped; the
// node's next heartbeat asks again.
const maxNotices = 16

func (s *server) judge(h handshake.Hello) handshake.Hello {
	answer := handshake.Hello{Kind: h.Kind, Version: ctlmsg.Version, From: s.id, To: h.From}
	switch {
	case h.Kind != handshake.Heartbeats && h.Kind != handshake.Admin && h.Kind != handshake.Raft:
		answer.Verdict = handshake.WrongKind
	case h.Version != answer.Version:
		answer.Verdict = handshake.WrongVersion
	case h.Kind == handshake.Admin && s.active.Load() == nil:
		answer.Verdict = handshake.Standby
	case h.Kind == handshake.Raft && !s.admitsRaft(h):
		answer.Verdict = handshake.Stranger
	case h.Kind == handshake.Raft:
		answer.Sequence = uint64(cluster.Latest)
	}
	return answer
}

func (s *server) accept(ctx context.Context, conn net.Conn, h handshake.Hello) {
	if h.Kind == handshake.Raft && h.To != 0 {
		s.acceptInvitation(conn, h.Sequence)
		return
	}
	if h.Kind == handshake.Raft {
		s.net.streams.offer(conn)
		return
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	if h.Kind == handshake.Admin {
		s.serveAdmin(ctx, conn)
		return
	}
	n := &nodeConn{notices: make(chan cluster.Notice, maxNotices), wake: make(chan struct{}, 1)}
	defer signal(s.watcher.changed)
	defer s.nodes.add(h.From, n)()
	go func() {
		defer cancel()
		s.sendNotices(ctx, conn, n)
	}()
	s.readHeartbeats(ctx, conn, n, h.From)
}

// readHeartbeats passes a node's heartbeats to the policy, if there is one.
func (s *server) readHeartbeats(ctx context.Context, conn net.Conn, n *nodeConn, from cluster.NodeID) {
	for r := bufio.NewReader(conn); ; {
		var h cluster.Heartbeat
		if ctlmsg.Read(r, &h) != nil || h.Identity.ID != from {
			return
		}
		n.quietPulses.Store(0)
		if h.Sent == 0 { // It answers WantMap, and will again if there is no room.
			select {
			case s.nodeMaps <- h:
			default:
			}
		} else if g := s.active.Load(); g != nil {
			select {
			case g.heartbeats <- h:
			case <-g.over:
			case <-ctx.Done():
			}
		}
	}
}

// sendNotices sends a node its notices, and whether this leader is active.
func (s *server) sendNotices(ctx context.Context, conn net.Conn, n *nodeConn) {
	handshake.BreakAfter(conn, ctlmsg.Silence)
	pulse := time.NewTicker(ctlmsg.Pulse)
	defer pulse.Stop()
	for m := (ctlmsg.FromLeader{}); s.send(conn, m) == nil; {
		m.Notice = nil
		select {
		case <-ctx.Done():
			return
		case <-pulse.C:
			if s.abandoned(n) {
				return
			}
		case <-n.wake:
		case notice := <-n.notices:
			m.Notice = &notice
		}
	}
}

// abandoned is due every pulse, and reports whether a node has stopped using a
// connection. Behind a forwarder, writes to a half-open one may never fail. Only
// the active leader can tell, since a standby is sent no heartbeats.
func (s *server) abandoned(n *nodeConn) bool {
	if s.active.Load() == nil {
		n.quietPulses.Store(0)
		return false
	}
	quiet := time.Duration(n.quietPulses.Add(1)) * ctlmsg.Pulse
	return quiet > ctlmsg.Silence+s.fsm.latest.Load().Settings.FailureTimeout
}

func (s *server) send(conn net.Conn, m ctlmsg.FromLeader) error {
	if g := s.active.Load(); g != nil {
		m.Term = g.term
	}
	if latest := s.fsm.latest.Load(); latest != nil {
		m.Cluster, m.Restored = latest.ClusterID, latest.Restored.At
	}
	if m.Notice == nil {
		m.Leaders, m.WantMap = s.addresses(), s.restoring.Load()
	}
	if err := conn.SetWriteDeadline(time.Now().Add(ctlmsg.Silence)); err != nil {
		return err
	}
	return ctlmsg.Write(conn, &m)
}

// nodeConns are the data nodes' heartbeat connections. A node has several for
// a while after it has redialed, and each gets its notices.
type nodeConns struct {
	mu    sync.Mutex
	conns map[cluster.NodeID]map[*nodeConn]struct{}
}

type nodeConn struct {
	notices chan cluster.Notice
	wake    chan struct{}
	// quietPulses counts the pulses since the node's last message.
	quietPulses atomic.Int64
}

func (ns *nodeConns) add(id cluster.NodeID, n *nodeConn) (remove func()) {
	ns.mu.Lock()
	defer ns.mu.Unlock()
	if ns.conns[id] == nil {
		ns.conns[id] = make(map[*nodeConn]struct{})
	}
	ns.conns[id][n] = struct{}{}
	return func() {
		ns.mu.Lock()
		defer ns.mu.Unlock()
		if delete(ns.conns[id], n); len(ns.conns[id]) == 0 {
			delete(ns.conns, id)
		}
	}
}

func (ns *nodeConns) connected(id cluster.NodeID) bool {
	ns.mu.Lock()
	defer ns.mu.Unlock()
	return len(ns.conns[id]) > 0
}

func (ns *nodeConns) notify(notice cluster.Notice) {
	ns.mu.Lock()
	defer ns.mu.Unlock()
	for n := range ns.conns[notice.To] {
		select {
		case n.notices <- notice:
		default:
		}
	}
}

// wakeAll tells every node at once whether this leader is active.
func (ns *nodeConns) wakeAll() {
	ns.mu.Lock()
	defer ns.mu.Unlock()
	for _, conns := range ns.conns {
		for n := range conns {
			signal(n.wake)
		}
	}
}
