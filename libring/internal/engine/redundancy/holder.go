package redundancy

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/engine/sched"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// holder is what the coordinator knows of one store.
type holder struct {
	cluster.Place
	parity bool
	// While probing, nothing else is sent: the State that answers this round
	// then tells exactly what got through.
	probing bool
	round   uint64
	probed  time.Duration // when the round began
	timer   sched.Timer

	// sent and acked are batches. trimmed is the last that it was told to forget.
	begun       bool
	sent, acked uint64
	trimmed     uint64
	// It has been sent the blocks below cursor. fills lists the cursors not yet acknowledged.
	cursor uint64
	fills  []uint64
	// filledAsOf is the last batch that was sent before the latest fill.
	filledAsOf uint64
	// refilling says that it was complete before a Restart.
	refilling bool

	// These are numbers of blocks; see credit.go.
	limit, want, refused int
	wantTimer            sched.Timer
	refusedAt            time.Duration
}

func (h *holder) complete() bool { return h.cursor == wire.Complete }

// holdsAll is holds for every block.
func (p *Primary) holdsAll(h *holder) bool { return h.complete() && !p.leftBehind(h) }

// holds reports whether a holder has a block, and keeps it up to date.
func (p *Primary) holds(h *holder, block int) bool {
	return uint64(block) < h.cursor && !p.leftBehind(h)
}

// probe stops sending to a holder until it has said where it stands. That is the answer to
// every doubt: a new epoch, or an acknowledgement that is overdue.
func (p *Primary) probe(h *holder) {
	p.lastID++
	h.probing, h.round, h.timer, h.probed = true, p.lastID, sched.Timer{}, p.env.Now
}

// resume goes on from where a holder says that it stands.
func (p *Primary) resume(h *holder, state wire.State) {
	h.probing, h.begun, h.fills = false, state.Begun, nil
	h.sent, h.acked, h.cursor, h.limit = state.Applied, state.Applied, state.Cursor, int(state.Limit)
	h.refilling = state.Refilling
	h.timer.Snooze(p.env.Env)
	if h.begun && p.hasTail() {
		invariant.Assert(h.acked <= p.tail.last(), "no holder is ahead of its coordinator")
		invariant.Assert(!p.leftBehind(h) || p.Layout.Quorum, "only a quorum leaves a holder behind")
	}
	p.env.Progress++
	p.advance()
}

func (p *Primary) acked(h *holder, ack wire.Ack) {
	if int(ack.Limit) > h.limit && h.want != 0 {
		p.env.Progress++
	}
	h.acked, h.limit = ack.Applied, int(ack.Limit)
	h.fills = slices.DeleteFunc(h.fills, func(cursor uint64) bool { return cursor <= ack.Cursor })
	// A holder that has a later batch but not the fills has lost them. Its acknowledgements
	// must then not put off the probe, or steady writes would do so for ever.
	if len(h.fills) == 0 || ack.Applied <= h.filledAsOf {
		h.timer.Snooze(p.env.Env)
	}
	p.advance()
}

// sendDue sends a holder whatever it is due: a probe, or the log, a request for room and fills.
func (p *Primary) sendDue(h *holder) {
	env := p.env.Env
	if !h.probing {
		// A quorum can do without the promise of a silent holder, once a probe shows that it is.
		awaited := h.acked != h.sent || len(h.fills) > 0 || h.want != 0 && p.Layout.Quorum
		if !awaited {
			h.timer.Snooze(env)
		} else if h.timer.Due(env) {
			p.probe(h)
		}
	}
	if h.probing {
		if h.timer.Fire(env) {
			h.timer.Snooze(env) // a probe is too small to be worth backing off
			p.send(h, wire.Probe{Round: h.round}.Pack(), nil)
		}
		return
	}
	if !p.hasTail() {
		return
	}
	if !h.begun {
		// A parity keeps no tail of what was relayed to it, so a new holder must
		// not start before the point that those parities have reached.
		if p.Layout.Batch > 0 && slices.ContainsFunc(p.holders, func(h *holder) bool { return h.probing && h.begun }) {
			return
		}
		h.begun, h.sent, h.acked, h.cursor = true, p.tail.base, p.tail.base, 0
		p.send(h, wire.Begin{After: p.tail.base}.Pack(), nil)
	}
	if p.leftBehind(h) {
		if !p.Whole() {
			return // what it has may still be needed, and it could not be filled yet
		}
		p.restart(h)
	}
	p.sendLog(h)
	if h.want != 0 && h.wantTimer.Fire(env) {
		p.send(h, wire.Want{Blocks: uint64(h.want)}.Pack(), nil)
	}
	for !h.complete() && p.Whole() && len(h.fills) < fillWindow && env.Pace() {
		p.fill(h)
	}
}

func (p *Primary) sendLog(h *holder) {
	batch, last := wire.Batch{TrimTo: p.tail.base}, p.tail.last()
	switch {
	case !p.relayEpoch():
	case !p.relaying:
		last = p.direct
	case h.Seat != p.Layout.Shards:
		return
	default:
		cold, hot := p.Arena.Frontiers()
		batch.Relay, batch.ColdFrontier, batch.HotFrontier = true, uint64(cold), uint64(hot)
	}
	for h.sent < last {
		h.sent++
		h.trimmed, batch.Seq = p.tail.base, h.sent
		p.env.sendSealed(h.Place, p.header(batch.Pack()), p.tail.frame(h.sent))
	}
}
