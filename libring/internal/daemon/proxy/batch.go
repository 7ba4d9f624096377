package proxy

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"time"
	"unsafe"

	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
)

// A batch is run once it has this many calls or bytes.
const (
	batchCalls = 1024
	batchBytes = 256 << 10
	// firstWindow is how many calls a new session sends in one round.
	firstWindow = 64
)

var (
	errUnknown   = resp.AppendError(nil, "UNKNOWN the connection to the node was lost; the write may or may not take effect")
	errDown      = resp.AppendError(nil, "CLUSTERDOWN no node served this command in time, and it had no effect; see ring-client status")
	errOvertaken = resp.AppendError(nil, "TRYAGAIN a failover interrupted the pipeline; this command had no effect, and running it now would put it after a later write")
)

// batch holds the requests that a session has read and not yet answered.
type batch struct {
	wire  []byte
	calls []call
	// head is the first call whose reply has not been passed on.
	head int
	// window bounds the calls in a round. It shrinks when replies are large.
	window int

	round       round
	nodeBatches []*nodeBatch // by index in the table's nodes
}

func (b *batch) full() bool { return len(b.calls) >= batchCalls || len(b.wire) >= batchBytes }

// add makes a call of the requests appended to wire since from.
func (b *batch) add(from, frames, slot int, write bool) *call {
	b.calls = append(b.calls, call{from: from, to: len(b.wire), frames: frames, slot: slot, write: write, parts: 1})
	return &b.calls[len(b.calls)-1]
}

// answer queues a reply of the proxy's own, which must not change afterwards.
func (b *batch) answer(reply []byte) {
	b.calls = append(b.calls, call{outcome: local, reply: reply, kept: true, parts: 1, slot: anySlot})
}

func (b *batch) reset() {
	clear(b.calls)
	b.wire, b.calls, b.head = recycle(b.wire), b.calls[:0], 0
	if cap(b.calls) > 2*batchCalls {
		b.calls = nil
	}
	for _, p := range b.nodeBatches {
		p.reset(&b.round)
	}
}

// size returns the memory that the batch holds between rounds.
func (b *batch) size() int {
	n := cap(b.wire) + cap(b.calls)*int(unsafe.Sizeof(call{}))
	for _, p := range b.nodeBatches {
		n += cap(p.replies)
	}
	return n
}

// flush runs the batch and passes all its replies on.
func (s *session) flush() { s.flushVia(s.proxy.links.shared) }

// linkSource returns the link to use for a node.
type linkSource func(linkKey) *link

func (s *session) keyFor(addr string) linkKey { return linkKey{addr, s.protocol, s.login} }

// flushVia is flush over chosen links. It sends round after round, until each
// call is answered or out of time.
func (s *session) flushVia(via linkSource) {
	b := &s.batch
	if isLarge(b.wire) {
		s.account.add(2 * len(b.wire)) // The links copy it.
	}
	var retry retrier
	s.emit()
	for b.head < len(b.calls) && !s.account.closed.Load() {
		if s.kept > 0 || b.head > 0 {
			s.deliver()
		}
		if s.overflowed {
			failPending(b.calls[b.head:], errOverflow)
			s.emit()
			break
		}
		table, began := s.proxy.routes.Table(), time.Now()
		end := s.sendRound(table, via)
		refusedAny := keepOrder(b.calls[b.head:end])
		if refusedAny {
			s.followRedirects(table, b.calls[b.head:end])
		}
		head := b.head
		s.emit()
		if b.head > head {
			retry = retrier{}
		}
		if refusedAny && !retry.wait(s, began, table) {
			failPending(b.calls[b.head:], errDown)
			s.emit()
		}
		s.keepReplies(end)
	}
	b.reset()
	s.kept = 0
	s.deliver()
}

func (s *session) followRedirects(table *router.Table, calls []call) {
	for i := range calls {
		if c := &calls[i]; c.redirect != "" && c.slot != anySlot {
			s.proxy.routes.Redirect(uint16(c.slot), c.redirect, table.Owner(uint16(c.slot)))
			c.redirect = ""
		}
	}
}

// sendRound sends the first pending calls, waits for what becomes of them,
// and returns the index after the last call that has ever been sent.
func (s *session) sendRound(table *router.Table, via linkSource) (end int) {
	b, nodes := &s.batch, table.Nodes()
	for len(b.nodeBatches) < len(nodes) {
		b.nodeBatches = append(b.nodeBatches, new(nodeBatch))
	}
	for _, p := range b.nodeBatches {
		p.reset(&b.round)
	}
	b.round.received.Store(0)

	// If replies turn out to be large, some are dropped and fetched again later.
	// That is safe only for reads with no write after them, which would otherwise
	// see it. The first request is never dropped, so that each round gets somewhere.
	droppableFrom := len(b.calls)
	for droppableFrom > b.head+b.calls[b.head].parts && !b.calls[droppableFrom-1].write {
		droppableFrom--
	}
	count := 0
	for i := b.head; i < len(b.calls); i++ {
		c := &b.calls[i]
		if c.outcome == pending && count < b.window {
			node := table.NodeOf(uint16(max(c.slot, 0)))
			if c.slot == anySlot {
				node = rand.IntN(len(nodes))
			}
			c.droppable = i >= droppableFrom
			b.nodeBatches[node].calls = append(b.nodeBatches[node].calls, c)
			count++
			end = i + 1
		} else if c.outcome == answered {
			end = i + 1
		}
	}
	for node, p := range b.nodeBatches {
		if len(p.calls) > 0 {
			b.round.nodeBatches.Add(1)
			via(s.keyFor(nodes[node])).send(p, b.wire)
		}
	}
	b.round.nodeBatches.Wait()

	if received := int(b.round.received.Load()); received > roundBytes {
		b.window = max(1, count*(roundBytes/2)/received)
	} else if count == b.window && received < roundBytes/2 {
		b.window = min(2*b.window, batchCalls)
	}
	return end
}

