package shard

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// Slots pass between shards by a handoff. The source goes on serving while it
// sends every key of those slots, and again each that changes. The target stores
// them with full redundancy, hidden. The source then stops serving the slots,
// sends the rest, and says so; only then does the leader give them to the target.
//
// Whichever side is left with keys that it does not own purges them. A handoff
// ends if either coordinator changes, so neither has any state to recover.
type ownership struct {
	// served is the slots that the shard may touch. It is nil when every key in
	// the index is of such a slot.
	served *slotSet
	// owned is served and the frozen slots, and is nil whenever served is.
	owned *slotSet
	// frozen is set while the source waits for its slots to be taken.
	frozen bool
	// foreign is about how many keys are of slots that it does not own.
	foreign int64
	// handedOff counts the handoffs that have taken slots away.
	handedOff int

	export *export
	intake *intake
	purge  purge
}

type slotSet [keyslot.Count / 64]uint64

func (set *slotSet) has(slot uint16) bool { return set[slot/64]>>(slot%64)&1 != 0 }

func (set *slotSet) flip(first, last uint16) {
	for slot := int(first); slot <= int(last); slot++ {
		set[slot/64] ^= 1 << (slot % 64)
	}
}

// mine reports whether the shard may read and write a key.
func (s *Shard) mine(key []byte) bool { return s.served == nil || s.served.has(keyslot.Of(key)) }

// serves is mine for a slot.
func (s *Shard) serves(slot uint16) bool { return s.served == nil || s.served.has(slot) }

// owns reports whether a slot that the shard has records of is its own, frozen or not.
func (s *Shard) owns(slot uint16) bool { return s.owned == nil || s.owned.has(slot) }

// Frozen reports whether requests for a slot that the shard owns must wait.
func (s *Shard) Frozen(slot uint16) bool { return s.frozen && !s.served.has(slot) }

func (s *Shard) setOwnership(m *cluster.Map) {
	id := cluster.ShardID{Group: s.env.Group, Shard: s.env.Seat}
	var handoff cluster.Handoff
	if i := slices.IndexFunc(m.Handoffs, func(h cluster.Handoff) bool { return h.From == id || h.To == id }); i >= 0 {
		handoff = m.Handoffs[i]
	}
	owns := func(h *cluster.Handoff) bool { return m.SliceOf(h.Slots[0].First).Owner() == id }
	if e := s.export; e != nil && e.Since != handoff.Since {
		s.export = nil
		if !owns(&e.Handoff) {
			s.foreign += e.keys
			s.handedOff++
		}
	}
	if in := s.intake; in != nil && in.Since != handoff.Since {
		s.intake = nil
		if owns(&in.Handoff) {
			s.foreign -= in.keys
			s.orphans.restart()
		}
	}
	switch {
	case handoff.Since == 0:
	case handoff.From == id:
		if s.export == nil {
			s.export = newExport(handoff, m)
		}
		s.export.Freeze = handoff.Freeze
	case s.intake == nil:
		s.intake = &intake{Handoff: handoff, source: cluster.Place{Seat: handoff.From.Shard, Member: m.Seat(handoff.From).Owner}}
	}
	s.purge.request(m.Seat(id).Purge)

	s.frozen, s.served, s.owned = s.export != nil && s.export.Freeze, nil, nil
	if s.frozen || s.intake != nil || s.purge.id != 0 {
		s.owned = new(slotSet)
		for _, slice := range m.Slices {
			if slice.Owner() == id {
				s.owned.flip(slice.First, slice.Last)
			}
		}
		served := *s.owned
		s.served = &served
		if s.frozen {
			for _, r := range handoff.Slots {
				served.flip(r.First, r.Last)
			}
		}
	}
}

// Handoff handles a frame from the other side of a handoff.
func (s *Shard) Handoff(from cluster.NodeID, f *wire.Frame) {
	if e := s.export; f.Kind == wire.KindImported && e != nil && e.Since == f.Epoch && e.target.Node == from {
		e.imported(f.Imported())
	}
	if in := s.intake; f.Kind == wire.KindImport && in != nil && in.Since == f.Epoch && in.source.Node == from {
		in.receive(f)
	}
}

// handOff does a step of all that concerns the ownership of slots.
func (s *Shard) handOff() {
	if s.export != nil {
		s.exportStep()
	}
	if s.intake != nil {
		s.intakeStep()
	}
	if s.purging() {
		s.purgeStep()
	}
}

// heads returns waits for every change so far.
func (s *Shard) heads() []wait {
	waits := make([]wait, len(s.primaries))
	for i, pr := range s.primaries {
		waits[i] = wait{pr, pr.Head()}
	}
	return waits
}

func allOver(waits []wait) bool {
	return !slices.ContainsFunc(waits, func(w wait) bool { return !w.over() })
}
