package redundancy

import (
	"cmp"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/engine/sched"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/srs"
)

// lead is the state, under batch coding, of the first parity. See relay.go.
type lead struct {
	shards    []relayed
	followers []*relayLink // by row, less one
	// sums holds, for each sum that is not yet stable, every shard's last batch.
	sums []uint64
	// The batches that wait: since when, their deltas, and their steps.
	since   time.Duration
	pieces  []piece
	steps   []byte
	bytes   int
	inserts int
	// changed is set when a batch arrives, so that full, which sorts, runs once for it.
	changed bool
	// levels are the blocks that lagging shards should skip to.
	levels [2]uint64
}

// relayed is what the lead knows of one shard.
type relayed struct {
	queued, stable uint64
	frontiers      [2]uint64
	// arrived is when it last appended, and gap how long it tends to pause.
	arrived, gap time.Duration
}

// relayLink is the log of sums for one follower.
type relayLink struct {
	tail        tail
	sent, acked uint64
	told        uint64 // the stable sum that the follower last heard of
	timer       sched.Timer
}

// piece is the part of a delta that lies in one stripe.
type piece struct {
	stripe, offset, size int
	position, shard      int
	seq                  uint64
	at                   int // in the batch's frame
}

// maxSum is the size at which waiting batches are sent whatever they save.
const maxSum = 8 << 20

// enqueue adds a batch, which the lead has applied, to those that wait to be summed.
func (s *Store) enqueue(t *track, f *wire.Frame) {
	l, batch := &s.lead, f.Batch()
	if l.shards == nil {
		l.shards = make([]relayed, s.layout.Shards)
		for range s.layout.M - 1 {
			link := &relayLink{}
			link.tail.restart(0)
			l.followers = append(l.followers, link)
		}
	}
	if len(l.steps) == 0 {
		l.since = s.env.Now
	}
	before, size := l.inserts, s.env.BlockSize
	var op wire.Op
	for rest := f.Body(); len(rest) > 0; {
		rest, _ = op.Read(rest)
		l.steps = wire.Step{Op: op, Shard: t.shard, Size: len(op.Delta)}.Append(l.steps)
		if l.bytes += len(op.Delta); op.Kind == wire.OpInsert {
			l.inserts += len(op.Delta)
		}
		at, end := len(f.Raw)-len(rest)-len(op.Delta), len(f.Raw)-len(rest)
		for addr := int(op.Addr); at < end; {
			p := piece{offset: addr % size, size: min(end-at, size-addr%size), shard: t.shard, seq: batch.Seq, at: at}
			p.stripe, p.position, _ = s.locate(t.shard, addr/size)
			l.pieces = append(l.pieces, p)
			addr, at = addr+p.size, at+p.size
		}
	}
	l.steps = wire.Step{Shard: t.shard}.Append(l.steps)
	r := &l.shards[t.shard]
	r.queued, r.frontiers, l.changed = batch.Seq, [2]uint64{batch.ColdFrontier, batch.HotFrontier}, true
	if l.inserts > before {
		r.gap += (min(s.env.Now-r.arrived, 8*s.layout.Batch) - r.gap) / 4
		r.arrived = s.env.Now
	}
	if l.bytes+len(l.steps) >= maxSum {
		s.sum()
	}
}

// extents calls visit for each run of pieces that touch or overlap.
func (l *lead) extents(visit func(pieces []piece, size int)) {
	slices.SortFunc(l.pieces, func(a, b piece) int { return cmp.Or(a.stripe-b.stripe, a.offset-b.offset) })
	for rest := l.pieces; len(rest) > 0; {
		n, end := 0, rest[0].offset
		for ; n < len(rest) && rest[n].stripe == rest[0].stripe && rest[n].offset <= end; n++ {
			end = max(end, rest[n].offset+rest[n].size)
		}
		visit(rest[:n], end-rest[0].offset)
		rest = rest[n:]
	}
}

// full reports whether the waiting deltas nearly fill the stripes that they touch.
func (s *Store) full() bool {
	covered := 0
	s.lead.extents(func(_ []piece, size int) { covered += size })
	return 4*covered*s.layout.K <= 5*s.lead.bytes
}

// mayFill reports whether waiting could fill the stripes: most of the bytes are
// appends, and every shard has been appending more often than once in T.
func (s *Store) mayFill() bool {
	slow := func(r relayed) bool { return r.gap > 2*s.layout.Batch || s.env.Now-r.arrived > 4*s.layout.Batch }
	return 2*s.lead.inserts > s.lead.bytes && !slices.ContainsFunc(s.lead.shards, slow)
}

