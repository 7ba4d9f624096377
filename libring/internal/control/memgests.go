package control

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/scheme"
)

// memgestAdmin creates, alters and deletes memgests. One leaves the map only after
// every coordinator, knowing that it is closing, has reported it empty.
type memgestAdmin struct {
	*draft
	reports  *inventory
	lossBook *lossBook
}

func (ma *memgestAdmin) createMemgest(r *request) {
	settings := ma.m.Settings
	sc, err := scheme.Parse(r.Scheme, settings.Shards)
	if err == nil {
		_, err = sc.Place(settings.Shards, settings.Redundant)
	}
	nameErr := cluster.CheckMemgestName(r.Name)
	switch old := ma.m.MemgestNamed(r.Name); {
	case nameErr != nil:
		r.fail(adminmsg.Invalid, "%v", nameErr)
	case err != nil:
		r.fail(adminmsg.Invalid, "memgest %q: %v", r.Name, err)
	case old != nil:
		r.fail(adminmsg.Exists, "memgest %q already exists, as %v; choose another name", r.Name, old.Scheme)
	case len(ma.m.Memgests) == cluster.MaxMemgests:
		r.fail(adminmsg.Invalid, "memgest %q: a cluster has at most %d memgests; delete one first", r.Name, cluster.MaxMemgests)
	default:
		m, id := ma.edit(), cluster.MemgestID(1)
		for m.Memgest(id) != nil {
			id++
		}
		m.Memgests = append(m.Memgests, cluster.Memgest{ID: id, Name: r.Name, Scheme: sc, Created: m.Version, Evictable: r.Evictable})
		ma.newEpochEverywhere()
		r.succeed(nil)
	}
}

func (ma *memgestAdmin) alterMemgest(r *request) {
	switch mg := r.memgest(r.Name); {
	case mg == nil:
		return
	case mg.Closing:
		r.fail(adminmsg.Invalid, "memgest %q is being deleted", r.Name)
		return
	case r.Op == adminmsg.DefaultMemgest:
		ma.edit().Default = mg.ID
	default:
		ma.edit().Memgest(mg.ID).Evictable = r.Evictable
	}
	r.succeed(nil)
}

// deleteMemgest closes a memgest and waits for closeMemgests to settle its fate.
func (ma *memgestAdmin) deleteMemgest(r *request) {
	mg := ma.m.MemgestNamed(r.Name)
	switch {
	case r.begun == 0:
		ma.startDelete(r)
	case mg == nil || mg.Created > r.begun:
		r.succeed(nil)
	case !mg.Closing:
		ma.refuseDelete(r, mg)
	case r.stalled(ma.reports.keys(mg.ID)):
		r.fail(adminmsg.Unknown, "memgest %q is not emptying, for want of memory or of nodes; see status. It goes on closing; a delete without --move-to calls that off", r.Name)
	}
}

func (ma *memgestAdmin) startDelete(r *request) {
	mg := r.memgest(r.Name)
	var to cluster.Memgest
	if mg != nil && r.MoveTo != "" {
		if target := r.memgest(r.MoveTo); target != nil {
			to = *target
		}
	}
	switch {
	case r.reply != nil:
	case mg.ID == ma.m.Default:
		r.fail(adminmsg.Invalid, "memgest %q is the default; make another the default first", r.Name)
	case to.ID == mg.ID || to.Closing:
		r.fail(adminmsg.Invalid, "memgest %q is being deleted, so keys cannot move to it; choose another", r.MoveTo)
	case slices.ContainsFunc(ma.m.Memgests, func(other cluster.Memgest) bool { return other.MoveTo == mg.ID }):
		r.fail(adminmsg.Invalid, "memgest %q is taking the keys of one that is being deleted; wait for that", r.Name)
	case slices.Contains(ma.m.Rules.Memgests(), mg.ID):
		r.fail(adminmsg.Invalid, "memgest %q is named by a rule; clear that first (see policy show)", r.Name)
	case ma.lossBook.hasLoss(mg.ID):
		r.fail(adminmsg.Invalid, "memgest %q has lost keys; run accept-loss first", r.Name)
	case to.ID == 0 && !mg.Closing && ma.reports.keys(mg.ID) > 0:
		// Refusing without closing leaves its writers undisturbed, but the count
		// may predate the caller's last delete.
		if ma.now-r.started > 4*ma.m.Settings.Beat() {
			ma.refuseDelete(r, mg)
		}
	default:
		closing := ma.edit().Memgest(mg.ID)
		closing.Closing, closing.MoveTo, r.begun = true, to.ID, ma.m.Version
		ma.newEpochEverywhere()
	}
}

func (ma *memgestAdmin) refuseDelete(r *request, mg *cluster.Memgest) {
	r.fail(adminmsg.NotEmpty, "memgest %q holds keys (%d); delete them, or name another memgest with --move-to", r.Name, ma.reports.keys(mg.ID))
	r.visible, r.started = ma.m.Version, ma.now
}

// closeMemgests removes a closing memgest once every coordinator, knowing that
// it is closed, has found it empty. If keys remain with nowhere to go, it is
// opened again.
func (ma *memgestAdmin) closeMemgests() {
	for _, mg := range ma.m.Memgests {
		if !mg.Closing {
			continue
		}
		empty, occupied := true, false
		for g := range ma.m.Live() {
			reports := ma.reports.coordinators(g)
			empty = empty && reports != nil
			for _, r := range reports {
				mr := memgestReport(r, mg.ID)
				empty, occupied = empty && mr.Empty, occupied || mr.Keys > 0
			}
		}
		switch {
		case occupied && mg.MoveTo == 0 || ma.lossBook.hasLoss(mg.ID):
			reopened := ma.edit().Memgest(mg.ID)
			reopened.Closing, reopened.MoveTo = false, 0
		case empty:
			m := ma.edit()
			m.Memgests = slices.DeleteFunc(m.Memgests, func(other cluster.Memgest) bool { return other.ID == mg.ID })
			for g := range m.Groups {
				m.Groups[g].Resets = slices.DeleteFunc(m.Groups[g].Resets, func(r cluster.Reset) bool { return r.Memgest == mg.ID })
			}
		default:
			continue
		}
		ma.newEpochEverywhere()
		return
	}
}
