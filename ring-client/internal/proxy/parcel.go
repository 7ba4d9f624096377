package proxy

import (
	"bytes"
	"net"
	"strings"
	"sync"
	"sync/atomic"
)

// outcome is what became of a call.
type outcome uint8

const (
	// pending: to be sent.
	pending outcome = iota
	// answered: a node ran it, and reply is for the client.
	answered
	// refused: it had no effect, and may succeed later or elsewhere.
	refused
	// doubtful: it may or may not have run.
	doubtful
	// shed: a read whose reply there was no room for yet.
	shed
	// local: reply comes from the proxy, and nothing ran.
	local
	// denied: the node refused the link's login. The call becomes local.
	denied
)

// call is what goes to one node and is retried as a whole: a command, one
// slot's part of a command, or a transaction.
type call struct {
	// from and to locate its requests in the batch's wire.
	from, to int
	// frames counts the replies that the node will send.
	frames int
	slot   int
	write  bool
	// sheddable means that the reply may be dropped and fetched again.
	sheddable bool

	outcome outcome
	// reply is the last frame, and preamble those before it. Both point into a
	// parcel until kept is set.
	preamble, reply []byte
	kept            bool
	// movedTo is the address in a redirect.
	movedTo string

	// On the first of the calls that make up one request, parts counts them
	// and merge appends the client's reply. Without merge, reply is passed on.
	parts int
	merge func(out []byte, parts []call) []byte
}

func (c *call) settled() bool { return c.outcome == answered || c.outcome == local }

// round is one sending of a batch's pending calls.
type round struct {
	parcels sync.WaitGroup
	// received counts the bytes of replies, in steps of billingStep.
	received atomic.Int64
	account  *account
}

const (
	billingStep = 64 << 10
	// roundBytes is how many bytes of replies a round takes before it sheds.
	roundBytes = 4 << 20
)

// parcel is one node's share of a round. It belongs to a link from send to
// finish, and to its session otherwise.
type parcel struct {
	round *round
	calls []*call
	next  *parcel

	replies []byte
	// answered calls are complete. The next has taken frames replies, which
	// start at replies[start]; if hindered, one of them was a refusal.
	answered, frames, start int
	hindered                bool
	unbilled                int
}

func (p *parcel) reset(r *round) {
	clear(p.calls)
	*p = parcel{round: r, calls: p.calls[:0], replies: recycle(p.replies)}
}

// take stores the next reply, and reports whether it was the parcel's last.
func (p *parcel) take(frame []byte) bool {
	c := p.calls[p.answered]
	if p.unbilled += len(frame); p.unbilled >= billingStep {
		p.round.received.Add(int64(p.unbilled))
		if !p.sheds(c) {
			p.round.account.add(p.unbilled)
		}
		p.unbilled = 0
	}
	failed := frame[0] == '-'
	if failed && isRefusal(frame) {
		p.hindered = true
		if bytes.HasPrefix(frame, []byte("-MOVED ")) {
			c.movedTo = redirectTarget(frame)
		}
	}
	if p.sheds(c) || p.round.account.evicted.Load() {
		c.outcome = shed
	} else {
		p.replies = append(p.replies, frame...)
	}
	if p.frames++; p.frames < c.frames {
		return false
	}
	switch {
	case c.outcome == shed:
	case failed && p.hindered:
		// In a transaction, a refused command makes the EXEC fail.
		c.outcome = refused
	case failed && !c.write && bytes.HasPrefix(frame, []byte("-UNKNOWN")):
		c.outcome = doubtful
	default:
		last := len(p.replies) - len(frame)
		c.outcome, c.preamble, c.reply = answered, p.replies[p.start:last], p.replies[last:]
	}
	p.answered, p.frames, p.start, p.hindered = p.answered+1, 0, len(p.replies), false
	return p.answered == len(p.calls)
}

func (p *parcel) sheds(c *call) bool { return c.sheddable && p.round.received.Load() > roundBytes }

// giveUp finishes the parcel without the rest of its replies.
func (p *parcel) giveUp(o outcome) {
	for _, c := range p.calls[p.answered:] {
		if c.outcome = o; o == denied {
			c.outcome, c.reply, c.kept = local, replyNoAuth, true
		}
	}
	p.finish()
}

func (p *parcel) finish() { p.round.parcels.Done() }

// isRefusal reports whether an error reply says "no effect, send it again".
func isRefusal(frame []byte) bool {
	switch string(frame[1:bytes.IndexAny(frame, " \r\n")]) {
	case "MOVED", "TRYAGAIN", "CLUSTERDOWN", "LOADING":
		return true
	}
	return false
}

// redirectTarget returns the address in a MOVED, where IPv6 has no brackets.
func redirectTarget(frame []byte) string {
	target := string(bytes.TrimSpace(frame[bytes.LastIndexByte(frame, ' '):]))
	colon := strings.LastIndexByte(target, ':')
	if colon <= 0 {
		return ""
	}
	return net.JoinHostPort(target[:colon], target[colon+1:])
}
