package cluster

import (
	"iter"
	"slices"
	"sort"
)

// Node returns the node with this ID, or nil.
func (m *Map) Node(id NodeID) *Node {
	for i := range m.Nodes {
		if m.Nodes[i].ID == id {
			return &m.Nodes[i]
		}
	}
	return nil
}

// Memgest returns the memgest with this ID, or nil.
func (m *Map) Memgest(id MemgestID) *Memgest {
	for i := range m.Memgests {
		if m.Memgests[i].ID == id {
			return &m.Memgests[i]
		}
	}
	return nil
}

// MemgestNamed returns the memgest with this name, or nil.
func (m *Map) MemgestNamed(name string) *Memgest {
	for i := range m.Memgests {
		if m.Memgests[i].Name == name {
			return &m.Memgests[i]
		}
	}
	return nil
}

// Formed reports whether the slots have owners yet.
func (m *Map) Formed() bool { return len(m.Slices) > 0 }

// SliceOf returns the slice that holds slot. The map must be formed.
func (m *Map) SliceOf(slot uint16) Slice {
	return m.Slices[sort.Search(len(m.Slices), func(i int) bool { return m.Slices[i].Last >= slot })]
}

// Coordinator returns the node that owns a slice. Every shard of a formed map
// has an owner, though it may be dead.
func (m *Map) Coordinator(s Slice) *Node {
	return m.Node(m.Groups[s.Group].Seats[s.Shard].Owner.Node)
}

// Place is a member and the seat that it owns or is heir to.
type Place struct {
	Seat int
	Heir bool
	Member
}

// Places lists the group's owners and heirs.
func (g *Group) Places() []Place {
	places := make([]Place, 0, len(g.Seats)+1)
	for i, s := range g.Seats {
		if s.Owner.Node != 0 {
			places = append(places, Place{Seat: i, Member: s.Owner})
		}
		if s.Heir.Node != 0 {
			places = append(places, Place{Seat: i, Heir: true, Member: s.Heir})
		}
	}
	return places
}

// Born returns the epoch at which a memgest began, empty, in the group.
func (g *Group) Born(mg *Memgest) uint64 { return max(g.Founded, mg.Created) }

// Live yields the numbers of the groups that have not been retired.
func (m *Map) Live() iter.Seq[int] {
	return func(yield func(int) bool) {
		for g := range m.Groups {
			if len(m.Groups[g].Seats) > 0 && !yield(g) {
				return
			}
		}
	}
}

// AnyShard makes ResetEpoch look at all of a memgest's shards.
const AnyShard = -1

// ResetEpoch returns when a shard of a memgest was last reset, or zero.
func (g *Group) ResetEpoch(id MemgestID, shard int) (epoch uint64) {
	for _, r := range g.Resets {
		if r.Memgest == id && (shard == AnyShard || r.Shard == shard) {
			epoch = max(epoch, r.Epoch)
		}
	}
	return epoch
}

// Clone returns a copy that shares nothing that the leader changes in place.
func (m *Map) Clone() *Map {
	c := *m
	c.Nodes = slices.Clone(m.Nodes)
	c.Slices = slices.Clone(m.Slices)
	c.Memgests = slices.Clone(m.Memgests)
	c.Handoffs = slices.Clone(m.Handoffs)
	c.Groups = slices.Clone(m.Groups)
	for i := range c.Groups {
		g := &c.Groups[i]
		g.Seats = slices.Clone(g.Seats)
		g.Resets = slices.Clone(g.Resets)
	}
	return &c
}
