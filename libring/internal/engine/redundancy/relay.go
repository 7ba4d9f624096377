package redundancy

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// Batch coding. In a relay epoch, a coordinator sends its batches to the first
// parity alone. That lead adds up the deltas of all shards, stripe by stripe,
// and sends each other parity, a follower, one sum. When every follower has a
// sum it is stable, and the lead tells the coordinators, which commit.
//
// A sum cannot be split by shard again, so a follower could not give a new
// coordinator the tail that it needs to level the others. Instead a follower
// only stages a sum, and applies it once it is stable. When the epoch ends, the
// followers apply the sums that they all have and drop the rest, which cannot
// have been committed. They are then level, and only then answer probes.
//
// Rebuilds, decodes and scrubs never meet any of this: the leader ends the relay
// epoch first, and writes go to every parity directly, as without batching.

func (p *Primary) relayEpoch() bool {
	return p.env.Config.Relay && p.Layout.Batch > 0 && p.Layout.M > 1
}

func (p *Primary) startRelaying() {
	p.relaying = !slices.ContainsFunc(p.holders, func(h *holder) bool { return h.probing || h.acked < p.direct })
}

// stable takes the lead's word for the followers.
func (p *Primary) stable(lead *holder, f wire.Stable) {
	if !p.relaying || lead.Seat != p.Layout.Shards || f.Seq > p.tail.last() {
		return
	}
	for _, h := range p.holders {
		if h != lead && h.acked < f.Seq {
			h.sent, h.acked = f.Seq, f.Seq
		}
	}
	p.Arena.SetLevels(int(min(f.ColdLevel, wire.Complete)), int(min(f.HotLevel, wire.Complete)))
	p.advance()
}

func (s *Store) leads() bool { return s.Shard == Parity && s.row == 0 && s.layout.M > 1 }

func (s *Store) parity(row int) cluster.Place {
	seat := s.layout.Shards + row
	return cluster.Place{Seat: seat, Member: s.env.Config.Seats[seat].Owner}
}

func (s *Store) sendToParity(row int, m wire.Message) {
	s.env.send(s.parity(row), header(s.Memgest, 0, m), nil)
}

func (s *Store) fromParity(from cluster.NodeID, f *wire.Frame) {
	row, ok := s.layout.Row(int(f.From))
	if !ok || s.Shard != Parity || s.parity(row).Node != from {
		return
	}
	switch {
	case f.Kind == wire.KindStaged && s.lead.shards != nil && row > 0:
		s.staged(row, f.Staged().Arrived, f.Staged().Applied)
	case f.Kind == wire.KindSum && row == 0 && s.row > 0:
		s.stage(f)
	case f.Kind == wire.KindAskCut:
		cut := wire.Cut{OfEpoch: f.AskCut().OfEpoch}
		if s.follower.epoch == cut.OfEpoch {
			cut.Sums = s.follower.staged.last()
		}
		s.sendToParity(row, cut.Pack())
	case f.Kind == wire.KindCut && s.follower.unsettled && f.Cut().OfEpoch == s.follower.epoch:
		s.follower.cut = min(s.follower.cut, f.Cut().Sums)
		s.follower.answered |= 1 << row
	}
}
