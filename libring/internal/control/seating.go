package control

import (
	"cmp"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// candidate is a node that could take a certain seat.
type candidate struct {
	cluster.Node
	shunned bool
	// crowd and inGroup count the group's other seats in its domain and on it.
	crowd, inGroup int
	seats          int
	free           int64
}

// available reports whether a node may be given a seat.
func (p *Policy) available(id cluster.NodeID) bool { return p.fresh(id) && !p.nodes[id].hb.Leaving }

// sharing counts a group's other seats that have an owner or an heir in a node's
// domain, and those that have one on the node itself.
func (p *Policy) sharing(g, except int, n *cluster.Node) (domain, node int) {
	for i, s := range p.m.Groups[g].Seats {
		if i != except {
			domain += boolInt(p.inDomain(s.Owner.Node, n.Domain) || p.inDomain(s.Heir.Node, n.Domain))
			node += boolInt(s.Owner.Node == n.ID || s.Heir.Node == n.ID)
		}
	}
	return domain, node
}

// staying lists a group's other seats that will be in a domain once the handovers
// under way are done.
func (p *Policy) staying(g, except int, domain string) (seats []int) {
	for i, s := range p.m.Groups[g].Seats {
		if i != except && p.inDomain(cmp.Or(s.Heir.Node, s.Owner.Node), domain) {
			seats = append(seats, i)
		}
	}
	return seats
}

func (p *Policy) inDomain(id cluster.NodeID, domain string) bool {
	return id != 0 && p.nodes[id].Domain == domain
}

// pick returns the best of the acceptable nodes for a seat, or zero. A spare in a
// domain of its own comes first; failing that, a survivor does.
func (p *Policy) pick(g, seat int, acceptable func(candidate) bool) cluster.NodeID {
	var best candidate
	home := p.m.Groups[g].Seats[seat].Home
	for i := range p.m.Nodes {
		n := &p.m.Nodes[i]
		if !p.available(n.ID) || n.ID == p.m.Groups[g].Seats[seat].Owner.Node {
			continue
		}
		contact := p.nodes[n.ID]
		c := candidate{Node: *n, shunned: p.now < contact.shunned, seats: p.seats(n.ID), free: contact.hb.MaxMemory - contact.hb.Memory}
		if c.crowd, c.inGroup = p.sharing(g, seat, n); !acceptable(c) {
			continue
		}
		if best.ID == 0 || cmp.Or(
			cmp.Compare(boolInt(c.shunned), boolInt(best.shunned)),
			cmp.Compare(c.crowd, best.crowd),
			cmp.Compare(c.inGroup, best.inGroup),
			cmp.Compare(boolInt(c.Name != home), boolInt(best.Name != home)),
			cmp.Compare(c.seats, best.seats),
			cmp.Compare(boolInt(c.Role != p.roleOf(seat)), boolInt(best.Role != p.roleOf(seat))),
			cmp.Compare(best.free, c.free),
		) < 0 {
			best = c
		}
	}
	return best.ID
}

// seatBytes estimates the memory that a seat takes, from what its shards hold.
func (p *Policy) seatBytes(g, seat int) (n int64) {
	for shard := range p.m.Settings.Shards {
		r := p.lastReport(g, p.owner(g, shard))
		if r == nil {
			continue
		}
		for i := range p.m.Memgests {
			mg := &p.m.Memgests[i]
			l, live := p.layout(mg), about(r, mg.ID).LiveBytes
			if _, parity := l.Row(seat); parity {
				n += live / int64(l.K)
			} else if l.Holds(seat, true)>>shard&1 != 0 {
				n += live
			}
		}
	}
	return n
}

// fillVacancies finds nodes for empty redundant seats. A survivor takes one only
// where that can add to what the group survives, and if it has the memory.
func (p *Policy) fillVacancies(g int) {
	for seat := range p.m.Groups[g].Seats {
		if p.m.Groups[g].Seats[seat].Owner.Node != 0 {
			continue
		}
		size := p.seatBytes(g, seat)
		if id := p.pick(g, seat, func(c candidate) bool { return !c.shunned && c.crowd < 2 && c.free >= size }); id != 0 {
			p.seatOwner(g, seat, cluster.Member{Node: id})
			p.log.Info("redundant seat filled", "group", g, "seat", seat, "node", p.nodes[id].Name)
		}
	}
}

// stocked reports whether a member has all that its seat holds.
func (p *Policy) stocked(r *cluster.SeatReport, place cluster.Place) bool {
	for i := range p.m.Memgests {
		mg := &p.m.Memgests[i]
		mr, due := about(r, mg.ID), p.layout(mg).Holds(place.Seat, place.Heir)
		if mr.Holds&due != due || !place.Heir && place.Seat < p.m.Settings.Shards && !mr.Whole {
			return false
		}
	}
	return true
}
