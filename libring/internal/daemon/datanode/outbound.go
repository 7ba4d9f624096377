package datanode

import (
	"context"
	"encoding/binary"
	"errors"
	"net"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/net/handshake"
	"github.com/ringkv/ring/libring/internal/net/netloop"
	"github.com/ringkv/ring/libring/internal/net/transport"
)

const (
	dialTimeout = time.Second
	// A queue may hold backlog for a peer that has read nothing for the failure
	// timeout, and one largest frame more for any other.
	backlog  = 64 << 20
	maxQueue = backlog + wire.MaxFrame
	// writeThrough is the size from which a copy costs more than a write.
	writeThrough = 32 << 10
)

var errBacklog = errors.New("the peer is not reading what it is sent")

type linkKey struct {
	peer cluster.NodeID
	lane wire.Lane
}

// outbound are the queues of frames for other nodes.
type outbound struct {
	*driver
	links    map[linkKey]*link
	touched  []*link
	sequence uint64
	throttle handshake.Throttle
}

// link is the queue for one peer and lane. Whatever breaks its connection empties
// it; the core sends again what was lost.
type link struct {
	outbound *outbound
	key      linkKey
	queue    netloop.Buffer
	peerConn *peerConn
	// cancelDial is set while a dial is under way or waiting its turn. The
	// dialing goroutine owns retry meanwhile.
	cancelDial context.CancelFunc
	retry      handshake.Backoff
	redial     bool // only the first dial does not wait
	touched    bool
	// moved is when bytes last went out, or the queue was last seen empty.
	moved time.Duration
	// backedUp is when the connection last took less than it was given.
	backedUp time.Duration
}

func (o *outbound) send(key linkKey, frames []byte) {
	l := o.links[key]
	if l == nil {
		l = &link{outbound: o, key: key, queue: netloop.Buffer{Pool: &o.loop.Pool}}
		o.links[key] = l
	}
	if queued := l.queue.Len(); queued > 0 && queued+len(frames) > maxQueue {
		l.drop(errBacklog)
	}
	if l.peerConn == nil && l.cancelDial == nil && !l.open() {
		return
	}
	if l.peerConn != nil && l.queue.Len() == 0 && len(frames) >= writeThrough {
		if frames = frames[l.write(frames):]; l.peerConn == nil {
			return
		}
	}
	l.queue.Append(frames)
	l.touch()
}

func (o *outbound) flush() {
	for _, l := range o.touched {
		l.touched = false
		if l.peerConn != nil && l.queue.Len() > 0 {
			l.queue.Discard(l.write(l.queue.Bytes()))
		}
	}
	clear(o.touched)
	o.touched = o.touched[:0]
}

// replace closes the connections on a lane that the core has found to deliver
// nothing. The next frame dials anew.
func (o *outbound) replace(peer cluster.NodeID, lane wire.Lane) {
	key := linkKey{peer, lane}
	l := o.links[key]
	if l == nil || l.peerConn == nil {
		return
	}
	// A connection that pushes back is slow, not half open, and the core's probe is
	// queued behind the data. If it stops altogether, TCP's timeout ends it.
	if lane == wire.Data && l.backedUp != 0 && o.now-l.backedUp < o.core.Map().Settings.FailureTimeout {
		return
	}
	l.drop(nil)
	// The link would take the peer's connection next, which may be half open too.
	if s := o.inbound.conns[key]; s != nil {
		s.close()
	}
}

// dropStalled drops the links of stalled peers.
func (o *outbound) dropStalled() {
	for _, l := range o.links {
		if l.peerConn == nil || l.queue.Len() == 0 {
			l.moved = o.now
		} else if l.queue.Len() > backlog && o.now-l.moved > tidyEvery+o.current.Settings.FailureTimeout {
			l.drop(errBacklog)
		}
	}
}

// prune closes the links to nodes that are not in m.
func (o *outbound) prune(m *cluster.Map) {
	for key, l := range o.links {
		if addressee(m, key.peer) == nil {
			l.drop(nil)
			if l.cancelDial != nil {
				l.cancelDial()
			}
			delete(o.links, key)
		}
	}
}

