package control

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// handovers moves seats between living nodes, with no loss and no fence.
//
// Invariants:
//   - An heir takes a seat only once it has reported all that the seat holds.
//   - A shard changes hands only once its coordinator has reported that it yielded.
type handovers struct {
	*draft
	nodes   *detector
	reports *inventory
	seating *seating
}

// handOver moves a group's seats between live nodes: away from one that is
// leaving, out of a domain that has more than one, and back home. An heir is
// filled beside the owner, and takes the seat only when it has everything.
//
// Two seats in one domain fail together, so a handover must not put a seat beside
// another, even for a moment, unless its owner is leaving or it is more crowded
// where it is. A seat that is bound for a domain which another is about to leave
// therefore changes hands in the same map as that one.
func (ho *handovers) handOver(g int) {
	for seat := range ho.m.Groups[g].Seats {
		s := ho.m.Groups[g].Seats[seat]
		if s.Heir.Node != 0 && ho.nodes.fresh(s.Owner.Node) && ho.heirUnwanted(g, seat) {
			ho.dismissHeir(g, seat)
		}
	}
	for seat := range ho.m.Groups[g].Seats {
		switch s := ho.m.Groups[g].Seats[seat]; {
		case s.Heir.Node != 0:
			ho.promote(g, ho.movingWith(g, seat))
		case s.Owner.Node != 0 && ho.nodes.fresh(s.Owner.Node):
			ho.relieveOwner(g, seat)
		}
	}
	ho.sendHome(g)
}

// relieveOwner finds an heir for a seat whose owner is leaving, or shares its
// domain with another seat.
func (ho *handovers) relieveOwner(g, seat int) {
	owner := ho.nodes.byID[ho.m.Groups[g].Seats[seat].Owner.Node]
	leaving, crowd := owner.hb.Leaving, len(ho.seating.staying(g, seat, owner.Domain))
	if !leaving && (crowd == 0 || !ho.strangerInDomain(g, seat)) {
		return
	}
	size := ho.reports.seatBytes(g, seat)
	id := ho.seating.pick(g, seat, func(c candidate) bool { return !c.avoided && c.free >= size && (leaving || c.crowd < crowd) })
	if id == 0 && leaving {
		if seat >= ho.m.Settings.Shards && ho.reports.canSpare(g, func(place cluster.Place) bool { return place.Node == owner.ID }) {
			ho.seatOwner(g, seat, cluster.Member{})
			return
		}
		id = ho.seating.pick(g, seat, func(c candidate) bool { return !c.avoided })
	}
	if id != 0 {
		ho.appointHeir(g, seat, id)
	}
}

// strangerInDomain reports whether a seat is the one to leave a crowded domain:
// of those that are not at home, the last to come.
func (ho *handovers) strangerInDomain(g, seat int) bool {
	seats := ho.m.Groups[g].Seats
	arrival := func(s cluster.Seat) uint64 { return s.Took * uint64(boolInt(ho.away(s))) }
	return !slices.ContainsFunc(seats, func(s cluster.Seat) bool {
		return s.Heir.Node == 0 && ho.nodes.inDomain(s.Owner.Node, ho.nodes.byID[seats[seat].Owner.Node].Domain) && arrival(s) > arrival(seats[seat])
	})
}

func (ho *handovers) appointHeir(g, seat int, id cluster.NodeID) {
	group := ho.newEpoch(g)
	s := &group.Seats[seat]
	s.Heir = cluster.Member{Node: id, Since: group.Epoch}
	ho.log.Info("handing a seat over", "group", g, "seat", seat, "from", ho.name(s.Owner.Node), "to", ho.name(id))
}

// heirUnwanted reports whether a handover has lost its point since it began.
func (ho *handovers) heirUnwanted(g, seat int) bool {
	s := ho.m.Groups[g].Seats[seat]
	heir := ho.nodes.byID[s.Heir.Node]
	if heir.hb.Leaving || ho.wouldCrowd(g, seat) {
		return true
	}
	// The owner was told to leave while the seat waited for its home to come free.
	// It cannot wait any longer, so a node that is free now is the better heir.
	if crowd, _ := ho.seating.sharing(g, seat, &heir.Node); crowd == 0 || heir.Name != s.Home || !ho.nodes.byID[s.Owner.Node].hb.Leaving {
		return false
	}
	return ho.pickFree(g, seat, nil) != 0
}

