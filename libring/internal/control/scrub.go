package control

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/view"
)

// scrubber starts scrubs and gathers their findings. One pass runs at a time.
type scrubber struct {
	*draft
	reports *inventory
}

func (sc *scrubber) scrub(r *request) {
	if r.begun == 0 {
		if sc.m.Scrub.ID == 0 { // or else wait for the pass that is running
			m := sc.edit()
			m.Scrub, r.begun, r.started = cluster.Scrub{ID: m.Version, Repair: r.Repair}, m.Version, sc.now
			for g := range m.Live() {
				if m.Groups[g].Relay {
					sc.newEpoch(g)
				}
			}
		}
		return
	}
	result, done := sc.scrubResult()
	switch {
	case done:
		r.reply = &adminmsg.Reply{Body: body(&result)}
	case r.stalled(result.Bytes + sc.reports.rebuilt()):
		r.fail(adminmsg.Unavailable, "the scrub makes no progress, because some nodes do not answer; see status")
	default:
		return
	}
	sc.edit().Scrub = cluster.Scrub{}
}

// endScrub calls off a pass that was asked of an earlier leader.
func (sc *scrubber) endScrub(waiting []*request) {
	if id := sc.m.Scrub.ID; id != 0 && !slices.ContainsFunc(waiting, func(r *request) bool { return r.Op == adminmsg.Scrub && r.begun == id }) {
		sc.edit().Scrub = cluster.Scrub{}
	}
}

func (sc *scrubber) scrubResult() (result view.Scrub, done bool) {
	result.Mismatches, done = []view.Mismatch{}, true
	for g := range sc.m.Live() {
		group, reports := &sc.m.Groups[g], sc.reports.coordinators(g)
		done = done && reports != nil
		for _, r := range reports {
			if done = done && r.Scrub.ID == sc.m.Scrub.ID && r.Scrub.Done; r.Scrub.ID != sc.m.Scrub.ID {
				continue
			}
			result.Bytes += r.Scrub.Bytes
			for _, f := range r.Scrub.Findings {
				if mg := sc.m.Memgest(f.Memgest); mg != nil && uint(f.Seat) < uint(len(group.Seats)) {
					result.Mismatches = append(result.Mismatches, view.Mismatch{
						Memgest: mg.Name, Node: sc.name(group.Seats[f.Seat].Owner.Node), Group: g, Seat: f.Seat,
						Block: f.Block, Repaired: f.Repaired, Doubtful: f.Doubtful,
					})
				}
			}
		}
	}
	return result, done
}
