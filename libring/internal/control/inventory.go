package control

import (
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/scheme"
)

// inventory answers, from the nodes' reports, who has what and what could be
// recovered. It has no state of its own and changes nothing.
//
// It errs on one side only: it counts on no node that is not fresh, and on no
// report from before a memgest was created or reset.
type inventory struct {
	*draft
	nodes *detector
}

// asSafeAs reports whether group a survives as many failures as group b.
func (inv *inventory) asSafeAs(a, b int) bool {
	for i := range inv.m.Memgests {
		mg := &inv.m.Memgests[i]
		l := inv.layout(mg)
		if l.Tolerance(inv.stock(a, mg, nobody), l.All()) < l.Tolerance(inv.stock(b, mg, nobody), l.All()) {
			return false
		}
	}
	return true
}

// keys returns how many keys a memgest was last said to have.
func (inv *inventory) keys(id cluster.MemgestID) (n int64) {
	for g := range inv.m.Live() {
		for shard := range inv.m.Settings.Shards {
			if r := inv.lastReport(g, inv.owner(g, shard)); r != nil && r.Epoch >= inv.m.Memgest(id).Created {
				n += memgestReport(r, id).Keys
			}
		}
	}
	return n
}

// lastReport returns what a member last said of itself, however long ago.
func (inv *inventory) lastReport(g int, place cluster.Place) *cluster.SeatReport {
	reports := inv.nodes.byID[place.Node].hb.Seats
	for i := range reports {
		if r := &reports[i]; r.Group == g && r.Seat == place.Seat && r.Since == place.Since {
			return r
		}
	}
	return nil
}

// report returns a member's report if it is fresh and of the current epoch.
func (inv *inventory) report(g int, place cluster.Place) *cluster.SeatReport {
	if r := inv.lastReport(g, place); r != nil && r.Epoch == inv.m.Groups[g].Epoch && inv.nodes.fresh(place.Node) {
		return r
	}
	return nil
}

// coordinators returns the current reports of a group's coordinators, by shard,
// or nil unless all are in.
func (inv *inventory) coordinators(g int) []*cluster.SeatReport {
	reports := make([]*cluster.SeatReport, inv.m.Settings.Shards)
	for shard := range reports {
		if reports[shard] = inv.report(g, inv.owner(g, shard)); reports[shard] == nil {
			return nil
		}
	}
	return reports
}

func memgestReport(r *cluster.SeatReport, id cluster.MemgestID) cluster.MemgestReport {
	for _, mr := range r.Memgests {
		if mr.ID == id {
			return mr
		}
	}
	return cluster.MemgestReport{}
}

// stock returns what a group's fresh members have of a memgest, leaving out those
// for which without is true. A member keeps what it has reported until the memgest
// is reset, so a report from an earlier epoch counts too, back to the last reset.
func (inv *inventory) stock(g int, mg *cluster.Memgest, without func(cluster.Place) bool) []scheme.Stock {
	group := &inv.m.Groups[g]
	valid := max(group.Born(mg), group.ResetEpoch(mg.ID, cluster.AnyShard))
	var stock []scheme.Stock
	for _, place := range group.Places() {
		if r := inv.lastReport(g, place); r != nil && r.Epoch >= valid && inv.nodes.fresh(place.Node) && !without(place) {
			mr := memgestReport(r, mg.ID)
			stock = append(stock, scheme.Stock{Seat: place.Seat, Domain: inv.nodes.byID[place.Node].Domain, Whole: mr.Whole, Holds: mr.Holds, Refilling: mr.Refilling})
		}
	}
	return stock
}

func nobody(cluster.Place) bool { return false }

// canSpare reports whether every redundant memgest of a group can be recovered
// without some of its members.
func (inv *inventory) canSpare(g int, without func(cluster.Place) bool) bool {
	for i := range inv.m.Memgests {
		mg := &inv.m.Memgests[i]
		if l := inv.layout(mg); l.Redundant() && l.Recoverable(inv.stock(g, mg, without)) != l.All() {
			return false
		}
	}
	return true
}

// atRest reports whether every seat of a group has an owner that has all that it
// should, and no heir.
func (inv *inventory) atRest(g int) bool {
	for i, seat := range inv.m.Groups[g].Seats {
		if seat.Owner.Node == 0 || seat.Heir.Node != 0 {
			return false
		}
		if r := inv.report(g, inv.owner(g, i)); r == nil || !inv.stocked(r, inv.owner(g, i)) {
			return false
		}
	}
	return true
}

// seatBytes estimates the memory that a seat takes, from what its shards hold.
func (inv *inventory) seatBytes(g, seat int) (n int64) {
	for shard := range inv.m.Settings.Shards {
		r := inv.lastReport(g, inv.owner(g, shard))
		if r == nil {
			continue
		}
		for i := range inv.m.Memgests {
			mg := &inv.m.Memgests[i]
			l, live := inv.layout(mg), memgestReport(r, mg.ID).LiveBytes
			if _, parity := l.Row(seat); parity {
				n += live / int64(l.K)
			} else if l.Holds(seat, true)>>shard&1 != 0 {
				n += live
			}
		}
	}
	return n
}

// stocked reports whether a member has all that its seat holds.
func (inv *inventory) stocked(r *cluster.SeatReport, place cluster.Place) bool {
	for i := range inv.m.Memgests {
		mg := &inv.m.Memgests[i]
		mr, due := memgestReport(r, mg.ID), inv.layout(mg).Holds(place.Seat, place.Heir)
		if mr.Holds&due != due || !place.Heir && place.Seat < inv.m.Settings.Shards && !mr.Whole {
			return false
		}
	}
	return true
}

// rebuilt returns the bytes that running rebuilds have done.
func (inv *inventory) rebuilt() (n int64) {
	for _, node := range inv.m.Nodes {
		for _, r := range inv.nodes.byID[node.ID].hb.Seats {
			for _, mr := range r.Memgests {
				n += mr.Rebuilt
			}
		}
	}
	return n
}
