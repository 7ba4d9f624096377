package control

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// returnGrace is how many failure timeouts the leader waits for the rest, once
// the first of too many missing nodes is back.
const returnGrace = 2

// outage is what the leader remembers about the missing nodes of one group.
type outage struct {
	// Nodes that went missing together usually come back together, but never in
	// the same instant. The first to return makes the rest dispensable, so until
	// graceUntil none of them is written off.
	graceUntil time.Duration
	// confirmedAt is when every member that is heard had seen the latest hint
	// about the group, or zero until then.
	confirmedAt time.Duration
	// linksBrokenAt is since when its members have complained of each other, or zero.
	linksBrokenAt time.Duration
}

func (p *Policy) outage(g int) *outage {
	if p.outages[g] == nil {
		p.outages[g] = new(outage)
	}
	return p.outages[g]
}

// condemned returns the members of a group that are to lose their seats now: those
// that are known to be dead, and those that are missing or cut off if the group can
// do without them.
func (p *Policy) condemned(g int) []cluster.NodeID {
	var dead, suspect []cluster.NodeID
	missing, hintsCount := false, p.hintsConfirmed(g)
	for _, place := range p.m.Groups[g].Places() {
		id := place.Node
		if p.knownDead(id) {
			dead = append(dead, id)
			continue
		}
		missing = missing || !p.fresh(id)
		if p.unheard(id) || hintsCount && p.nodes[id].Gone && !p.vouched(id) && !p.mayHoldOnlyCopy(g, id) {
			suspect = append(suspect, id)
		}
	}
	// canSpare counts on no node that is missing, so none need be named to it.
	if missing && !p.canSpare(g, nobody) {
		p.waitForReturn(g)
	} else if p.now >= p.outage(g).graceUntil {
		dead = append(dead, suspect...)
	}
	if len(dead) == 0 {
		return p.cutOff(g)
	}
	return dead
}

// knownDead reports whether there is proof of a node's death, or an operator's word.
func (p *Policy) knownDead(id cluster.NodeID) bool {
	return p.nodes[id].Ended || slices.Contains(p.forced, id)
}

// waitForReturn starts a group's grace period again. A leader that has only just
// begun to listen misses everyone, so then it is no longer than the wait for silence.
func (p *Policy) waitForReturn(g int) {
	grace := returnGrace * p.timeout()
	if p.listening() < p.timeout()/2 {
		grace = min(grace, p.timeout())
	}
	o := p.outage(g)
	o.graceUntil = max(o.graceUntil, p.now+grace)
}

// hintsConfirmed reports whether a group has had its chance to contradict the hints
// about its members.
//
// When a forwarder stops, the hints about the nodes behind it come one by one, and
// at the first the others still look fresh. So each member must first report the map
// that has the hint, which shows that it was there afterwards. That map also makes
// it ping the node in question, and the answer gets a moment to arrive.
func (p *Policy) hintsConfirmed(g int) bool {
	o, places := p.outage(g), p.m.Groups[g].Places()
	var latest uint64
	for _, place := range places {
		if c := p.nodes[place.Node]; c.Gone {
			latest = max(latest, c.goneIn)
		}
	}
	behind := func(place cluster.Place) bool {
		return p.fresh(place.Node) && p.nodes[place.Node].hb.MapVersion < latest
	}
	// A leader that was stalled or is new cannot tell how many were missing a moment ago.
	if latest == 0 || p.listening() < p.timeout() || slices.ContainsFunc(places, behind) {
		o.confirmedAt = 0
		return false
	}
	if o.confirmedAt == 0 {
		o.confirmedAt = p.now
	}
	return p.now-o.confirmedAt >= p.m.Settings.Beat()/5
}

// mayHoldOnlyCopy reports whether writing a node off might lose keys of a rep(1)
// memgest in a group.
func (p *Policy) mayHoldOnlyCopy(g int, id cluster.NodeID) bool {
	for shard, seat := range p.m.Groups[g].Seats[:p.m.Settings.Shards] {
		if seat.Owner.Node != id && (seat.Heir.Node != id || p.fresh(seat.Owner.Node)) {
			continue
		}
		// A coordinator's count of its keys is complete only once it serves.
		r := p.lastReport(g, p.owner(g, shard))
		counted := r != nil && r.Serving && r.Epoch >= seat.Took
		for i := range p.m.Memgests {
			if mg := &p.m.Memgests[i]; !p.layout(mg).Redundant() && (!counted || about(r, mg.ID).Keys > 0) {
				return true
			}
		}
	}
	return false
}
