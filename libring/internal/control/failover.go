package control

import (
	"cmp"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// shunFor is how many failure timeouts an unreachable node is kept out of seats.
const shunFor = 5

// writeOff takes seats from the nodes that are dead, and from those that are
// silent or cut off if the group can do without them.
func (p *Policy) writeOff(g int) {
	var dead, suspect []cluster.NodeID
	for _, place := range p.m.Groups[g].Places() {
		switch id := place.Node; {
		case p.nodes[id].Gone || slices.Contains(p.forced, id):
			dead = append(dead, id)
		case p.silent(id) && !p.vouched(id):
			suspect = append(suspect, id)
		}
	}
	// Nodes that are not fresh are never counted on, so none need be named here.
	if len(suspect) > 0 && p.canSpare(g, nobody) {
		dead = append(dead, suspect...)
	}
	if len(dead) == 0 {
		dead = p.outcast(g)
	}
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
		if !slices.ContainsFunc(fence.Witnesses, func(id cluster.NodeID) bool { return p.fresh(id) || p.nodes[id].Gone }) {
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
	group := p.newEpoch(g)
	s := &group.Seats[seat]
	// No epoch that has a dead member can grant a lease, so its going does not
	// leave the others short of a witness.
	if old := s.Owner; old.Node != 0 && p.nodes[old.Node].Gone && old.Since <= max(group.Settled, group.Founded) {
		group.Settled = group.Epoch
	}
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
				return p.nodes[w].hb.MapVersion >= fence.Epoch || p.nodes[w].Gone || slices.Contains(p.forced, w)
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

// outcast settles a partial partition: the leader hears a coordinator and one of
// its holders, but they do not hear each other, so nothing commits. It returns
// the node to do without, if there is one.
func (p *Policy) outcast(g int) []cluster.NodeID {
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
	if len(parties) == 0 {
		delete(p.strife, g)
		return nil
	}
	// Wait until everyone concerned has had a chance to complain.
	if since, ok := p.strife[g]; !ok || p.now-since < 4*p.m.Settings.Beat() {
		if !ok {
			p.strife[g] = p.now
		}
		return nil
	}
	slices.SortStableFunc(parties, func(a, b *party) int {
		return cmp.Or(cmp.Compare(b.heir, a.heir), cmp.Compare(b.rifts, a.rifts), cmp.Compare(a.busy, b.busy))
	})
	for _, q := range parties {
		if p.canSpare(g, func(place cluster.Place) bool { return place.Node == q.id }) {
			p.log.Warn("node cannot reach its peers", "node", p.nodes[q.id].Name, "group", g)
			p.nodes[q.id].shunned = p.now + shunFor*p.timeout()
			delete(p.strife, g)
			return []cluster.NodeID{q.id}
		}
	}
	return nil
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
