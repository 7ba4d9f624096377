package control

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// fences keeps a new coordinator from serving while the old one may.
//
// The old coordinator may be alive, and go on renewing its lease for as long as all
// the other members of its epoch answer its pings. A witness is a node that can put
// an end to that: the old coordinator itself, or one of those members. Once a witness
// has adopted the new epoch, or is known to be dead, no lease is renewed, and the
// last one runs out within LeaseWait.
//
// No leader trusts the waiting of the one before, so witnessedAt is not in the map.
type fences struct {
	*draft
	nodes *detector
	// witnessedAt holds when a witness of each fence was first seen to have stopped.
	witnessedAt map[seatID]time.Duration
}

type seatID struct{ group, seat int }

// witnesses returns the witnesses for deposing a seat's owner.
//
// The owner may have missed the latest maps, and would not ask a member that it
// does not know for a lease. It surely has the map in which it took the seat, and
// the settled one, so only members that were there by then count.
func (fe *fences) witnesses(g int, seat cluster.Seat, places []cluster.Place) []cluster.NodeID {
	ids := []cluster.NodeID{seat.Owner.Node}
	for _, place := range places {
		if place.Since <= max(seat.Took, fe.m.Groups[g].Settled) && !slices.Contains(ids, place.Node) {
			ids = append(ids, place.Node)
		}
	}
	return ids
}

// raise puts a fence around the seat that has just changed hands in this step.
func (fe *fences) raise(g, seat int, witnesses []cluster.NodeID) {
	m := fe.edit()
	m.Groups[g].Seats[seat].Fence = &cluster.Fence{Epoch: m.Version, Witnesses: witnesses}
	delete(fe.witnessedAt, seatID{g, seat})
}

// liftFences lets a group's new coordinators serve once their wait is over. The
// wait also outlasts any lease from a leader, since none is granted for a seat after
// the map that takes it away has been committed.
func (fe *fences) liftFences(g int) {
	for seat := range fe.m.Settings.Shards {
		fence, id := fe.m.Groups[g].Seats[seat].Fence, seatID{g, seat}
		if fence == nil || fe.edited() && fence.Epoch == fe.m.Version {
			continue
		}
		since, witnessed := fe.witnessedAt[id]
		switch {
		case !witnessed:
			stopped := func(w cluster.NodeID) bool {
				return fe.nodes.byID[w].hb.MapVersion >= fence.Epoch || fe.nodes.knownDead(w)
			}
			if len(fence.Witnesses) == 0 || slices.ContainsFunc(fence.Witnesses, stopped) {
				fe.witnessedAt[id] = fe.now
			}
		case fe.now-since >= fe.m.Settings.LeaseWait():
			fe.edit().Groups[g].Seats[seat].Fence = nil
			delete(fe.witnessedAt, id)
		}
	}
}
