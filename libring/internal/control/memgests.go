package control

import (
	"slices"
	"strings"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/scheme"
)

func (p *Policy) createMemgest(r *request) {
	settings := p.m.Settings
	sc, err := scheme.Parse(r.Scheme, settings.Shards)
	if err == nil {
		_, err = sc.Place(settings.Shards, settings.Redundant)
	}
	nameErr := cluster.CheckMemgestName(r.Name)
	switch old := p.m.MemgestNamed(r.Name); {
	case nameErr != nil:
		p.fail(r, adminmsg.Invalid, "%v", nameErr)
	case err != nil:
		p.fail(r, adminmsg.Invalid, "memgest %q: %v", r.Name, err)
	case old != nil:
		p.fail(r, adminmsg.Exists, "memgest %q already exists, as %v; choose another name", r.Name, old.Scheme)
	case len(p.m.Memgests) == cluster.MaxMemgests:
		p.fail(r, adminmsg.Invalid, "memgest %q: a cluster has at most %d memgests; delete one first", r.Name, cluster.MaxMemgests)
	default:
		m, id := p.edit(), cluster.MemgestID(1)
		for m.Memgest(id) != nil {
			id++
		}
		m.Memgests = append(m.Memgests, cluster.Memgest{ID: id, Name: r.Name, Scheme: sc, Created: m.Version, Evictable: r.Evictable})
		p.newEpochEverywhere()
		p.succeed(r, nil)
	}
}

// named returns a memgest, or fails the request.
func (p *Policy) named(r *request, name string) *cluster.Memgest {
	mg := p.m.MemgestNamed(name)
	if mg == nil {
		var names []string
		for _, other := range p.m.Memgests {
			names = append(names, other.Name)
		}
		p.fail(r, adminmsg.NotFound, "no such memgest %q; there are %s", name, strings.Join(names, ", "))
	}
	return mg
}

func (p *Policy) alterMemgest(r *request) {
	switch mg := p.named(r, r.Name); {
	case mg == nil:
		return
	case mg.Closing:
		p.fail(r, adminmsg.Invalid, "memgest %q is being deleted", r.Name)
		return
	case r.Op == adminmsg.DefaultMemgest:
		p.edit().Default = mg.ID
	default:
		p.edit().Memgest(mg.ID).Evictable = r.Evictable
	}
	p.succeed(r, nil)
}

// deleteMemgest closes a memgest and waits for closeMemgests to settle its fate.
func (p *Policy) deleteMemgest(r *request) {
	mg := p.m.MemgestNamed(r.Name)
	switch {
	case r.begun == 0:
		p.startDelete(r)
	case mg == nil || mg.Created > r.begun:
		p.succeed(r, nil)
	case !mg.Closing:
		p.refuseDelete(r, mg)
	case p.stalled(r, p.keys(mg.ID)):
		p.fail(r, adminmsg.Unknown, "memgest %q is not emptying, for want of memory or of nodes; see status. It goes on closing; a delete without --move-to calls that off", r.Name)
	}
}

func (p *Policy) startDelete(r *request) {
	mg := p.named(r, r.Name)
	var to cluster.Memgest
	if mg != nil && r.MoveTo != "" {
		if target := p.named(r, r.MoveTo); target != nil {
			to = *target
		}
	}
	switch {
	case r.reply != nil:
	case mg.ID == p.m.Default:
		p.fail(r, adminmsg.Invalid, "memgest %q is the default; make another the default first", r.Name)
	case to.ID == mg.ID || to.Closing:
		p.fail(r, adminmsg.Invalid, "memgest %q is being deleted, so keys cannot move to it; choose another", r.MoveTo)
	case slices.ContainsFunc(p.m.Memgests, func(other cluster.Memgest) bool { return other.MoveTo == mg.ID }):
		p.fail(r, adminmsg.Invalid, "memgest %q is taking the keys of one that is being deleted; wait for that", r.Name)
	case slices.Contains(p.m.Rules.Memgests(), mg.ID):
		p.fail(r, adminmsg.Invalid, "memgest %q is named by a rule; clear that first (see policy show)", r.Name)
	case p.hasLoss(mg.ID):
		p.fail(r, adminmsg.Invalid, "memgest %q has lost keys; run accept-loss first", r.Name)
	case to.ID == 0 && !mg.Closing && p.keys(mg.ID) > 0:
		// Refusing without closing leaves its writers undisturbed, but the count
		// may predate the caller's last delete.
		if p.now-r.started > 4*p.m.Settings.Beat() {
			p.refuseDelete(r, mg)
		}
	default:
		closing := p.edit().Memgest(mg.ID)
		closing.Closing, closing.MoveTo, r.begun = true, to.ID, p.m.Version
		p.newEpochEverywhere()
	}
}

func (p *Policy) refuseDelete(r *request, mg *cluster.Memgest) {
	p.fail(r, adminmsg.NotEmpty, "memgest %q holds keys (%d); delete them, or name another memgest with --move-to", r.Name, p.keys(mg.ID))
	r.visible, r.started = p.m.Version, p.now
}

func (p *Policy) hasLoss(id cluster.MemgestID) bool {
	return slices.ContainsFunc(p.m.Groups, func(g cluster.Group) bool {
		return slices.ContainsFunc(g.Resets, func(r cluster.Reset) bool { return r.Memgest == id && r.Lost })
	})
}

// keys returns how many keys a memgest was last said to have.
func (p *Policy) keys(id cluster.MemgestID) (n int64) {
	for g := range p.m.Live() {
		for shard := range p.m.Settings.Shards {
			if r := p.lastReport(g, p.owner(g, shard)); r != nil && r.Epoch >= p.m.Memgest(id).Created {
				n += about(r, id).Keys
			}
		}
	}
	return n
}

// closeMemgests removes a closing memgest once every coordinator, knowing that
// it is closed, has found it empty. If keys remain with nowhere to go, it is
// opened again.
func (p *Policy) closeMemgests() {
	for _, mg := range p.m.Memgests {
		if !mg.Closing {
			continue
		}
		empty, occupied := true, false
		for g := range p.m.Live() {
			reports := p.coordinators(g)
			empty = empty && reports != nil
			for _, r := range reports {
				mr := about(r, mg.ID)
				empty, occupied = empty && mr.Empty, occupied || mr.Keys > 0
			}
		}
		switch {
		case occupied && mg.MoveTo == 0 || p.hasLoss(mg.ID):
			reopened := p.edit().Memgest(mg.ID)
			reopened.Closing, reopened.MoveTo = false, 0
		case empty:
			m := p.edit()
			m.Memgests = slices.DeleteFunc(m.Memgests, func(other cluster.Memgest) bool { return other.ID == mg.ID })
			for g := range m.Groups {
				m.Groups[g].Resets = slices.DeleteFunc(m.Groups[g].Resets, func(r cluster.Reset) bool { return r.Memgest == mg.ID })
			}
		default:
			continue
		}
		p.newEpochEverywhere()
		return
	}
}
