package redundancy

import (
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// Under ack=quorum a write commits without a silent holder, but the log that the holder
// misses piles up on every other node. Once that would stall writes, the log is trimmed
// past the holder, which is then left behind. If it answers again before the leader has
// replaced it, it is restarted: it drops its copy, and is filled like a new holder.
//
// A takeover needs answers from enough holders to be sure that one of them acknowledged
// the last commit. A holder that is left behind or refilling still counts for that, since
// its position in the log never goes back. It only cannot supply the data.

// vote returns the last batch for which a complete holder counts towards a quorum.
//
// A holder is taken for complete as soon as its last fill is sent, but that fill may be
// lost. If its acknowledgements could commit, the only holder that has the data might be
// left behind. So it counts for nothing until it has acknowledged every fill.
func (h *holder) vote() uint64 {
	if len(h.fills) > 0 {
		return 0
	}
	return h.acked
}

// dispensable reports whether writes need not wait for a holder, for its acknowledgements
// or for its promise of room. One that is merely slow is waited for, and so slows the
// writers to its pace: refilling would only give it more to do.
func (p *Primary) dispensable(h *holder) bool {
	if !p.Layout.Quorum || p.env.ClusterVersion < cluster.Version2 {
		return false
	}
	if h.Heir && h.complete() {
		return false // it may take the seat at any moment, with no other holder's help
	}
	return h.probing && p.env.Now-h.probed >= p.env.Beat
}

// keepsLogFor reports whether the batches that a holder lacks must be kept.
func (p *Primary) keepsLogFor(h *holder) bool {
	if p.Congested() && p.dispensable(h) {
		return false
	}
	return h.begun && !p.leftBehind(h)
}

// leftBehind reports whether the log no longer has the batch that a holder needs next.
func (p *Primary) leftBehind(h *holder) bool { return h.begun && h.acked < p.tail.base }

// restart has a holder that was left behind start again where the log now begins. If the
// frame is lost, the holder ignores what follows it, and the next probe shows that.
func (p *Primary) restart(h *holder) {
	h.refilling = h.refilling || h.complete()
	h.sent, h.acked, h.cursor = p.tail.base, p.tail.base, 0
	p.send(h, wire.Restart{After: p.tail.base}.Pack(), nil)
	p.advance()
}

func (s *Store) restart(t *track, after uint64) {
	if s.Shard == Parity || !t.begun || after <= t.tail.last() {
		return
	}
	for len(t.blocks) > 0 {
		s.free(t, len(t.blocks)-1)
	}
	t.refilling = t.refilling || t.cursor == wire.Complete
	t.cursor, t.ackDue, s.jobs, s.env.News = 0, true, nil, true
	t.tail.restart(after)
}

// Refilling returns the set of shards that are being filled again after a Restart.
func (s *Store) Refilling() (shards uint64) {
	for shard, t := range s.tracks {
		if t != nil && t.refilling {
			shards |= 1 << shard
		}
	}
	return shards
}
