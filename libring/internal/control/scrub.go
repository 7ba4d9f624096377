package control

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/view"
)

func (p *Policy) scrub(r *request) {
	if r.begun == 0 {
		if p.m.Scrub.ID == 0 { // or else wait for the pass that is running
			m := p.edit()
			m.Scrub, r.begun, r.started = cluster.Scrub{ID: m.Version, Repair: r.Repair}, m.Version, p.now
			for g := range m.Live() {
				if m.Groups[g].Relay {
					p.newEpoch(g)
				}
			}
		}
		return
	}
	result, done := p.scrubResult()
	switch {
	case done:
		r.reply = &adminmsg.Reply{Body: body(&result)}
	case p.stalled(r, result.Bytes+p.rebuilt()):
		p.fail(r, adminmsg.Unavailable, "the scrub makes no progress, because some nodes do not answer; see status")
	default:
		return
	}
	p.edit().Scrub = cluster.Scrub{}
}

// endScrub calls off a pass that was asked of an earlier leader.
func (p *Policy) endScrub() {
	if id := p.m.Scrub.ID; id != 0 && !slices.ContainsFunc(p.requests, func(r *request) bool { return r.Op == adminmsg.Scrub && r.begun == id }) {
		p.edit().Scrub = cluster.Scrub{}
	}
}

func (p *Policy) scrubResult() (result view.Scrub, done bool) {
	result.Mismatches, done = []view.Mismatch{}, true
	for g := range p.m.Live() {
		group, reports := &p.m.Groups[g], p.coordinators(g)
		done = done && reports != nil
		for _, r := range reports {
			if done = done && r.Scrub.ID == p.m.Scrub.ID && r.Scrub.Done; r.Scrub.ID != p.m.Scrub.ID {
				continue
			}
			result.Bytes += r.Scrub.Bytes
			for _, f := range r.Scrub.Findings {
				if mg := p.m.Memgest(f.Memgest); mg != nil && uint(f.Seat) < uint(len(group.Seats)) {
					result.Mismatches = append(result.Mismatches, view.Mismatch{
						Memgest: mg.Name, Node: p.name(group.Seats[f.Seat].Owner.Node), Group: g, Seat: f.Seat,
						Block: f.Block, Repaired: f.Repaired, Doubtful: f.Doubtful,
					})
				}
			}
		}
	}
	return result, done
}
