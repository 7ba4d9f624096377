package control

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// failover takes seats from nodes that are dead, missing or cut off.
//
// Invariants:
//   - A node that is not known to be dead loses a seat only if every redundant
//     memgest can be recovered without it.
//   - A hint of its death does not cost it a shard for which it has reported rep(1) keys.
//   - A shard always has an owner, and one that takes it over starts behind a fence.
type failover struct {
	*draft
	nodes   *detector
	reports *inventory
	seating *seating
	fences  *fences
	outages map[int]*outage // by group
}

// probation is how many failure timeouts an unreachable node is kept out of seats.
const probation = 5

// writeOff takes their seats from a group's condemned members.
func (fo *failover) writeOff(g int) {
	dead := fo.condemned(g)
	if len(dead) == 0 {
		return
	}
	for seat := range fo.m.Groups[g].Seats {
		if slices.Contains(dead, fo.m.Groups[g].Seats[seat].Heir.Node) {
			fo.newEpoch(g).Seats[seat].Heir = cluster.Member{}
		}
	}
	// Witnesses are drawn from the group as it stands, before anyone is removed.
	before := fo.m.Groups[g].Places()
	for seat := range fo.m.Groups[g].Seats {
		if slices.Contains(dead, fo.m.Groups[g].Seats[seat].Owner.Node) {
			fo.depose(g, seat, before, dead)
		}
	}
}

// depose takes a seat from its owner. A shard is never left without one.
func (fo *failover) depose(g, seat int, places []cluster.Place, dead []cluster.NodeID) {
	old := fo.m.Groups[g].Seats[seat]
	name := fo.nodes.byID[old.Owner.Node].Name
	if seat >= fo.m.Settings.Shards {
		fo.seatOwner(g, seat, old.Heir)
		fo.log.Warn("redundant seat lost", "group", g, "seat", seat, "node", name)
		return
	}
	next := old.Heir
	if next.Node == 0 {
		next.Node = fo.seating.pick(g, seat, func(c candidate) bool { return !slices.Contains(dead, c.ID) })
	}
	if next.Node == 0 {
		return
	}
	witnesses := fo.fences.witnesses(g, old, places)
	canTestify := func(id cluster.NodeID) bool { return fo.nodes.fresh(id) || fo.nodes.byID[id].Ended }
	switch {
	case slices.Contains(fo.nodes.forced, old.Owner.Node):
		fo.seatOwner(g, seat, next)
		fo.fences.raise(g, seat, nil) // The operator is the witness.
	case old.Fence != nil:
		fo.seatOwner(g, seat, next) // The old owner never served, so its fence will do.
	case slices.ContainsFunc(witnesses, canTestify):
		fo.seatOwner(g, seat, next)
		fo.fences.raise(g, seat, witnesses)
	default:
		return // The fence could not be lifted, and the old owner may yet come back.
	}
	fo.log.Warn("coordinator replaced", "group", g, "shard", seat, "old", name, "new", fo.nodes.byID[next.Node].Name)
}

func boolInt(b bool) int {
	if b {
		return 1
	}
	return 0
}