// addressee returns a node that frames may be sent to, or nil. One that only seems
// to have ended is still dialed: if it answers, it keeps its seats.
func addressee(m *cluster.Map, id cluster.NodeID) *cluster.Node {
	if m == nil {
		return nil
	}
	if n := m.Node(id); n != nil && !n.Ended {
		return n
	}
	return nil
}

func (l *link) touch() {
	if !l.touched {
		l.touched = true
		l.outbound.touched = append(l.outbound.touched, l)
	}
}

func (l *link) write(p []byte) int {
	n, err := l.peerConn.conn.Write(p)
	if err != nil {
		l.drop(err)
	}
	if n > 0 {
		l.moved = l.outbound.now
	}
	if n < len(p) && err == nil {
		l.backedUp = l.outbound.now
	}
	return n
}

func (l *link) drop(err error) {
	o := l.outbound
	if err == errBacklog && o.throttle.Allow() {
		o.log.Warn("dropped a link", "peer", o.nameOf(l.key.peer), "queued", l.queue.Len(), "error", err)
	}
	l.queue.Reset()
	if l.peerConn != nil {
		l.peerConn.close()
	}
}

func (d *driver) nameOf(id cluster.NodeID) string {
	if m := d.core.Map(); m != nil && m.Node(id) != nil {
		return m.Node(id).Name
	}
	return "a node outside the map"
}

// open takes the peer's own connection if it is up, or else starts to dial. It
// reports false if the peer is not in the map.
func (l *link) open() bool {
	o := l.outbound
	m := o.core.Map()
	peer := addressee(m, l.key.peer)
	if peer == nil {
		return false
	}
	o.sequence++
	if s := o.inbound.conns[l.key]; s != nil && !s.ended {
		l.peerConn, s.link = s, l
		l.queue.Append(binary.BigEndian.AppendUint64(nil, o.sequence))
	} else {
		l.dial(peer, m.Settings.FailureTimeout)
	}
	return true
}

// dial starts one attempt.
func (l *link) dial(peer *cluster.Node, failureTimeout time.Duration) {
	invariant.Assert(l.peerConn == nil && l.cancelDial == nil, "a link has one connection or one dial at a time")
	o := l.outbound
	hello := handshake.Hello{Kind: handshake.Data, Version: wire.Version, From: o.config.Identity.ID, To: peer.ID, Sequence: o.sequence}
	if l.key.lane == wire.Pulse {
		hello.Kind = handshake.Pulse
	}
	var ctx context.Context
	ctx, l.cancelDial = context.WithCancel(o.background)
	wait, addr := l.redial, transport.Between(o.config.Identity.PeerAddr, peer.PeerAddr)
	o.tasks.Go(func() {
		if wait {
			l.retry.Sleep(ctx)
		}
		conn, err := o.config.Dial.Open(ctx, addr, hello, max(dialTimeout, failureTimeout/2))
		if err != nil {
			if handshake.Misconfigured(err) && o.throttle.Allow() {
				o.log.Warn("cannot talk to a peer", "peer", peer.Name, "addr", addr, "error", err)
			}
			o.loop.Post(func() { l.dialed(nil) })
			return
		}
		l.connected(conn, failureTimeout)
	})
}

func (l *link) connected(conn net.Conn, failureTimeout time.Duration) {
	l.retry.Reset()
	handshake.BreakAfter(conn, failureTimeout)
	l.outbound.loop.Adopt(conn, l.dialed)
}

// dialed ends an attempt; conn is nil if it failed.
func (l *link) dialed(conn *netloop.Conn) {
	l.cancelDial()
	l.cancelDial, l.redial = nil, true
	if conn != nil {
		l.peerConn = &peerConn{driver: l.outbound.driver, key: l.key, conn: conn, link: l}
	}
	if conn == nil || l.outbound.links[l.key] != l || conn.Attach(l.peerConn, true) != nil {
		l.drop(nil)
		return
	}
	l.touch()
}
