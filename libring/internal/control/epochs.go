package control

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// epochs keeps up the numbers of a group that follow from its members' progress.
type epochs struct {
	*draft
	nodes   *detector
	reports *inventory
}

// settle records that every member has adopted a group's epoch, which lets the
// newer members be witnesses. It also gives a new era to a coordinator that is
// running out of versions.
func (ep *epochs) settle(g int) {
	group := &ep.m.Groups[g]
	unsettled, adopted := false, true
	for _, place := range group.Places() {
		c := ep.nodes.byID[place.Node]
		unsettled = unsettled || place.Since > group.Settled
		adopted = adopted && c.hb.MapVersion >= group.Epoch
		if r := ep.reports.report(g, place); r != nil && r.WantEra && c.hb.MapVersion == ep.m.Version {
			ep.edit().Groups[g].Seats[place.Seat].Era++
		}
	}
	if unsettled && adopted {
		ep.edit().Groups[g].Settled = group.Epoch
	}
}

// allowRelay starts a relay epoch in a group that has a use for one and is at rest.
func (ep *epochs) allowRelay(g int) {
	batched := func(mg cluster.Memgest) bool { return mg.Scheme.Batch > 0 && mg.Scheme.M > 1 }
	if !ep.m.Groups[g].Relay && ep.m.Scrub.ID == 0 && slices.ContainsFunc(ep.m.Memgests, batched) && ep.reports.atRest(g) {
		ep.newEpoch(g).Relay = true
	}
	// A coordinator that has found a damaged block may need every parity to decode it.
	if ep.m.Groups[g].Relay && slices.ContainsFunc(ep.m.Memgests, func(mg cluster.Memgest) bool { return batched(mg) && ep.lacksBlocks(g, mg.ID) }) {
		ep.newEpoch(g)
	}
}

func (ep *epochs) lacksBlocks(g int, id cluster.MemgestID) bool {
	return slices.ContainsFunc(ep.reports.coordinators(g), func(r *cluster.SeatReport) bool { return !memgestReport(r, id).Whole })
}
