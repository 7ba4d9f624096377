package control

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/view"
)

// recordLosses resets what cannot be recovered. It waits until every shard has
// got all that it can, because a reset also wipes the parities that they share.
func (p *Policy) recordLosses(g int) {
	if p.m.Settings.AutoAcceptLoss {
		p.acceptLosses(g)
	}
	reports := p.coordinators(g)
	for i := range p.m.Memgests {
		mg := p.m.Memgests[i]
		if slices.ContainsFunc(reports, func(r *cluster.SeatReport) bool { mr := about(r, mg.ID); return !mr.Whole && !mr.Stuck }) {
			continue
		}
		for shard, r := range reports {
			if about(r, mg.ID).Whole {
				continue
			}
			group := p.newEpoch(g)
			group.Resets = slices.DeleteFunc(group.Resets, func(r cluster.Reset) bool { return r.Memgest == mg.ID && r.Shard == shard })
			group.Resets = append(group.Resets, cluster.Reset{Memgest: mg.ID, Shard: shard, Epoch: group.Epoch, Lost: !p.m.Settings.AutoAcceptLoss && p.ownsSlots(cluster.ShardID{Group: g, Shard: shard})})
			p.log.Error("data lost", "memgest", mg.Name, "group", g, "shard", shard, "accepted", p.m.Settings.AutoAcceptLoss)
		}
	}
}

func (p *Policy) acceptLosses(g int) {
	for i, r := range p.m.Groups[g].Resets {
		if r.Lost {
			p.edit().Groups[g].Resets[i].Lost = false
		}
	}
}

// losses lists the losses that have not been accepted.
func (p *Policy) losses() []view.Loss {
	losses := []view.Loss{}
	for g, group := range p.m.Groups {
		for _, r := range group.Resets {
			if !r.Lost {
				continue
			}
			loss := view.Loss{Memgest: p.m.Memgest(r.Memgest).Name, Group: g, Shard: r.Shard}
			for _, s := range p.m.Slices {
				if s.Group == g && s.Shard == r.Shard {
					loss.Slots = append(loss.Slots, [2]int{int(s.First), int(s.Last)})
				}
			}
			losses = append(losses, loss)
		}
	}
	return losses
}

// awaited returns the silent nodes that keep their seats because the data
// needs them.
func (p *Policy) awaited() (ids []cluster.NodeID) {
	for _, n := range p.m.Nodes {
		if !n.Ended && p.unheard(n.ID) && (p.seats(n.ID) > 0 || p.isWitness(n.ID)) {
			ids = append(ids, n.ID)
		}
	}
	return ids
}

// acceptLoss clears the losses, once no more of them are on their way.
func (p *Policy) acceptLoss(r *request) {
	awaited := p.awaited()
	if p.forced = nil; r.Force {
		p.forced = awaited
	}
	settled := len(awaited) == 0
	for g := range p.m.Live() {
		settled = settled && p.coordinators(g) != nil && p.canSpare(g, nobody)
	}
	switch {
	case settled:
	case len(awaited) > 0 && !r.Force && p.now-r.started > p.timeout():
		p.fail(r, adminmsg.Unavailable, "%s may only be cut off, with data that is nowhere else; bring them back, or if they are certain to be dead, run accept-loss --force", p.names(awaited))
		return
	case p.now-r.started > patience*p.timeout():
		p.forced = nil
		p.fail(r, adminmsg.Unknown, "the cluster is still finding out what is lost; see status, start any missing nodes and run accept-loss again")
		return
	default:
		return
	}
	losses := p.losses()
	for g := range p.m.Live() {
		p.acceptLosses(g)
	}
	p.succeed(r, body(&losses))
}