// pickFree returns a node that has room for a seat, in a domain that has no other
// seat of the group and is not one of those to avoid; or zero.
func (ho *handovers) pickFree(g, seat int, avoid []string) cluster.NodeID {
	size := ho.reports.seatBytes(g, seat)
	return ho.seating.pick(g, seat, func(c candidate) bool {
		return !c.avoided && c.crowd == 0 && c.free >= size && !slices.Contains(avoid, c.Domain)
	})
}

// wouldCrowd reports whether a seat's heir would share a domain with other seats
// to no purpose. That happens when the seat that was to make way loses its own heir.
func (ho *handovers) wouldCrowd(g, seat int) bool {
	s := ho.m.Groups[g].Seats[seat]
	owner, heir := ho.nodes.byID[s.Owner.Node], ho.nodes.byID[s.Heir.Node]
	there := len(ho.seating.staying(g, seat, heir.Domain))
	return !owner.hb.Leaving && there > 0 && there >= len(ho.seating.staying(g, seat, owner.Domain))
}

// dismissHeir calls a handover off, unless the heir has data that the group needs.
func (ho *handovers) dismissHeir(g, seat int) {
	if ho.reports.canSpare(g, func(place cluster.Place) bool { return place.Seat == seat && place.Heir }) {
		ho.log.Info("handover called off", "group", g, "seat", seat, "heir", ho.name(ho.m.Groups[g].Seats[seat].Heir.Node))
		ho.newEpoch(g).Seats[seat].Heir = cluster.Member{}
	}
}

// movingWith returns the seats that must change hands together with one: itself,
// those that are leaving its heir's domain, those that are leaving theirs, and so
// on. A node that is shutting down waits for none of them.
func (ho *handovers) movingWith(g, seat int) []int {
	seats, moving := ho.m.Groups[g].Seats, []int{seat}
	if ho.nodes.byID[seats[seat].Owner.Node].hb.Leaving {
		return moving
	}
	for i := 0; i < len(moving); i++ {
		bound := ho.nodes.byID[seats[moving[i]].Heir.Node].Domain
		for other, s := range seats {
			if s.Heir.Node != 0 && ho.nodes.inDomain(s.Owner.Node, bound) && !slices.Contains(moving, other) {
				moving = append(moving, other)
			}
		}
	}
	return moving
}

// promote gives some seats to their heirs, all in one map. It waits until every
// heir is full, then asks the coordinators among the owners to yield, and waits
// for that. No fence is needed: a coordinator that yields gives up its lease.
func (ho *handovers) promote(g int, moving []int) {
	if slices.ContainsFunc(moving, func(seat int) bool { return !ho.heirReady(g, seat) }) {
		// A shard that has yielded serves nobody, so it must not wait. The seat
		// itself is first in the list; the others get their own turn.
		if ho.m.Groups[g].Seats[moving[0]].Yield {
			ho.newEpoch(g)
		}
		return
	}
	yielded := true
	for _, seat := range moving {
		switch s := ho.m.Groups[g].Seats[seat]; {
		case seat >= ho.m.Settings.Shards:
		case !s.Yield:
			ho.edit().Groups[g].Seats[seat].Yield = true
			yielded = false
		case !ho.reports.report(g, ho.owner(g, seat)).Yielded || ho.nodes.byID[s.Heir.Node].hb.MapVersion < ho.nodes.byID[s.Owner.Node].hb.MapVersion:
			yielded = false
		}
	}
	if !yielded {
		return
	}
	for _, seat := range moving {
		heir := ho.m.Groups[g].Seats[seat].Heir
		ho.seatOwner(g, seat, heir)
		ho.log.Info("seat handed over", "group", g, "seat", seat, "to", ho.name(heir.Node))
	}
}

// heirReady reports whether a seat's heir has everything, and both it and the
// owner are in a state to go through with the handover.
func (ho *handovers) heirReady(g, seat int) bool {
	s := ho.m.Groups[g].Seats[seat]
	heir := cluster.Place{Seat: seat, Heir: true, Member: s.Heir}
	if r := ho.reports.report(g, heir); r == nil || !ho.reports.stocked(r, heir) || !ho.nodes.fresh(s.Owner.Node) || ho.wouldCrowd(g, seat) {
		return false
	}
	return seat >= ho.m.Settings.Shards || s.Fence == nil && ho.reports.report(g, ho.owner(g, seat)) != nil
}
