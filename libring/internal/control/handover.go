package control

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// handOver moves a group's seats between live nodes: away from one that is
// leaving, out of a domain that has more than one, and back home. An heir is
// filled beside the owner, and takes the seat only when it has everything.
//
// Two seats in one domain fail together, so a handover must not put a seat beside
// another, even for a moment, unless its owner is leaving or it is more crowded
// where it is. A seat that is bound for a domain which another is about to leave
// therefore changes hands in the same map as that one.
func (p *Policy) handOver(g int) {
	for seat := range p.m.Groups[g].Seats {
		s := p.m.Groups[g].Seats[seat]
		if s.Heir.Node != 0 && p.fresh(s.Owner.Node) && p.heirUnwanted(g, seat) {
			p.dismissHeir(g, seat)
		}
	}
	for seat := range p.m.Groups[g].Seats {
		switch s := p.m.Groups[g].Seats[seat]; {
		case s.Heir.Node != 0:
			p.promote(g, p.movingWith(g, seat))
		case s.Owner.Node != 0 && p.fresh(s.Owner.Node):
			p.relieveOwner(g, seat)
		}
	}
	p.sendHome(g)
}

// relieveOwner finds an heir for a seat whose owner is leaving, or shares its
// domain with another seat.
func (p *Policy) relieveOwner(g, seat int) {
	owner := p.nodes[p.m.Groups[g].Seats[seat].Owner.Node]
	leaving, crowd := owner.hb.Leaving, len(p.staying(g, seat, owner.Domain))
	if !leaving && (crowd == 0 || !p.strangerInDomain(g, seat)) {
		return
	}
	size := p.seatBytes(g, seat)
	id := p.pick(g, seat, func(c candidate) bool { return !c.shunned && c.free >= size && (leaving || c.crowd < crowd) })
	if id == 0 && leaving {
		if seat >= p.m.Settings.Shards && p.canSpare(g, func(place cluster.Place) bool { return place.Node == owner.ID }) {
			p.seatOwner(g, seat, cluster.Member{})
			return
		}
		id = p.pick(g, seat, func(c candidate) bool { return !c.shunned })
	}
	if id != 0 {
		p.appointHeir(g, seat, id)
	}
}

// strangerInDomain reports whether a seat is the one to leave a crowded domain:
// of those that are not at home, the last to come.
func (p *Policy) strangerInDomain(g, seat int) bool {
	seats := p.m.Groups[g].Seats
	arrival := func(s cluster.Seat) uint64 { return s.Took * uint64(boolInt(p.away(s))) }
	return !slices.ContainsFunc(seats, func(s cluster.Seat) bool {
		return s.Heir.Node == 0 && p.inDomain(s.Owner.Node, p.nodes[seats[seat].Owner.Node].Domain) && arrival(s) > arrival(seats[seat])
	})
}

func (p *Policy) appointHeir(g, seat int, id cluster.NodeID) {
	group := p.newEpoch(g)
	s := &group.Seats[seat]
	s.Heir = cluster.Member{Node: id, Since: group.Epoch}
	p.log.Info("handing a seat over", "group", g, "seat", seat, "from", p.name(s.Owner.Node), "to", p.name(id))
}

// heirUnwanted reports whether a handover has lost its point since it began.
func (p *Policy) heirUnwanted(g, seat int) bool {
	s := p.m.Groups[g].Seats[seat]
	heir := p.nodes[s.Heir.Node]
	if heir.hb.Leaving || p.wouldCrowd(g, seat) {
		return true
	}
	// The owner was told to leave while the seat waited for its home to come free.
	// It cannot wait any longer, so a node that is free now is the better heir.
	if crowd, _ := p.sharing(g, seat, &heir.Node); crowd == 0 || heir.Name != s.Home || !p.nodes[s.Owner.Node].hb.Leaving {
		return false
	}
	return p.pickFree(g, seat, nil) != 0
}

