package rdma

import (
	"errors"
	"fmt"
)

// Every message is an RDMA WRITE of zero or more bytes to the next place in the
// peer's ring. It uses up one of the peer's posted receives, and its immediate
// value hands back what the sender has freed since its last message:
//
//	31    30                21            0
//	| end | receives posted | bytes read |
const (
	endFlag       = 1 << 31
	receivesShift = 21
	bytesMask     = 1<<receivesShift - 1
	maxRing       = 1 << 20

	receiveDepth = 128
	// A peer that is not reading posts no new receives. Data never uses the
	// last reserve of them, so credits and the end flag can still be sent.
	reserve = 10
)

var errProtocol = errors.New("the peer broke the RDMA transport's protocol")

// message is one write. Its bytes lie at the same offset in the sender's
// staging buffer as in the peer's ring.
type message struct{ offset, length, immediate uint32 }

// window is one side's flow control. Positions count all the bytes so far, and
// wrap around.
type window struct {
	size uint32 // of either ring; a power of two

	sent     uint32
	inFlight uint32 // bytes sent that the peer has not handed back
	receives uint32 // messages that the peer can take
	ending   bool   // nothing more will be written
	endSent  bool

	read         uint32
	unread       uint32
	owedBytes    uint32 // read, and not yet handed back
	owedReceives uint32
	ended        bool // nothing follows the unread bytes
	// fault is set by the first message that breaks the protocol. Where later
	// ones lie in the ring is then unknown, so they are refused too.
	fault error
}

func newWindow(size uint32) window { return window{size: size, receives: receiveDepth} }

// room returns how many of n bytes to send now. Sending whatever fits would cut
// a batch into many doorbells, so it returns zero until all n fit or half of the
// ring is free. That cannot wait for ever: a reader hands space back as soon as
// it has read a quarter of the ring.
func (w *window) room(n int) int {
	free := int(w.size - w.inFlight)
	if w.receives < reserve+2 || free < min(n, int(w.size/2)) {
		return 0
	}
	return min(n, free)
}

// send accounts for the next message, which takes up to n bytes and stops at
// the end of the ring.
func (w *window) send(n int) message {
	m := message{offset: w.sent % w.size, immediate: w.owedReceives<<receivesShift | w.owedBytes}
	m.length = min(uint32(n), w.size-m.offset)
	if w.ending && !w.endSent {
		m.immediate |= endFlag
		w.endSent = true
	}
	w.sent += m.length
	w.inFlight += m.length
	w.receives--
	w.owedBytes, w.owedReceives = 0, 0
	return m
}

// updateDue reports whether to send a message even with no data. The last
// receive is spent only on handing receives back, so that the two sides cannot
// both be left with none.
func (w *window) updateDue() bool {
	if w.owedReceives >= receiveDepth/2 {
		return w.receives > 0
	}
	return w.receives > 1 && (w.owedBytes >= w.size/4 || w.ending && !w.endSent)
}

// arrive accounts for a message from the peer, whose receive has been posted
// again.
func (w *window) arrive(length, immediate uint32) error {
	bytes, receives := immediate&bytesMask, (immediate&^endFlag)>>receivesShift
	switch {
	case w.fault != nil:
	case length > w.size-w.unread-w.owedBytes, length > w.size-(w.read+w.unread)%w.size:
		w.fault = fmt.Errorf("%w: it reports %d bytes, which the ring has no room for", errProtocol, length)
	case length > 0 && w.ended:
		w.fault = fmt.Errorf("%w: it sent data after the end", errProtocol)
	case w.owedReceives == receiveDepth:
		w.fault = fmt.Errorf("%w: it sent a message with no credit", errProtocol)
	case bytes > w.inFlight, receives > receiveDepth-w.receives:
		w.fault = fmt.Errorf("%w: it hands back more than it was sent", errProtocol)
	}
	if w.fault != nil {
		return w.fault
	}
	w.unread += length
	w.inFlight -= bytes
	w.receives += receives
	w.owedReceives++
	w.ended = w.ended || immediate&endFlag != 0
	return nil
}

// take moves unread bytes from ring to p.
func (w *window) take(p, ring []byte) int {
	p = p[:min(len(p), int(w.unread))]
	first := copy(p, ring[w.read%w.size:])
	copy(p[first:], ring)
	n := uint32(len(p))
	w.read += n
	w.unread -= n
	w.owedBytes += n
	return len(p)
}