// relay is the lead's part of a turn: it sums the waiting batches if more waiting would
// gain nothing, and sends each follower the sums that it lacks.
func (s *Store) relay() {
	l := &s.lead
	if len(l.steps) > 0 {
		due := l.since + s.layout.Batch
		switch {
		case !s.mayFill() || l.changed && s.full():
			s.sum()
		case s.env.Now >= due:
			// The stripes did not fill in time, so the shards must be appending to different
			// ones. Those that lag are told to skip ahead.
			for _, r := range l.shards {
				l.levels = [2]uint64{max(l.levels[0], r.frontiers[0]), max(l.levels[1], r.frontiers[1])}
			}
			s.sum()
		default:
			s.env.WakeAt(due)
		}
		l.changed = false
	}
	for i, link := range l.followers {
		if link.acked == link.sent {
			link.timer.Snooze(s.env.Env)
		} else if link.timer.Fire(s.env.Env) {
			link.sent = link.acked
		}
		for link.sent < link.tail.last() {
			link.sent++
			link.told = link.tail.base
			h := header(s.Memgest, 0, wire.Sum{Seq: link.sent, Stable: link.told}.Pack())
			s.env.sendSealed(s.parity(i+1), h, link.tail.frame(link.sent))
		}
	}
}

// sum turns the waiting batches into one frame for each follower. Their deltas
// are still in the tracks' tails, since none of them is committed.
func (s *Store) sum() {
	l := &s.lead
	for _, link := range l.followers {
		link.tail.Steps(l.steps)
	}
	l.extents(func(pieces []piece, size int) {
		for i, link := range l.followers {
			sum := link.tail.Extent(pieces[0].stripe, pieces[0].offset, size)
			for _, p := range pieces {
				delta := s.tracks[p.shard].tail.frame(p.seq)[p.at:][:p.size]
				srs.MulAdd(s.layout.Code.Coefficient(i+1, p.position), delta, sum[p.offset-pieces[0].offset:][:p.size])
			}
		}
	})
	for _, link := range l.followers {
		link.tail.seal(0)
	}
	for _, r := range l.shards {
		l.sums = append(l.sums, r.queued)
	}
	l.pieces, l.steps, l.bytes, l.inserts = l.pieces[:0], l.steps[:0], 0, 0
}

// staged takes a follower's word that it has the sums up to seq, and has applied
// some of them.
func (s *Store) staged(row int, seq, applied uint64) {
	l := &s.lead
	link := l.followers[row-1]
	if seq <= link.acked || seq > link.tail.last() {
		link.told = min(link.told, applied) // The word that they are stable was lost.
		return
	}
	link.acked, link.sent = seq, max(link.sent, seq)
	link.timer.Snooze(s.env.Env)
	for _, other := range l.followers {
		seq = min(seq, other.acked)
	}
	n := int(seq-link.tail.base) * len(l.shards)
	if n == 0 {
		return
	}
	for _, other := range l.followers {
		other.tail.trim(seq)
	}
	for shard, last := range l.sums[n-len(l.shards) : n] {
		if r := &l.shards[shard]; last > r.stable {
			r.stable = last
			s.sendStable(shard)
		}
	}
	l.sums = slices.Delete(l.sums, 0, n)
}

func (s *Store) sendStable(shard int) {
	l := &s.lead
	s.reply(s.tracks[shard], wire.Stable{Seq: l.shards[shard].stable, ColdLevel: l.levels[0], HotLevel: l.levels[1]}.Pack(), nil)
}

// tidyRelay repeats what may have been lost, and drops what has gone stale.
func (s *Store) tidyRelay() {
	l := &s.lead
	l.levels = [2]uint64{}
	for shard, r := range l.shards {
		if r.stable > s.tracks[shard].tail.base {
			s.sendStable(shard)
		}
	}
	for i, link := range l.followers {
		link.tail.tidy()
		if link.told < link.tail.base {
			link.told = link.tail.base
			s.sendToParity(i+1, wire.Sum{Stable: link.told}.Pack())
		}
	}
	w := &s.follower
	w.staged.tidy()
	w.ackDue = w.ackDue || w.epoch == s.env.Config.Epoch && w.staged.last() > w.staged.base
}