// pickFree returns a node that has room for a seat, in a domain that has no other
// seat of the group and is not one of those to avoid; or zero.
func (p *Policy) pickFree(g, seat int, avoid []string) cluster.NodeID {
	size := p.seatBytes(g, seat)
	return p.pick(g, seat, func(c candidate) bool {
		return !c.shunned && c.crowd == 0 && c.free >= size && !slices.Contains(avoid, c.Domain)
	})
}

// wouldCrowd reports whether a seat's heir would share a domain with other seats
// to no purpose. That happens when the seat that was to make way loses its own heir.
func (p *Policy) wouldCrowd(g, seat int) bool {
	s := p.m.Groups[g].Seats[seat]
	owner, heir := p.nodes[s.Owner.Node], p.nodes[s.Heir.Node]
	there := len(p.staying(g, seat, heir.Domain))
	return !owner.hb.Leaving && there > 0 && there >= len(p.staying(g, seat, owner.Domain))
}

// dismissHeir calls a handover off, unless the heir has data that the group needs.
func (p *Policy) dismissHeir(g, seat int) {
	if p.canSpare(g, func(place cluster.Place) bool { return place.Seat == seat && place.Heir }) {
		p.log.Info("handover called off", "group", g, "seat", seat, "heir", p.name(p.m.Groups[g].Seats[seat].Heir.Node))
		p.newEpoch(g).Seats[seat].Heir = cluster.Member{}
	}
}

// movingWith returns the seats that must change hands together with one: itself,
// those that are leaving its heir's domain, those that are leaving theirs, and so
// on. A node that is shutting down waits for none of them.
func (p *Policy) movingWith(g, seat int) []int {
	seats, moving := p.m.Groups[g].Seats, []int{seat}
	if p.nodes[seats[seat].Owner.Node].hb.Leaving {
		return moving
	}
	for i := 0; i < len(moving); i++ {
		bound := p.nodes[seats[moving[i]].Heir.Node].Domain
		for other, s := range seats {
			if s.Heir.Node != 0 && p.inDomain(s.Owner.Node, bound) && !slices.Contains(moving, other) {
				moving = append(moving, other)
			}
		}
	}
	return moving
}

// promote gives some seats to their heirs, all in one map. It waits until every
// heir is full, then asks the coordinators among the owners to yield, and waits
// for that. No fence is needed: a coordinator that yields gives up its lease.
func (p *Policy) promote(g int, moving []int) {
	if slices.ContainsFunc(moving, func(seat int) bool { return !p.heirReady(g, seat) }) {
		// A shard that has yielded serves nobody, so it must not wait. The seat
		// itself is first in the list; the others get their own turn.
		if p.m.Groups[g].Seats[moving[0]].Yield {
			p.newEpoch(g)
		}
		return
	}
	yielded := true
	for _, seat := range moving {
		switch s := p.m.Groups[g].Seats[seat]; {
		case seat >= p.m.Settings.Shards:
		case !s.Yield:
			p.edit().Groups[g].Seats[seat].Yield = true
			yielded = false
		case !p.report(g, p.owner(g, seat)).Yielded || p.nodes[s.Heir.Node].hb.MapVersion < p.nodes[s.Owner.Node].hb.MapVersion:
			yielded = false
		}
	}
	if !yielded {
		return
	}
	for _, seat := range moving {
		heir := p.m.Groups[g].Seats[seat].Heir
		p.seatOwner(g, seat, heir)
		p.log.Info("seat handed over", "group", g, "seat", seat, "to", p.name(heir.Node))
	}
}

// heirReady reports whether a seat's heir has everything, and both it and the
// owner are in a state to go through with the handover.
func (p *Policy) heirReady(g, seat int) bool {
	s := p.m.Groups[g].Seats[seat]
	heir := cluster.Place{Seat: seat, Heir: true, Member: s.Heir}
	if r := p.report(g, heir); r == nil || !p.stocked(r, heir) || !p.fresh(s.Owner.Node) || p.wouldCrowd(g, seat) {
		return false
	}
	return seat >= p.m.Settings.Shards || s.Fence == nil && p.report(g, p.owner(g, seat)) != nil
}
