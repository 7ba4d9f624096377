package command

import (
	"time"

	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/resp"
)

const (
	// Many clients write a whole pipeline before they read, and would deadlock
	// with a server that stops reading early. So a session may have roomyOutput
	// unsent until the server holds roomyServer in all, and then tightOutput.
	roomyOutput = 16 << 20
	roomyServer = 64 << 20
	tightOutput = 64 << 10
	// maxHeld bounds the replies that await their tickets.
	maxHeld = 8192

	maxSpareOutputs = 256
	maxSpareBytes   = 16 << 20
)

// output is a session's replies, written in place by the commands:
//
//	0        sent           held[first].start            len(out)
//	| gone   | may be sent  | held | follows | held | ... |
type output struct {
	out   []byte
	sent  int
	held  []heldReply
	first int
}

// heldReply is out[start:end], which is true only if ticket becomes Ready.
type heldReply struct {
	start, end int
	ticket     shard.Ticket
	since      time.Duration
	// partial: the command had effects that the ticket does not cover.
	partial bool
}

func (o *output) holding() int { return len(o.held) - o.first }

// hold makes the running command's reply wait for ticket.
func (s *Session) hold(ticket shard.Ticket, partial bool) {
	s.held = append(s.held, heldReply{s.start, len(s.out), ticket, s.sv.node.Now().Mono, partial})
}

func (h *heldReply) state(now time.Duration) shard.TicketState {
	state := h.ticket.State()
	if state == shard.Pending && now-h.since >= patience {
		return h.ticket.Abandon()
	}
	return state
}

// Output returns the replies that may be sent, valid until the next call on
// the session. Call it after the Advance that follows the commands.
func (s *Session) Output() []byte {
	now := s.sv.node.Now().Mono
	for s.holding() > 0 {
		h := &s.held[s.first]
		switch h.state(now) {
		case shard.Ready:
			s.first++
			s.sv.traffic.Waits.Add(now - h.since)
		case shard.Pending:
			return s.out[s.sent:h.start]
		default:
			s.replaceFailed(now)
		}
	}
	return s.out[s.sent:]
}

// replaceFailed puts an error in place of every held reply whose ticket has
// failed. Tickets fail in crowds, so it copies the output once for them all.
func (s *Session) replaceFailed(now time.Duration) {
	out, held, from := make([]byte, 0, len(s.out)-s.sent), s.held[:0], s.sent
	for _, h := range s.held[s.first:] {
		out, from = append(out, s.out[from:h.start]...), h.end
		switch state := h.state(now); {
		case state == shard.Ready || state == shard.Pending:
			reply := s.out[h.start:h.end]
			h.start, h.end = len(out), len(out)+len(reply)
			out, held = append(out, reply...), append(held, h)
		case state == shard.Void && !h.partial:
			s.sv.countError(errVoid)
			out = resp.AppendError(out, errVoid)
		default:
			s.sv.countError(errUnknown)
			out, s.doubted = resp.AppendError(out, errUnknown), true
		}
	}
	s.output = output{out: append(out, s.out[from:]...), held: held}
	s.account()
}

// Sent drops the first n bytes of what Output returned.
func (s *Session) Sent(n int) {
	s.sent += n
	s.sv.traffic.Sent += int64(n)
	// A session that never drains slides its output down, at a cost that the
	// bytes already sent have paid for.
	if rest := len(s.out) - s.sent; rest > 0 && s.sent >= rest {
		s.out = append(s.out[:0], s.out[s.sent:]...)
		s.held = append(s.held[:0], s.held[s.first:]...)
		for i := range s.held {
			s.held[i].start -= s.sent
			s.held[i].end -= s.sent
		}
		s.sent, s.first = 0, 0
	}
	s.account()
}

// spareOutputs keeps the buffers of idle sessions for the next active ones.
type spareOutputs struct {
	list  []output
	bytes int
}

// size is about the memory that an output takes.
func (o *output) size() int { return cap(o.out) + 64*cap(o.held) }

func (p *spareOutputs) lend(o *output) {
	if last := len(p.list) - 1; o.out == nil && last >= 0 {
		*o, p.list[last] = p.list[last], output{}
		p.list, p.bytes = p.list[:last], p.bytes-o.size()
	}
}

func (p *spareOutputs) takeBack(o *output) {
	if o.out != nil && len(p.list) < maxSpareOutputs && p.bytes+o.size() <= maxSpareBytes {
		// A stale ticket would keep a deposed shard's memory alive.
		clear(o.held)
		p.list, p.bytes = append(p.list, output{out: o.out[:0], held: o.held[:0]}), p.bytes+o.size()
	}
	*o = output{}
}
