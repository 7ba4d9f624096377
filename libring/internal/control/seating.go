package control

import (
	"cmp"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// seating chooses nodes for seats. It offers a seat only to a node that is fresh
// and is not leaving.
type seating struct {
	*draft
	nodes   *detector
	reports *inventory
}

// candidate is a node that could take a certain seat.
type candidate struct {
	cluster.Node
	avoided bool
	// crowd and inGroup count the group's other seats in its domain and on it.
	crowd, inGroup int
	seats          int
	free           int64
}

// sharing counts a group's other seats that have an owner or an heir in a node's
// domain, and those that have one on the node itself.
func (st *seating) sharing(g, except int, n *cluster.Node) (domain, node int) {
	for i, s := range st.m.Groups[g].Seats {
		if i != except {
			domain += boolInt(st.nodes.inDomain(s.Owner.Node, n.Domain) || st.nodes.inDomain(s.Heir.Node, n.Domain))
			node += boolInt(s.Owner.Node == n.ID || s.Heir.Node == n.ID)
		}
	}
	return domain, node
}

// staying lists a group's other seats that will be in a domain once the handovers
// under way are done.
func (st *seating) staying(g, except int, domain string) (seats []int) {
	for i, s := range st.m.Groups[g].Seats {
		if i != except && st.nodes.inDomain(cmp.Or(s.Heir.Node, s.Owner.Node), domain) {
			seats = append(seats, i)
		}
	}
	return seats
}

// pick returns the best of the acceptable nodes for a seat, or zero. A spare in a
// domain of its own comes first; failing that, a survivor does.
func (st *seating) pick(g, seat int, acceptable func(candidate) bool) cluster.NodeID {
	var best candidate
	home := st.m.Groups[g].Seats[seat].Home
	for i := range st.m.Nodes {
		n := &st.m.Nodes[i]
		if !st.nodes.available(n.ID) || n.ID == st.m.Groups[g].Seats[seat].Owner.Node {
			continue
		}
		contact := st.nodes.byID[n.ID]
		c := candidate{Node: *n, avoided: st.now < contact.avoidUntil, seats: st.seats(n.ID), free: contact.hb.MaxMemory - contact.hb.Memory}
		if c.crowd, c.inGroup = st.sharing(g, seat, n); !acceptable(c) {
			continue
		}
		if best.ID == 0 || cmp.Or(
			cmp.Compare(boolInt(c.avoided), boolInt(best.avoided)),
			cmp.Compare(c.crowd, best.crowd),
			cmp.Compare(c.inGroup, best.inGroup),
			cmp.Compare(boolInt(c.Name != home), boolInt(best.Name != home)),
			cmp.Compare(c.seats, best.seats),
			cmp.Compare(boolInt(c.Role != st.roleOf(seat)), boolInt(best.Role != st.roleOf(seat))),
			cmp.Compare(best.free, c.free),
		) < 0 {
			best = c
		}
	}
	return best.ID
}

// fillVacancies finds nodes for empty redundant seats. A survivor takes one only
// where that can add to what the group survives, and if it has the memory.
func (st *seating) fillVacancies(g int) {
	for seat := range st.m.Groups[g].Seats {
		if st.m.Groups[g].Seats[seat].Owner.Node != 0 {
			continue
		}
		size := st.reports.seatBytes(g, seat)
		if id := st.pick(g, seat, func(c candidate) bool { return !c.avoided && c.crowd < 2 && c.free >= size }); id != 0 {
			st.seatOwner(g, seat, cluster.Member{Node: id})
			st.log.Info("redundant seat filled", "group", g, "seat", seat, "node", st.nodes.byID[id].Name)
		}
	}
}
