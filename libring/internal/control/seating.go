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

// sharing counts a group's seats, other than one, that are or are about to be in
// a node's domain, and on the node itself.
func (p *Policy) sharing(g, except int, n *cluster.Node) (domain, node int) {
	for i, s := range p.m.Groups[g].Seats {
		if id := cmp.Or(s.Heir.Node, s.Owner.Node); i != except && id != 0 {
			domain += boolInt(p.nodes[id].Domain == n.Domain)
			node += boolInt(id == n.ID)
		}
	}
	return domain, node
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

// handOver moves seats between live nodes: away from one that is leaving, out
// of a domain that has more than its share, and back home. An heir is filled beside the
// owner, and takes the seat only when it has everything.
func (p *Policy) handOver(g int) {
	for seat := range p.m.Groups[g].Seats {
		s := p.m.Groups[g].Seats[seat]
		switch {
		case s.Yield && (!p.fresh(s.Owner.Node) || !p.fresh(s.Heir.Node)):
			p.newEpoch(g) // The shard must not wait for a node that the leader cannot hear.
		case s.Owner.Node == 0 || !p.fresh(s.Owner.Node):
		case s.Heir.Node == 0:
			p.appoint(g, seat)
		default:
			p.promote(g, seat)
		}
	}
}

func (p *Policy) appoint(g, seat int) {
	s := p.m.Groups[g].Seats[seat]
	owner, leaving := p.m.Node(s.Owner.Node), p.nodes[s.Owner.Node].hb.Leaving
	crowd, _ := p.sharing(g, seat, owner)
	crowded := crowd > 0 && p.strangerInDomain(g, seat)
	if !leaving && !crowded && owner.Name == s.Home {
		return
	}
	id := p.homeward(g, seat)
	if leaving || crowded {
		size := p.seatBytes(g, seat)
		id = cmp.Or(p.pick(g, seat, func(c candidate) bool { return !c.shunned && c.free >= size && (leaving || c.crowd < crowd) }), id)
	}
	if id == 0 && leaving {
		if seat >= p.m.Settings.Shards && p.canSpare(g, func(place cluster.Place) bool { return place.Node == owner.ID }) {
			p.seatOwner(g, seat, cluster.Member{})
			return
		}
		id = p.pick(g, seat, func(c candidate) bool { return !c.shunned })
	}
	if id != 0 {
		group := p.newEpoch(g)
		group.Seats[seat].Heir = cluster.Member{Node: id, Since: group.Epoch}
		p.log.Info("handing a seat over", "group", g, "seat", seat, "from", owner.Name, "to", p.nodes[id].Name)
	}
}

// homeward returns the seat's home node if the seat should go there now. A node
// that has just started may be about to crash again, so only a plan is in a hurry.
func (p *Policy) homeward(g, seat int) cluster.NodeID {
	s := &p.m.Groups[g].Seats[seat]
	if s.Owner.Node == 0 || p.nodes[s.Owner.Node].Name == s.Home {
		return 0
	}
	home := p.called(s.Home)
	if home == nil || home.hb.Leaving || p.now < home.shunned || p.now-home.met < shunFor*p.timeout() && !p.m.Plan.Running() {
		return 0
	}
	if crowd, _ := p.sharing(g, seat, &home.Node); crowd > 0 || home.hb.MaxMemory-home.hb.Memory < p.seatBytes(g, seat) {
		return 0
	}
	return home.ID
}

// strangerInDomain reports whether a seat is the one to leave a crowded domain:
// of those that are not at home, the last to come.
func (p *Policy) strangerInDomain(g, seat int) bool {
	seats := p.m.Groups[g].Seats
	claim := func(s cluster.Seat) uint64 { return s.Took * uint64(boolInt(p.nodes[s.Owner.Node].Name != s.Home)) }
	for _, s := range seats {
		if s.Owner.Node != 0 && s.Heir.Node == 0 && claim(s) > claim(seats[seat]) && p.nodes[s.Owner.Node].Domain == p.nodes[seats[seat].Owner.Node].Domain {
			return false
		}
	}
	return true
}

func (p *Policy) promote(g, seat int) {
	s := p.m.Groups[g].Seats[seat]
	heir := cluster.Place{Seat: seat, Heir: true, Member: s.Heir}
	if r := p.report(g, heir); r == nil || !p.stocked(r, heir) {
		if p.nodes[heir.Node].hb.Leaving && p.canSpare(g, func(place cluster.Place) bool { return place == heir }) {
			p.newEpoch(g).Seats[seat].Heir = cluster.Member{}
		}
		return
	}
	if seat < p.m.Settings.Shards {
		// No fence is needed: the owner has given up its lease itself.
		switch r := p.report(g, p.owner(g, seat)); {
		case r == nil || s.Fence != nil:
			return
		case !s.Yield:
			p.edit().Groups[g].Seats[seat].Yield = true
			return
		case !r.Yielded || p.nodes[heir.Node].hb.MapVersion < p.nodes[s.Owner.Node].hb.MapVersion:
			return
		}
	}
	p.seatOwner(g, seat, s.Heir)
	p.log.Info("seat handed over", "group", g, "seat", seat, "to", p.nodes[heir.Node].Name)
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
