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

func (fo *failover) outage(g int) *outage {
	if fo.outages[g] == nil {
		fo.outages[g] = new(outage)
	}
	return fo.outages[g]
}

// condemned returns the members of a group that are to lose their seats now: those
// that are known to be dead, and those that are missing or cut off if the group can
// do without them.
func (fo *failover) condemned(g int) []cluster.NodeID {
	var dead, suspect []cluster.NodeID
	missing, hintsCount := false, fo.hintsConfirmed(g)
	for _, place := range fo.m.Groups[g].Places() {
		id := place.Node
		if fo.nodes.knownDead(id) {
			dead = append(dead, id)
			continue
		}
		missing = missing || !fo.nodes.fresh(id)
		if fo.nodes.unheard(id) || hintsCount && fo.nodes.byID[id].Gone && !fo.nodes.vouched(id) && !fo.mayHoldOnlyCopy(g, id) {
			suspect = append(suspect, id)
		}
	}
	// canSpare counts on no node that is missing, so none need be named to it.
	if missing && !fo.reports.canSpare(g, nobody) {
		fo.waitForReturn(g)
	} else if fo.now >= fo.outage(g).graceUntil {
		dead = append(dead, suspect...)
	}
	if len(dead) == 0 {
		return fo.worstConnected(g)
	}
	return dead
}

// waitForReturn starts a group's grace period again. A leader that has only just
// begun to listen misses everyone, so then it is no longer than the wait for silence.
func (fo *failover) waitForReturn(g int) {
	grace := returnGrace * fo.timeout()
	if fo.nodes.listening() < fo.timeout()/2 {
		grace = min(grace, fo.timeout())
	}
	o := fo.outage(g)
	o.graceUntil = max(o.graceUntil, fo.now+grace)
}

// hintsConfirmed reports whether a group has had its chance to contradict the hints
// about its members.
//
// When a forwarder stops, the hints about the nodes behind it come one by one, and
// at the first the others still look fresh. So each member must first report the map
// that has the hint, which shows that it was there afterwards. That map also makes
// it ping the node in question, and the answer gets a moment to arrive.
func (fo *failover) hintsConfirmed(g int) bool {
	o, places := fo.outage(g), fo.m.Groups[g].Places()
	var latest uint64
	for _, place := range places {
		if c := fo.nodes.byID[place.Node]; c.Gone {
			latest = max(latest, c.goneIn)
		}
	}
	behind := func(place cluster.Place) bool {
		return fo.nodes.fresh(place.Node) && fo.nodes.byID[place.Node].hb.MapVersion < latest
	}
	// A leader that was stalled or is new cannot tell how many were missing a moment ago.
	if latest == 0 || fo.nodes.listening() < fo.timeout() || slices.ContainsFunc(places, behind) {
		o.confirmedAt = 0
		return false
	}
	if o.confirmedAt == 0 {
		o.confirmedAt = fo.now
	}
	return fo.now-o.confirmedAt >= fo.m.Settings.Beat()/5
}

// mayHoldOnlyCopy reports whether writing a node off might lose keys of a rep(1)
// memgest in a group.
func (fo *failover) mayHoldOnlyCopy(g int, id cluster.NodeID) bool {
	for shard, seat := range fo.m.Groups[g].Seats[:fo.m.Settings.Shards] {
		if seat.Owner.Node != id && (seat.Heir.Node != id || fo.nodes.fresh(seat.Owner.Node)) {
			continue
		}
		// A coordinator's count of its keys is complete only once it serves.
		r := fo.reports.lastReport(g, fo.owner(g, shard))
		counted := r != nil && r.Serving && r.Epoch >= seat.Took
		for i := range fo.m.Memgests {
			if mg := &fo.m.Memgests[i]; !fo.layout(mg).Redundant() && (!counted || memgestReport(r, mg.ID).Keys > 0) {
				return true
			}
		}
	}
	return false
}
