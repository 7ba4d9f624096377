package control

import (
	"cmp"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// shunFor is how many failure timeouts an unreachable node is kept out of seats.
const shunFor = 5

// writeOff takes their seats from a group's condemned members.
func (p *Policy) writeOff(g int) {
	dead := p.condemned(g)
	if len(dead) == 0 {
		return
	}
	for seat := range p.m.Groups[g].Seats {
		if slices.Contains(dead, p.m.Groups[g].Seats[seat].Heir.Node) {
			p.newEpoch(g).Seats[seat].Heir = cluster.Member{}
		}
	}
	// Witnesses are drawn from the group as it stands, before anyone is removed.
	before := p.m.Groups[g].Places()
	for seat := range p.m.Groups[g].Seats {
		if slices.Contains(dead, p.m.Groups[g].Seats[seat].Owner.Node) {
			p.depose(g, seat, before, dead)
		}
	}
}

// depose takes a seat from its owner. A shard is never left without one.
func (p *Policy) depose(g, seat int, places []cluster.Place, dead []cluster.NodeID) {
	old := p.m.Groups[g].Seats[seat]
	name := p.nodes[old.Owner.Node].Name
	if seat >= p.m.Settings.Shards {
		p.seatOwner(g, seat, old.Heir)
		p.log.Warn("redundant seat lost", "group", g, "seat", seat, "node", name)
		return
	}
	next := old.Heir
	if next.Node == 0 {
		next.Node = p.pick(g, seat, func(c candidate) bool { return !slices.Contains(dead, c.ID) })
	}
	// If a fence still stands, the owner never served, and that fence will do.
	fence := old.Fence
	if slices.Contains(p.forced, old.Owner.Node) {
		fence = &cluster.Fence{}
	} else if fence == nil {
		fence = &cluster.Fence{Witnesses: p.witnesses(g, old, places)}
		if !slices.ContainsFunc(fence.Witnesses, func(id cluster.NodeID) bool { return p.fresh(id) || p.nodes[id].Ended }) {
			return
		}
	}
	if next.Node == 0 {
		return
	}
	s := p.seatOwner(g, seat, next)
	if s.Fence = fence; fence != old.Fence {
		fence.Epoch = p.m.Version
		delete(p.fences, seatID{g, seat})
	}
	p.log.Warn("coordinator replaced", "group", g, "shard", seat, "old", name, "new", p.nodes[next.Node].Name)
}

// witnesses returns the nodes any one of which can end a coordinator's lease:
// itself, and those that are in the group in every epoch that it may believe in.
func (p *Policy) witnesses(g int, seat cluster.Seat, places []cluster.Place) []cluster.NodeID {
	ids := []cluster.NodeID{seat.Owner.Node}
	for _, place := range places {
		if place.Since <= max(seat.Took, p.m.Groups[g].Settled) && !slices.Contains(ids, place.Node) {
			ids = append(ids, place.Node)
		}
	}
	return ids
}

// seatOwner gives a seat to a member, which is new if it has no Since, or
// leaves it vacant.
func (p *Policy) seatOwner(g, seat int, owner cluster.Member) *cluster.Seat {
	s := &p.newEpoch(g).Seats[seat]
	if owner.Node != 0 && owner.Since == 0 {
		owner.Since = p.m.Version
	}
	s.Owner, s.Heir, s.Took = owner, cluster.Member{}, p.m.Version
	if seat < p.m.Settings.Shards {
		s.Era++
	}
	return s
}

// liftFences lets a new coordinator serve once a whole lease has passed since a
// witness stopped granting. That also outlasts any leader's grant to the old
// one, since those were all made before it was deposed.
func (p *Policy) liftFences(g int) {
	for seat := range p.m.Settings.Shards {
		fence, id := p.m.Groups[g].Seats[seat].Fence, seatID{g, seat}
		if fence == nil || p.edited && fence.Epoch == p.m.Version {
			continue
		}
		since, witnessed := p.fences[id]
		switch {
		case !witnessed:
			stopped := func(w cluster.NodeID) bool {
				return p.nodes[w].hb.MapVersion >= fence.Epoch || p.knownDead(w)
			}
			if len(fence.Witnesses) == 0 || slices.ContainsFunc(fence.Witnesses, stopped) {
				p.fences[id] = p.now
			}
		case p.now-since >= p.m.Settings.LeaseWait():
			p.edit().Groups[g].Seats[seat].Fence = nil
			delete(p.fences, id)
		}
	}
}

func (p *Policy) isWitness(id cluster.NodeID) bool {
	for _, g := range p.m.Groups {
		for _, s := range g.Seats {
			if s.Fence != nil && slices.Contains(s.Fence.Witnesses, id) {
				return true
			}
		}
	}
	return false
}

// cutOff settles a partial partition: the leader hears a coordinator and one of
// its holders, but they do not hear each other, so nothing commits. It returns
// the node to do without, if there is one.
func (p *Policy) cutOff(g int) []cluster.NodeID {
	type party struct {
		id         cluster.NodeID
		rifts      int
		heir, busy int
	}
	var parties []*party
	blame := func(place cluster.Place) {
		i := slices.IndexFunc(parties, func(q *party) bool { return q.id == place.Node })
		if i < 0 {
			i, parties = len(parties), append(parties, &party{id: place.Node, heir: 1})
		}
		parties[i].rifts++
		if !place.Heir {
			parties[i].heir = 0
			parties[i].busy |= boolInt(place.Seat < p.m.Settings.Shards)
		}
	}
	places := p.m.Groups[g].Places()
	for _, a := range places {
		for _, b := range places {
			if (p.misses(a.Node, b.Node) || p.misses(b.Node, a.Node)) && p.feeds(a, b) {
				blame(a)
				blame(b)
			}
		}
	}
	o := p.outage(g)
	if len(parties) == 0 {
		o.linksBrokenAt = 0
		return nil
	}
	if o.linksBrokenAt == 0 {
		o.linksBrokenAt = p.now
	}
	if p.networkDown(g) {
		p.waitForReturn(g)
	}
	// Wait until everyone concerned has had a chance to complain.
	if p.now-o.linksBrokenAt < 4*p.m.Settings.Beat() || p.now < o.graceUntil {
		return nil
	}
	slices.SortStableFunc(parties, func(a, b *party) int {
		return cmp.Or(cmp.Compare(b.heir, a.heir), cmp.Compare(b.rifts, a.rifts), cmp.Compare(a.busy, b.busy))
	})
	for _, q := range parties {
		if p.canSpare(g, func(place cluster.Place) bool { return place.Node == q.id }) {
			p.log.Warn("node cannot reach its peers", "node", p.nodes[q.id].Name, "group", g)
			p.nodes[q.id].shunned = p.now + shunFor*p.timeout()
			o.linksBrokenAt = 0
			return []cluster.NodeID{q.id}
		}
	}
	return nil
}

// networkDown reports whether no member of a group reaches any other, although the
// leader hears three or more. Then no one node is to blame, and taking seats away
// would only use up the redundancy.
func (p *Policy) networkDown(g int) bool {
	var heard []cluster.NodeID
	for _, place := range p.m.Groups[g].Places() {
		if !p.fresh(place.Node) || slices.Contains(heard, place.Node) {
			continue
		}
		if p.vouched(place.Node) {
			return false
		}
		heard = append(heard, place.Node)
	}
	return len(heard) >= 3
}

// feeds reports whether writes need the link from a to b: a coordinator's to its
// holder, or under batch coding, one between parities.
func (p *Policy) feeds(a, b cluster.Place) bool {
	return !a.Heir && slices.ContainsFunc(p.m.Memgests, func(mg cluster.Memgest) bool {
		l := p.layout(&mg)
		if _, parity := l.Row(b.Seat); a.Seat >= l.Shards {
			return l.Batch > 0 && parity && !b.Heir && a.Seat < b.Seat
		}
		return l.Holds(b.Seat, b.Heir)>>a.Seat&1 != 0
	})
}

func boolInt(b bool) int {
	if b {
		return 1
	}
	return 0
}
