package proxy

import (
	"bytes"
	"math/rand/v2"
	"time"
	"unsafe"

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

	round   round
	parcels []*parcel // by index in the layout's owners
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
	for _, p := range b.parcels {
		p.reset(&b.round)
	}
}

// size returns the memory that the batch holds between rounds.
func (b *batch) size() int {
	n := cap(b.wire) + cap(b.calls)*int(unsafe.Sizeof(call{}))
	for _, p := range b.parcels {
		n += cap(p.replies)
	}
	return n
}

// flush runs the batch and passes all its replies on.
func (s *session) flush() { s.flushVia(s.proxy.router.sharedLink) }

// linkSource returns the link to use for a node.
type linkSource func(linkKey) *link

func (s *session) keyFor(addr string) linkKey { return linkKey{addr, s.protocol, s.login} }

func (s *session) flushVia(via linkSource) {
	b := &s.batch
	var retry retrier
	for s.emit(); b.head < len(b.calls) && !s.account.evicted.Load(); {
		if s.kept > 0 || b.head > 0 {
			s.deliver()
		}
		view, began := s.proxy.router.layout.Load(), time.Now()
		end := s.sendRound(view, via)
		hindered, hint := keepOrder(b.calls[b.head:end])
		head := b.head
		s.emit()
		if b.head > head {
			retry = retrier{}
		}
		if hindered && !retry.wait(s, began, view, hint) {
			failPending(b.calls[b.head:])
			s.emit()
		}
		s.keepReplies(end)
	}
	b.reset()
	s.kept = 0
	s.deliver()
}

// sendRound sends the first pending calls, waits for what becomes of them,
// and returns the index after the last call that has ever been sent.
func (s *session) sendRound(view *layout, via linkSource) (end int) {
	b := &s.batch
	for len(b.parcels) < len(view.owners) {
		b.parcels = append(b.parcels, new(parcel))
	}
	for _, p := range b.parcels {
		p.reset(&b.round)
	}
	b.round.received.Store(0)

	// A read may be shed if a second try cannot put it after a write. The first
	// request never is, so that each round gets somewhere.
	sheddableFrom := len(b.calls)
	for sheddableFrom > b.head+b.calls[b.head].parts && !b.calls[sheddableFrom-1].write {
		sheddableFrom--
	}
	count := 0
	for i := b.head; i < len(b.calls); i++ {
		c := &b.calls[i]
		if c.outcome == pending && count < b.window {
			node := int(view.owner[max(c.slot, 0)])
			if c.slot == anySlot {
				node = rand.IntN(len(view.owners))
			}
			c.sheddable = i >= sheddableFrom
			b.parcels[node].calls = append(b.parcels[node].calls, c)
			count++
			end = i + 1
		} else if c.outcome == answered {
			end = i + 1
		}
	}
	for node, p := range b.parcels {
		if len(p.calls) > 0 {
			b.round.parcels.Add(1)
			via(s.keyFor(view.owners[node])).send(p, b.wire)
		}
	}
	b.round.parcels.Wait()

	if received := int(b.round.received.Load()); received > roundBytes {
		b.window = max(1, count*(roundBytes/2)/received)
	} else if count == b.window && received < roundBytes/2 {
		b.window = min(2*b.window, batchCalls)
	}
	return end
}

// keepOrder decides what to do with the calls that a round left unanswered,
// such that each slot's calls still take effect in order. It reports whether
// the cluster was at fault, and where it said to look.
//
// Holding each call back until the one before it on its slot is answered would
// make this trivial, and would end pipelining on a hot key.
func keepOrder(calls []call) (hindered bool, hint string) {
	trouble := false
	for i := range calls {
		trouble = trouble || calls[i].outcome != pending && !calls[i].settled()
	}
	if !trouble {
		return false, ""
	}

	// A call cannot run again once a later write on its slot may have run.
	written := map[int]bool{}
	for i := len(calls) - 1; i >= 0; i-- {
		c := &calls[i]
		if c.outcome == refused || c.outcome == doubtful {
			hindered = true
		}
		if c.movedTo != "" {
			hint, c.movedTo = c.movedTo, ""
		}
		switch {
		case c.outcome == doubtful && c.write:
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
	return hindered, hint
}

func failPending(calls []call) {
	for i := range calls {
		if c := &calls[i]; c.outcome == pending {
			c.outcome, c.reply, c.kept = local, errDown, true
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
		if first.merge != nil {
			s.out = first.merge(s.out, parts)
		} else {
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
// parcels.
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
	delay    time.Duration
}

// wait follows an attempt that began at the given time with the layout stale.
// It prepares the next, and reports whether there is time for one.
func (r *retrier) wait(s *session, began time.Time, stale *layout, hint string) bool {
	router := s.proxy.router
	if r.deadline.IsZero() {
		r.deadline = began.Add(router.timeout)
	}
	router.refresh(s.ctx, stale, hint)
	if router.layout.Load() == stale {
		pause(s.ctx, r.delay)
	}
	r.delay = min(max(2*r.delay, 2*time.Millisecond), 50*time.Millisecond)
	return s.ctx.Err() == nil && time.Now().Before(r.deadline)
}

// exchange makes one attempt at one call on l, outside the batch. The call's
// requests are wire, and its replies are the caller's to keep.
func (s *session) exchange(l *link, wire []byte, frames int, write bool) *call {
	c := &call{to: len(wire), frames: frames, write: write}
	r := &round{account: s.account}
	r.parcels.Add(1)
	l.send(&parcel{round: r, calls: []*call{c}}, wire)
	r.parcels.Wait()
	return c
}