// keepOrder decides what to do with the calls that a round left unanswered,
// such that each slot's calls still take effect in order. It reports whether
// the cluster refused or lost any.
//
// Holding each call back until the one before it on its slot is answered would
// make this trivial, and would end pipelining on a hot key.
func keepOrder(calls []call) (refusedAny bool) {
	trouble := false
	for i := range calls {
		trouble = trouble || calls[i].outcome != pending && !calls[i].settled()
	}
	if !trouble {
		return false
	}

	// A call cannot run again once a later write on its slot may have run.
	written := map[int]bool{}
	for i := len(calls) - 1; i >= 0; i-- {
		c := &calls[i]
		if c.outcome == refused || c.outcome == inDoubt {
			refusedAny = true
		}
		switch {
		case c.outcome == inDoubt && c.write:
			c.outcome, c.reply, c.kept = answered, errUnknown, true
		case c.settled():
		case written[c.slot] && c.slot != anySlot:
			c.outcome, c.reply, c.kept = local, errOvertaken, true
		default:
			c.outcome = pending
		}
		if c.outcome == answered && c.write {
			written[c.slot] = true
		}
	}

	// Reads that ran ahead of a call that will run again must follow it.
	again := map[int]bool{}
	for i := range calls {
		c := &calls[i]
		if c.outcome == pending && c.slot != anySlot {
			again[c.slot] = true
		} else if c.outcome == answered && again[c.slot] {
			c.outcome, c.preamble, c.reply, c.kept = pending, nil, nil, false
		}
	}
	return refusedAny
}

func failPending(calls []call, reply []byte) {
	for i := range calls {
		if c := &calls[i]; c.outcome == pending {
			c.outcome, c.reply, c.kept = local, reply, true
		}
	}
}

// emit passes on the replies of the leading requests that are complete.
func (s *session) emit() {
	b := &s.batch
	for b.head < len(b.calls) {
		first := &b.calls[b.head]
		parts := b.calls[b.head : b.head+first.parts]
		for i := range parts {
			if !parts[i].settled() {
				return
			}
		}
		switch {
		case first.merge != nil:
			s.out = first.merge(s.out, parts)
		case isLarge(first.reply):
			s.account.add(-len(first.reply)) // The outbox charges for it from here on.
			s.out = s.send(s.out)
			s.send(slices.Clip(first.reply))
		default:
			s.out = append(s.out, first.reply...)
			if isNoAuth(first.reply) {
				s.proxy.secured.Store(true)
				s.logOut()
			}
		}
		b.head += len(parts)
		clear(parts)
	}
}

// keepReplies copies the replies that must wait for another round out of the
// nodeBatches.
func (s *session) keepReplies(end int) {
	b := &s.batch
	s.kept = 0
	for i := b.head; i < end; i++ {
		c := &b.calls[i]
		if c.outcome == answered && !c.kept {
			c.preamble, c.reply, c.kept = bytes.Clone(c.preamble), bytes.Clone(c.reply), true
		}
		s.kept += len(c.preamble) + len(c.reply)
	}
}

// retrier paces the attempts at something that the cluster refuses for now.
// The zero retrier is ready.
type retrier struct {
	deadline time.Time
	attempts int
}

// wait follows an attempt that began at the given time and was routed by table.
// It prepares the next, and reports whether there is time for one.
func (r *retrier) wait(s *session, began time.Time, table *router.Table) bool {
	if r.deadline.IsZero() {
		r.deadline = began.Add(s.proxy.options.Timeout)
	}
	s.proxy.routes.Backoff(s.ctx, table, r.attempts)
	r.attempts++
	return s.ctx.Err() == nil && time.Now().Before(r.deadline)
}

// exchange makes one attempt at one call on l, outside the batch. The call's
// requests are wire, and its replies are the caller's to keep.
func (s *session) exchange(l *link, wire []byte, frames int, write bool) *call {
	c := &call{to: len(wire), frames: frames, write: write}
	r := &round{account: s.account}
	r.nodeBatches.Add(1)
	l.send(&nodeBatch{round: r, calls: []*call{c}}, wire)
	r.nodeBatches.Wait()
	return c
}
