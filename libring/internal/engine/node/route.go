package node

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/scheme"
)

// Route says where a command must run.
type Route uint8

// The routes.
const (
	// Here: on this node, now.
	Here Route = iota
	// Moved: on the coordinator that the map names.
	Moved
	// Hold: nowhere yet. Try again when the node has made progress.
	Hold
)

// Begin starts a transaction on the shard that owns a slot, if that is here.
func (n *Node) Begin(slot uint16) (*shard.Tx, Route) {
	n.stirred = true
	if n.current != nil && n.current.Formed() {
		slice := n.current.SliceOf(slot)
		seat := &n.current.Groups[slice.Group].Seats[slice.Shard]
		for _, m := range n.groups[slice.Group].members {
			if m.Seat == slice.Shard && m.shard != nil && m.shard.Serving() && !m.shard.Frozen(slot) {
				n.busyUntil, n.env.Busy = n.env.Now+n.env.Beat, true
				return m.shard.Begin(), Here
			}
		}
		if seat.Owner.Node != n.config.Identity.ID && !n.inheriting(seat, slot) && !n.current.Node(seat.Owner.Node).Gone {
			return nil, Moved
		}
	}
	n.clock.Parked = true
	return nil, Hold
}

// inheriting reports whether a slot is about to come to this node. It then holds
// requests, since the old owner may hear first and would send them straight back.
func (n *Node) inheriting(seat *cluster.Seat, slot uint16) bool {
	self := n.config.Identity.ID
	return seat.Heir.Node == self && seat.Yield || slices.ContainsFunc(n.current.Handoffs, func(h cluster.Handoff) bool {
		return h.Freeze && n.current.Seat(h.To).Owner.Node == self && h.Has(slot)
	})
}

// Slots returns one slot of each shard that the map gives this node.
func (n *Node) Slots() []uint16 {
	var slots []uint16
	for _, m := range n.members {
		if m.shard == nil {
			continue
		}
		owned := func(s cluster.Slice) bool { return s.Group == m.post.Group && s.Shard == m.Seat }
		if i := slices.IndexFunc(n.current.Slices, owned); i >= 0 {
			slots = append(slots, n.current.Slices[i].First)
		}
	}
	return slots
}

// Placement returns the nodes that hold a slot's keys in a memgest, and how
// many failures those keys would survive, as far as this node can see.
func (n *Node) Placement(slot uint16, id cluster.MemgestID) (nodes []string, survives int) {
	slice, layout := n.current.SliceOf(slot), n.current.Layout(n.current.Memgest(id))
	g := &n.groups[slice.Group]
	nodes = []string{n.current.Coordinator(slice).Name}
	var stock []scheme.Stock
	for _, p := range n.current.Groups[slice.Group].Places() {
		holds, node := layout.Holds(p.Seat, false), n.current.Node(p.Node)
		if p.Heir || node.Gone {
			continue
		}
		if holds>>slice.Shard&1 != 0 && !slices.Contains(nodes, node.Name) {
			nodes = append(nodes, node.Name)
		}
		stocked := n.stocked(g)
		if o := g.grantor(p.Node); o != nil {
			if stocked = o.stocked; n.env.Now-o.granted > n.current.Settings.FailureTimeout/2 {
				stocked = 0
			}
		}
		if stocked>>id&1 != 0 {
			stock = append(stock, scheme.Stock{Seat: p.Seat, Domain: node.Domain, Whole: p.Seat < layout.Shards, Holds: holds})
		}
	}
	return nodes, max(0, layout.Tolerance(stock, 1<<slice.Shard))
}
