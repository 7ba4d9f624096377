package proxy

import (
	"bytes"
	"sync"
	"sync/atomic"

	"github.com/ringkv/ring/libring/internal/net/router"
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
	// inDoubt: it may or may not have run.
	inDoubt
	// dropped: a read whose reply there was no room for yet.
	dropped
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
	// droppable means that the reply may be dropped and fetched again.
	droppable bool

	outcome outcome
	// reply is the last frame, and preamble those before it. Both point into a
	// nodeBatch until kept is set.
	preamble, reply []byte
	kept            bool
	// redirect is the text of a MOVED error that it got.
	redirect string

	// On the first of the calls that make up one request, parts counts them
	// and merge appends the client's reply. Without merge, reply is passed on.
	parts int
	merge func(out []byte, parts []call) []byte
}

func (c *call) settled() bool { return c.outcome == answered || c.outcome == local }

// round is one sending of a batch's pending calls.
type round struct {
	nodeBatches sync.WaitGroup
	// received counts the bytes of replies, in steps of chargeStep.
	received atomic.Int64
	account  *account
}

const (
	chargeStep = 64 << 10
	// roundBytes is how many bytes of replies a round takes before it drops the
	// replies to reads, which a later and smaller round fetches again.
	roundBytes = 4 << 20
)

// nodeBatch is one node's share of a round. It belongs to a link from send to
// finish, and to its session otherwise.
type nodeBatch struct {
	round *round
	calls []*call
	next  *nodeBatch

	replies []byte
	// answered counts the calls that are complete.
	answered int
	// The call after those has had frames replies so far, which begin at
	// replies[start]. refusedAny means that one of them was a refusal.
	frames, start int
	refusedAny    bool
	// uncharged counts the bytes that the budget has yet to hear of.
	uncharged int
}

func (p *nodeBatch) reset(r *round) {
	clear(p.calls)
	*p = nodeBatch{round: r, calls: p.calls[:0], replies: recycle(p.replies)}
}

// take stores the next reply, and reports whether it was the nodeBatch's last.
func (p *nodeBatch) take(frame []byte) bool {
	c := p.calls[p.answered]
	if p.uncharged += len(frame); p.uncharged >= chargeStep {
		p.round.received.Add(int64(p.uncharged))
		if !p.drops(c) {
			p.round.account.add(p.uncharged)
		}
		p.uncharged = 0
	}
	failed := frame[0] == '-'
	if failed && isRefusal(frame) {
		p.refusedAny = true
		if bytes.HasPrefix(frame, []byte("-MOVED ")) {
			c.redirect = errorText(frame)
		}
	}
	p.frames++
	last, end := p.frames == c.frames, len(p.replies)
	if p.drops(c) || p.round.account.closed.Load() {
		c.outcome = dropped
	} else if !last || !isLarge(frame) {
		p.replies = append(p.replies, frame...)
		frame = p.replies[end:]
	}
	if !last {
		return false
	}
	switch {
	case c.outcome == dropped:
	case failed && p.refusedAny:
		// In a transaction, a refused command makes the EXEC fail.
		c.outcome = refused
	case failed && !c.write && bytes.HasPrefix(frame, []byte("-UNKNOWN")):
		c.outcome = inDoubt
	default:
		c.outcome, c.preamble, c.reply = answered, p.replies[p.start:end], frame
		c.kept = c.frames == 1 && isLarge(frame)
	}
	p.answered, p.frames, p.start, p.refusedAny = p.answered+1, 0, len(p.replies), false
	return p.answered == len(p.calls)
}

func (p *nodeBatch) drops(c *call) bool { return c.droppable && p.round.received.Load() > roundBytes }

// giveUp finishes the nodeBatch without the rest of its replies.
func (p *nodeBatch) giveUp(o outcome) {
	for _, c := range p.calls[p.answered:] {
		if c.outcome = o; o == denied {
			c.outcome, c.reply, c.kept = local, replyNoAuth, true
		}
	}
	p.finish()
}

func (p *nodeBatch) finish() { p.round.nodeBatches.Done() }

// isRefusal reports whether an error reply says "no effect, send it again".
func isRefusal(frame []byte) bool { return router.KindOf(errorText(frame)) == router.ErrUnavailable }
