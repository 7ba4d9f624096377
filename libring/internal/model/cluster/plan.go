package cluster

import "slices"

// Resident is a node that the cluster's layout counts on, whichever incarnation
// bears its name.
type Resident struct {
	Name   string `msgpack:"name"`
	Domain string `msgpack:"domain"`
	Weight int    `msgpack:"weight"`
	// Coordinates is false for a node that takes redundant seats.
	Coordinates bool `msgpack:"coordinates"`
}

// Plan is a change of layout, staged or under way. Its lists are replaced, never
// changed in place.
type Plan struct {
	// Staged are the roster's entries to be. Weight zero removes one.
	Staged []Resident `msgpack:"staged"`
	// Target, while the plan runs, is the slice table that it leads to. Before is
	// the roster that it started from.
	Target []Slice    `msgpack:"target"`
	Before []Resident `msgpack:"before"`
	// Slots is how many the last commit had to hand off. Moved is the bytes that
	// have gone to another node since; Regrouped, to another group on the same.
	Slots     int   `msgpack:"slots"`
	Moved     int64 `msgpack:"moved"`
	Regrouped int64 `msgpack:"regrouped"`
}

// Running reports whether the plan has been committed and is not yet done.
func (p *Plan) Running() bool { return len(p.Target) > 0 }

// ShardID names a shard.
type ShardID struct {
	Group int `msgpack:"group"`
	Shard int `msgpack:"shard"`
}

// Owner returns the slice's shard.
func (s Slice) Owner() ShardID { return ShardID{s.Group, s.Shard} }

// Seat returns a shard's seat.
func (m *Map) Seat(s ShardID) *Seat { return &m.Groups[s.Group].Seats[s.Shard] }

// SlotRange is the slots First to Last, both included.
type SlotRange struct {
	First uint16 `msgpack:"first"`
	Last  uint16 `msgpack:"last"`
}

// Handoff copies the keys of some slots to another shard, while From still owns
// them. A shard is in at most one handoff, and a handoff never outlives either
// coordinator.
type Handoff struct {
	Since uint64      `msgpack:"since"`
	From  ShardID     `msgpack:"from"`
	To    ShardID     `msgpack:"to"`
	Slots []SlotRange `msgpack:"slots"`
	// Freeze, if set, stops From serving the slots, so that the copy can finish.
	// FrozenAt is the map that set it.
	Freeze   bool   `msgpack:"freeze"`
	FrozenAt uint64 `msgpack:"frozen_at"`
}

// Has reports whether a slot is part of the handoff.
func (h *Handoff) Has(slot uint16) bool {
	return slices.ContainsFunc(h.Slots, func(r SlotRange) bool { return r.First <= slot && slot <= r.Last })
}
