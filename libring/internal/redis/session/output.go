package session

import (
	"bytes"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/resp"
)

const (
	// maxHeld bounds the replies that await their tickets.
	maxHeld = 8192
	// pieceSize is the unit in which a slow client's replies are kept and freed.
	pieceSize = 1 << 20
	// compactFrom is the smallest buffer that is worth compacting.
	compactFrom = 128 << 10
)

// output describes a session's replies, which the commands write in place in
// Call.Buf:
//
//	0        sent           held[first].start            len(Buf)
//	| gone   | may be sent  | held | follows | held | ... |
type output struct {
	sent  int
	held  []heldReply
	first int

	// pieces are replies that Compact has taken out of Buf. They go before it.
	// pieceSent bytes of the first have gone, and pieceBytes is the size of all.
	pieces                [][]byte
	pieceSent, pieceBytes int
}

// heldReply is Buf[start:end], which is true only if ticket becomes Ready.
type heldReply struct {
	start, end int
	ticket     shard.Ticket
	since      time.Duration
}

func (o *output) holding() int { return len(o.held) - o.first }

func (s *Session) unsent() int { return s.pieceBytes - s.pieceSent + len(s.call.Buf) - s.sent }

// hold makes the running command's reply wait for ticket.
func (s *Session) hold(ticket shard.Ticket) {
	end := len(s.call.Buf)
	s.held = append(s.held, heldReply{end - s.call.SizeSince(s.start), end, ticket, s.sv.node.Now().Mono})
}

func (h *heldReply) state(now time.Duration) shard.TicketState {
	state := h.ticket.State()
	if state == shard.Pending && now-h.since >= patience {
		return h.ticket.Abandon()
	}
	return state
}

// Output returns replies that may be sent, valid until the next call on the
// session. Once they have been Sent there may be more. Call it after the Advance
// that follows the commands.
func (s *Session) Output() []byte {
	s.releaseHeld()
	if s.refusal != nil {
		s.answerRefused()
	}
	if len(s.pieces) > 0 {
		return s.pieces[0][s.pieceSent:]
	}
	return s.call.Buf[s.sent:s.sendableEnd()]
}

// sendableEnd is where in Buf the first reply that is still held starts.
func (s *Session) sendableEnd() int {
	if s.holding() > 0 {
		return s.held[s.first].start
	}
	return len(s.call.Buf)
}

// releaseHeld lets go of the held replies up to the first whose ticket is pending.
func (s *Session) releaseHeld() {
	now := s.sv.node.Now().Mono
	for s.holding() > 0 {
		h := &s.held[s.first]
		switch h.state(now) {
		case shard.Ready:
			s.first++
			s.call.Traffic.Waits.Add(now - h.since)
		case shard.Pending:
			return
		default:
			s.replaceFailed(now)
		}
	}
}

// replaceFailed puts an error in place of every held reply whose ticket has
// failed. A failover fails many at once, so it copies the output once for them all.
func (s *Session) replaceFailed(now time.Duration) {
	old := s.call.Buf
	out, held, from := make([]byte, 0, len(old)-s.sent), s.held[:0], s.sent
	for _, h := range s.held[s.first:] {
		out, from = append(out, old[from:h.start]...), h.end
		switch h.state(now) {
		case shard.Ready, shard.Pending:
			reply := old[h.start:h.end]
			h.start, h.end = len(out), len(out)+len(reply)
			out, held = append(out, reply...), append(held, h)
		case shard.Void:
			s.call.CountError(errVoid)
			out = resp.AppendError(out, errVoid)
		default:
			s.call.CountError(errUnknown)
			out, s.call.Writes.InDoubt = resp.AppendError(out, errUnknown), true
		}
	}
	s.call.Buf, s.sent, s.held, s.first = append(out, old[from:]...), 0, held, 0
	s.account()
}

// Sent drops the first n bytes of what Output returned.
func (s *Session) Sent(n int) {
	s.call.Traffic.Sent += int64(n)
	if len(s.pieces) > 0 {
		s.sentOfPiece(n)
	} else {
		s.sent += n
		// The buffer of a session that never drains would grow for ever, so what is
		// left slides down. That copies no more than has been sent since the last slide.
		if rest := len(s.call.Buf) - s.sent; rest > 0 && s.sent >= rest {
			s.moveTo(s.call.Buf[:0], s.held[:0])
		}
	}
	s.account()
}

func (s *Session) sentOfPiece(n int) {
	if s.pieceSent += n; s.pieceSent < len(s.pieces[0]) {
		return
	}
	s.pieceBytes -= len(s.pieces[0])
	s.pieces[0], s.pieceSent = nil, 0
	if s.pieces = s.pieces[1:]; len(s.pieces) == 0 {
		s.pieces = nil
	}
}

// moveTo moves what has not been sent, and the list of held replies, to the front
// of two empty buffers.
func (s *Session) moveTo(buf []byte, held []heldReply) {
	s.call.Buf = append(buf, s.call.Buf[s.sent:]...)
	s.held = append(held, s.held[s.first:]...)
	for i := range s.held {
		s.held[i].start -= s.sent
		s.held[i].end -= s.sent
	}
	s.sent, s.first = 0, 0
}

// Compact is for a client that is not reading. One that stops just short of the
// end of a large value would keep all of its buffer alive. So if a third of the
// buffer is waste, the replies move to small pieces, each freed as it is sent.
// Compact returns the bytes that it copied.
func (s *Session) Compact() (copied int) {
	buf, end := s.call.Buf, s.sendableEnd()
	copied = len(buf) - s.sent
	if cap(buf) < compactFrom || copied > cap(buf)/3*2 || len(buf)-end > cap(buf)/4 {
		return 0
	}
	for piece := range slices.Chunk(buf[s.sent:end], pieceSize) {
		s.pieces = append(s.pieces, bytes.Clone(piece))
	}
	s.pieceBytes += end - s.sent
	s.sent = end
	s.moveTo(nil, nil)
	s.account()
	return copied
}
