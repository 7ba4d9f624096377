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

func (s *Primary) relayEpoch() bool {
	return s.post.Config.Relay && s.Layout.Batch > 0 && s.Layout.M > 1
}

func (s *Primary) startRelaying() {
	s.relaying = !slices.ContainsFunc(s.holders, func(h *holder) bool { return h.probing || h.acked < s.direct })
}

// stable takes the lead's word for the followers.
func (s *Primary) stable(lead *holder, f *wire.Frame) {
	if !s.relaying || lead.Seat != s.Layout.Shards || f.Seq > s.tail.last() {
		return
	}
	for _, h := range s.holders {
		if h != lead && h.acked < f.Seq {
			h.sent, h.acked = f.Seq, f.Seq
		}
	}
	s.Arena.SetLevels(int(min(f.ID, wire.Complete)), int(min(f.Limit, wire.Complete)))
	s.advance()
}

func (s *Store) leads() bool { return s.Shard == Parity && s.row == 0 && s.layout.M > 1 }

func (s *Store) parity(row int) cluster.Place {
	seat := s.layout.Shards + row
	return cluster.Place{Seat: seat, Member: s.post.Config.Seats[seat].Owner}
}

func (s *Store) tell(row int, h wire.Header) {
	h.Memgest = uint8(s.Memgest)
	s.post.send(s.parity(row), h, nil)
}

func (s *Store) fromParity(from cluster.NodeID, f *wire.Frame) {
	row, ok := s.layout.Row(int(f.From))
	if !ok || s.Shard != Parity || s.parity(row).Node != from {
		return
	}
	switch {
	case f.Kind == wire.Staged && s.lead.shards != nil && row > 0:
		s.staged(row, f.Seq, f.Block)
	case f.Kind == wire.Sum && row == 0 && s.row > 0:
		s.stage(f)
	case f.Kind == wire.AskCut:
		h := wire.Header{Kind: wire.Cut, ID: f.ID}
		if s.follower.epoch == f.ID {
			h.Seq = s.follower.staged.last()
		}
		s.tell(row, h)
	case f.Kind == wire.Cut && s.follower.unsettled && f.ID == s.follower.epoch:
		s.follower.cut = min(s.follower.cut, f.Seq)
		s.follower.answered |= 1 << row
	}
}
