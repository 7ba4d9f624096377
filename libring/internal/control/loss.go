package control

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/view"
)

// lossBook records what could not be recovered, and who has agreed to that.
//
// A loss stays in the map, and makes misses fail, until an operator accepts it or
// AutoAcceptLoss is set.
type lossBook struct {
	*draft
	nodes   *detector
	reports *inventory
}

// recordLosses resets what cannot be recovered. It waits until every shard has
// got all that it can, because a reset also wipes the parities that they share.
func (lb *lossBook) recordLosses(g int) {
	if lb.m.Settings.AutoAcceptLoss {
		lb.acceptLosses(g)
	}
	reports := lb.reports.coordinators(g)
	for i := range lb.m.Memgests {
		mg := lb.m.Memgests[i]
		if slices.ContainsFunc(reports, func(r *cluster.SeatReport) bool { mr := memgestReport(r, mg.ID); return !mr.Whole && !mr.Stuck }) {
			continue
		}
		for shard, r := range reports {
			if memgestReport(r, mg.ID).Whole {
				continue
			}
			group := lb.newEpoch(g)
			group.Resets = slices.DeleteFunc(group.Resets, func(r cluster.Reset) bool { return r.Memgest == mg.ID && r.Shard == shard })
			group.Resets = append(group.Resets, cluster.Reset{Memgest: mg.ID, Shard: shard, Epoch: group.Epoch, Lost: !lb.m.Settings.AutoAcceptLoss && lb.ownsSlots(cluster.ShardID{Group: g, Shard: shard})})
			lb.log.Error("data lost", "memgest", mg.Name, "group", g, "shard", shard, "accepted", lb.m.Settings.AutoAcceptLoss)
		}
	}
}

func (lb *lossBook) acceptLosses(g int) {
	for i, r := range lb.m.Groups[g].Resets {
		if r.Lost {
			lb.edit().Groups[g].Resets[i].Lost = false
		}
	}
}

// losses lists the losses that have not been accepted.
func (lb *lossBook) losses() []view.Loss {
	losses := []view.Loss{}
	for g, group := range lb.m.Groups {
		for _, r := range group.Resets {
			if !r.Lost {
				continue
			}
			loss := view.Loss{Memgest: lb.m.Memgest(r.Memgest).Name, Group: g, Shard: r.Shard}
			for _, s := range lb.m.Slices {
				if s.Group == g && s.Shard == r.Shard {
					loss.Slots = append(loss.Slots, [2]int{int(s.First), int(s.Last)})
				}
			}
			losses = append(losses, loss)
		}
	}
	return losses
}

// acceptLoss clears the losses, once no more of them are on their way.
func (lb *lossBook) acceptLoss(r *request) {
	awaited := lb.nodes.awaited()
	if lb.nodes.forced = nil; r.Force {
		lb.nodes.forced = awaited
	}
	settled := len(awaited) == 0
	for g := range lb.m.Live() {
		settled = settled && lb.reports.coordinators(g) != nil && lb.reports.canSpare(g, nobody)
	}
	switch {
	case settled:
	case len(awaited) > 0 && !r.Force && lb.now-r.started > lb.timeout():
		r.fail(adminmsg.Unavailable, "%s may only be cut off, with data that is nowhere else; bring them back, or if they are certain to be dead, run accept-loss --force", lb.names(awaited))
		return
	case lb.now-r.started > stallLimit*lb.timeout():
		lb.nodes.forced = nil
		r.fail(adminmsg.Unknown, "the cluster is still finding out what is lost; see status, start any missing nodes and run accept-loss again")
		return
	default:
		return
	}
	losses := lb.losses()
	for g := range lb.m.Live() {
		lb.acceptLosses(g)
	}
	r.succeed(body(&losses))
}

func (lb *lossBook) hasLoss(id cluster.MemgestID) bool {
	return slices.ContainsFunc(lb.m.Groups, func(g cluster.Group) bool {
		return slices.ContainsFunc(g.Resets, func(r cluster.Reset) bool { return r.Memgest == id && r.Lost })
	})
}
