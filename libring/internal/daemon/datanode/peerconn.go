package datanode

import (
	"encoding/binary"

	"github.com/ringkv/ring/libring/internal/net/netloop"
)

// sequenceSize is the length of the number that the listener's frames follow.
const sequenceSize = 8

// peerConn is one connection between two nodes, on one lane. The dialer writes to
// it, and so does the listener if it has no connection of its own when it needs one.
// An answer then carries TCP's acknowledgement, which halves a commit's packets.
//
// After a redial, frames may still arrive on the old connection. So each direction
// has a sequence number: the dialer's is in its hello, and the listener's goes before
// its first frame. A node reads only the connection with a peer's highest number, so
// frames may be lost but are never reordered.
type peerConn struct {
	*driver
	key  linkKey
	conn *netloop.Conn
	// sequence is the peer's, or zero until it has given one.
	sequence uint64
	// link is this node's queue for the peer, if it goes out here.
	link  *link
	ended bool
}

// claim makes s the connection that is read from its peer, or closes it if the
// peer has since used another.
func (s *peerConn) claim(sequence uint64) {
	if old := s.inbound.conns[s.key]; old != nil {
		if old.sequence >= sequence {
			s.close()
			return
		}
		old.close()
	}
	s.sequence, s.inbound.conns[s.key] = sequence, s
}

// close drops what is queued too, so that the next connection starts at a frame.
func (s *peerConn) close() {
	s.ended = true
	s.conn.Close()
	if l := s.link; l != nil {
		s.link, l.peerConn = nil, nil
		l.queue.Reset()
	}
}

// Input implements netloop.Handler.
func (s *peerConn) Input(data []byte) (used int) {
	if s.inbound.conns[s.key] != s {
		if len(data) < sequenceSize {
			return 0
		}
		if s.claim(binary.BigEndian.Uint64(data)); s.ended {
			return len(data)
		}
		used = sequenceSize
	}
	n, err := s.core.Receive(s.key.peer, data[used:])
	if err != nil {
		if s.inbound.throttle.Allow() {
			s.log.Warn("dropped a connection after a bad frame", "peer", s.nameOf(s.key.peer), "error", err)
		}
		s.close()
	}
	return used + n
}

// Writable implements netloop.Handler.
func (s *peerConn) Writable() {
	if s.link != nil {
		s.link.touch()
	}
}

// Ended implements netloop.Handler.
func (s *peerConn) Ended(error) { s.close() }
