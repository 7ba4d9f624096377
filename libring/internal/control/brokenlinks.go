package control

import (
	"cmp"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// linkEnd is a member at one end of some links that writes need and that are broken.
type linkEnd struct {
	id          cluster.NodeID
	brokenLinks int
	// owns is set if it owns a seat, unlike an heir, and coordinates if that is a shard's.
	owns, coordinates bool
}

// brokenLinkEnds lists the members of a group that are at either end of such a link.
func (fo *failover) brokenLinkEnds(g int) (ends []*linkEnd) {
	blame := func(place cluster.Place) {
		i := slices.IndexFunc(ends, func(end *linkEnd) bool { return end.id == place.Node })
		if i < 0 {
			i, ends = len(ends), append(ends, &linkEnd{id: place.Node})
		}
		end := ends[i]
		end.brokenLinks++
		end.owns = end.owns || !place.Heir
		end.coordinates = end.coordinates || !place.Heir && place.Seat < fo.m.Settings.Shards
	}
	for _, link := range fo.reports.brokenLinks(g) {
		blame(link.from)
		blame(link.to)
	}
	return ends
}

// brokenLink joins two members that are alive, and of which one cannot reach the other.
type brokenLink struct{ from, to cluster.Place }

// brokenLinks lists those that a group's writes need.
func (inv *inventory) brokenLinks(g int) (links []brokenLink) {
	places := inv.m.Groups[g].Places()
	for _, a := range places {
		for _, b := range places {
			if (inv.nodes.cannotReach(a.Node, b.Node) || inv.nodes.cannotReach(b.Node, a.Node)) && inv.writesNeedLink(a, b) {
				links = append(links, brokenLink{a, b})
			}
		}
	}
	return links
}

// worstConnected ends a partial partition: the leader hears a coordinator and one of
// its holders, but they do not hear each other, so nothing commits. It returns the
// node to do without, if there is one. An heir is the cheapest to lose; next comes
// the node with the most broken links, and among equals one that coordinates nothing.
func (fo *failover) worstConnected(g int) []cluster.NodeID {
	ends := fo.brokenLinkEnds(g)
	o := fo.outage(g)
	if len(ends) == 0 {
		o.linksBrokenAt = 0
		return nil
	}
	if o.linksBrokenAt == 0 {
		o.linksBrokenAt = fo.now
	}
	if fo.networkDown(g) {
		fo.waitForReturn(g)
	}
	// Wait until everyone concerned has had a chance to complain.
	if fo.now-o.linksBrokenAt < 4*fo.m.Settings.Beat() || fo.now < o.graceUntil {
		return nil
	}
	slices.SortStableFunc(ends, func(a, b *linkEnd) int {
		return cmp.Or(boolInt(a.owns)-boolInt(b.owns), b.brokenLinks-a.brokenLinks, boolInt(a.coordinates)-boolInt(b.coordinates))
	})
	for _, end := range ends {
		if fo.reports.canSpare(g, func(place cluster.Place) bool { return place.Node == end.id }) {
			fo.log.Warn("node cannot reach its peers", "node", fo.nodes.byID[end.id].Name, "group", g)
			fo.nodes.byID[end.id].avoidUntil = fo.now + probation*fo.timeout()
			o.linksBrokenAt = 0
			return []cluster.NodeID{end.id}
		}
	}
	return nil
}

// networkDown reports whether no member of a group reaches any other, although the
// leader hears three or more. Then no one node is to blame, and taking seats away
// would only use up the redundancy.
func (fo *failover) networkDown(g int) bool {
	var heard []cluster.NodeID
	for _, place := range fo.m.Groups[g].Places() {
		if !fo.nodes.fresh(place.Node) || slices.Contains(heard, place.Node) {
			continue
		}
		if fo.nodes.vouched(place.Node) {
			return false
		}
		heard = append(heard, place.Node)
	}
	return len(heard) >= 3
}

// writesNeedLink reports whether writes need the link from a to b: a coordinator's to its
// holder, or under batch coding, one between parities.
func (d *draft) writesNeedLink(a, b cluster.Place) bool {
	return !a.Heir && slices.ContainsFunc(d.m.Memgests, func(mg cluster.Memgest) bool {
		l := d.layout(&mg)
		if _, parity := l.Row(b.Seat); a.Seat >= l.Shards {
			return l.Batch > 0 && parity && !b.Heir && a.Seat < b.Seat
		}
		return l.Holds(b.Seat, b.Heir)>>a.Seat&1 != 0
	})
}
