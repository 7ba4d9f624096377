package control

import (
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/scheme"
)

// draft is what every job shares: the map, the time, and the step that is being
// put together.
//
// A map that has been in a Step is never changed. Jobs read m, and change it only
// through edit or newEpoch, so a step makes at most one new version.
type draft struct {
	log *slog.Logger
	// m is the latest map, and committed the latest that has been in a Step.
	m, committed *cluster.Map
	step         Step
	// now never falls.
	now     time.Duration
	layouts map[scheme.Scheme]*scheme.Layout
}

// edited reports whether this step has changed the map.
func (d *draft) edited() bool { return d.m != d.committed }

// finish returns the step, and starts the next.
func (d *draft) finish() Step {
	step := d.step
	if d.edited() {
		checkSuccession(d.committed, d.m)
		step.Map = d.m
	}
	d.step, d.committed = Step{}, d.m
	return step
}

// seatOwner gives a seat to a member, which is new if it has no Since, or
// leaves it vacant.
func (d *draft) seatOwner(g, seat int, owner cluster.Member) *cluster.Seat {
	s := &d.newEpoch(g).Seats[seat]
	if owner.Node != 0 && owner.Since == 0 {
		owner.Since = d.m.Version
	}
	s.Owner, s.Heir, s.Took = owner, cluster.Member{}, d.m.Version
	if seat < d.m.Settings.Shards {
		s.Era++
	}
	return s
}

// isWitness reports whether some fence that stands names a node as a witness.
func (d *draft) isWitness(id cluster.NodeID) bool {
	for _, g := range d.m.Groups {
		for _, s := range g.Seats {
			if s.Fence != nil && slices.Contains(s.Fence.Witnesses, id) {
				return true
			}
		}
	}
	return false
}

func (d *draft) roleOf(seat int) cluster.Role {
	if seat < d.m.Settings.Shards {
		return cluster.RoleCoord
	}
	return cluster.RoleParity
}

func (d *draft) ownsSlots(id cluster.ShardID) bool {
	return slices.ContainsFunc(d.m.Slices, func(s cluster.Slice) bool { return s.Owner() == id })
}

// seats returns how many places a node has in all groups.
func (d *draft) seats(id cluster.NodeID) (n int) {
	for _, g := range d.m.Groups {
		for _, s := range g.Seats {
			if s.Owner.Node == id || s.Heir.Node == id {
				n++
			}
		}
	}
	return n
}

func (d *draft) owner(g, seat int) cluster.Place {
	return cluster.Place{Seat: seat, Member: d.m.Groups[g].Seats[seat].Owner}
}

func (d *draft) timeout() time.Duration { return d.m.Settings.FailureTimeout }

// edit returns the next map, to be changed in place. Pointers into the old one
// go stale.
func (d *draft) edit() *cluster.Map {
	if !d.edited() {
		d.m = d.m.Clone()
		d.m.Version++
	}
	return d.m
}

// newEpoch starts a new epoch in a group and returns it for editing. Reports of
// the old epoch no longer count, so any coordinator that yielded must resume.
func (d *draft) newEpoch(g int) *cluster.Group {
	group := &d.edit().Groups[g]
	group.Epoch, group.Relay = d.m.Version, false
	for i := range group.Seats {
		group.Seats[i].Yield = false
	}
	return group
}

func (d *draft) newEpochEverywhere() {
	for g := range d.m.Live() {
		d.newEpoch(g)
	}
}

func (d *draft) layout(mg *cluster.Memgest) *scheme.Layout {
	if d.layouts[mg.Scheme] == nil {
		d.layouts[mg.Scheme] = d.m.Layout(mg)
	}
	return d.layouts[mg.Scheme]
}

// slotless reports whether a group has no slots, as one does at either end of its life.
func (d *draft) slotless(g int) bool {
	return !slices.ContainsFunc(d.m.Slices, func(s cluster.Slice) bool { return s.Group == g })
}

func (d *draft) name(id cluster.NodeID) string {
	if n := d.m.Node(id); n != nil {
		return n.Name
	}
	return ""
}

func (d *draft) names(ids []cluster.NodeID) string {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = d.name(id)
	}
	return strings.Join(names, ", ")
}
