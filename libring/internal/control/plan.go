package control

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/slicing"
)

const maxWeight = 1_000_000

func (p *Policy) servePlan(r *request) {
	strategy, err := slicing.ParseStrategy(cmp.Or(r.Strategy, slicing.Balanced.String()))
	switch running := p.m.Plan.Running(); {
	case err != nil:
		p.fail(r, adminmsg.Invalid, "%v", err)
	case r.Op == adminmsg.PlanShow, r.Op == adminmsg.PlanCommit && running:
	case r.Op == adminmsg.PlanCancel:
		p.cancelPlan(r)
	case running:
		p.fail(r, adminmsg.Invalid, "a plan is running; wait for it with plan commit --wait, or stop it with plan cancel")
	case r.Op == adminmsg.PlanClear:
		p.edit().Plan.Staged = nil
	case r.Op == adminmsg.PlanCommit:
		p.commitPlan(r, strategy)
	default:
		p.stage(r)
	}
	if r.reply == nil {
		plan := p.describePlan(strategy)
		r.reply = &adminmsg.Reply{Body: body(&plan)}
	}
}

func resident(roster []cluster.Resident, name string) (cluster.Resident, bool) {
	if i := slices.IndexFunc(roster, func(r cluster.Resident) bool { return r.Name == name }); i >= 0 {
		return roster[i], true
	}
	return cluster.Resident{}, false
}

func omit(roster []cluster.Resident, name string) []cluster.Resident {
	return slices.DeleteFunc(slices.Clone(roster), func(r cluster.Resident) bool { return r.Name == name })
}

// stagedRoster returns the roster with the staged changes made.
func (p *Policy) stagedRoster() []cluster.Resident {
	roster := p.m.Roster
	for _, change := range p.m.Plan.Staged {
		if roster = omit(roster, change.Name); change.Weight > 0 {
			roster = append(roster, change)
		}
	}
	return roster
}

func (p *Policy) stage(r *request) {
	entry, listed := resident(p.stagedRoster(), r.Name)
	node := p.called(r.Name)
	switch {
	case r.Weight < 0 || r.Weight > maxWeight || r.Op == adminmsg.PlanWeight && r.Weight == 0:
		p.fail(r, adminmsg.Invalid, "a weight is a whole number from 1 to %d, not %d; plan remove takes a node out", maxWeight, r.Weight)
	case r.Op != adminmsg.PlanAdd && !listed:
		p.fail(r, adminmsg.NotFound, "node %q has no part in the layout; see plan show, or use plan add", r.Name)
	case r.Op == adminmsg.PlanAdd && listed:
		p.fail(r, adminmsg.Exists, "node %q is in the layout already; use plan weight to change its share", r.Name)
	case r.Op == adminmsg.PlanAdd && node == nil:
		p.fail(r, adminmsg.NotFound, "no running node is called %q; start it first, and check its name in status", r.Name)
	case r.Op == adminmsg.PlanAdd:
		entry = cluster.Resident{Name: r.Name, Domain: node.Domain, Weight: max(r.Weight, 1), Coordinates: node.Role != cluster.RoleParity}
	case r.Op == adminmsg.PlanWeight:
		entry.Weight = r.Weight
	default:
		entry.Weight = 0
	}
	if r.reply != nil {
		return
	}
	staged := omit(p.m.Plan.Staged, r.Name)
	if old, ok := resident(p.m.Roster, r.Name); ok && old != entry || !ok && entry.Weight > 0 {
		staged = append(staged, entry)
	}
	p.edit().Plan.Staged = staged
}

// homeLayout returns the present slots, with every seat at its home. Plans start
// from it, because seats that are away return home by themselves.
func (p *Policy) homeLayout() slicing.Layout {
	return p.layoutBy(func(s cluster.Seat) string { return s.Home })
}

// actualLayout returns where slots and seats are at this moment. A vacant seat
// has no name.
func (p *Policy) actualLayout() slicing.Layout {
	return p.layoutBy(func(s cluster.Seat) string { return p.name(s.Owner.Node) })
}

func (p *Policy) layoutBy(nodeOf func(cluster.Seat) string) slicing.Layout {
	layout := slicing.Layout{Groups: make([][]string, len(p.m.Groups)), Slices: plainSlices(p.m.Slices)}
	for g := range p.m.Live() {
		for _, seat := range p.m.Groups[g].Seats {
			layout.Groups[g] = append(layout.Groups[g], nodeOf(seat))
		}
	}
	return layout
}

func plainSlices(table []cluster.Slice) []slicing.Slice {
	plain := make([]slicing.Slice, len(table))
	for i, s := range table {
		plain[i] = slicing.Slice{First: int(s.First), Last: int(s.Last), Group: s.Group, Shard: s.Shard}
	}
	return plain
}

func mapSlices(plain []slicing.Slice) []cluster.Slice {
	table := make([]cluster.Slice, len(plain))
	for i, s := range plain {
		table[i] = cluster.Slice{First: uint16(s.First), Last: uint16(s.Last), Group: s.Group, Shard: s.Shard}
	}
	return table
}

// draftLayout returns the layout that a commit would lead to, if there is one,
// and why the commit must be refused, if it must.
func (p *Policy) draftLayout(strategy slicing.Strategy) (slicing.Layout, error) {
	var nodes []slicing.Node
	var problem error
	for _, r := range p.stagedRoster() {
		if c := p.called(r.Name); c != nil && !c.hb.Leaving {
			r.Domain = c.Domain
		} else {
			problem = fmt.Errorf("node %q is not running; start it, or use plan remove", r.Name)
		}
		nodes = append(nodes, slicing.Node{Name: r.Name, Domain: r.Domain, Weight: r.Weight, Coordinates: r.Coordinates})
	}
	layout, err := slicing.Plan(p.homeLayout(), nodes, p.m.Settings.Shards, p.m.Settings.Redundant, strategy)
	if err != nil {
		return slicing.Layout{}, fmt.Errorf("the memgests' schemes need groups of %d coordinators and %d redundant seats: %w", p.m.Settings.Shards, p.m.Settings.Redundant, err)
	}
	if problem != nil {
		return layout, problem
	}
	before, after := p.loads(p.actualLayout()), p.loads(layout)
	for _, n := range nodes {
		// Garbage that awaits compaction can add an eighth.
		need, limit := after[n.Name].bytes+after[n.Name].bytes/8, p.called(n.Name).hb.MaxMemory
		if need > limit && after[n.Name].bytes > before[n.Name].bytes {
			return layout, fmt.Errorf("node %q would need about %d bytes and its --max-memory is %d; lower its weight, raise its limit, or keep more nodes", n.Name, need, limit)
		}
	}
	return layout, nil
}

func (p *Policy) commitPlan(r *request, strategy slicing.Strategy) {
	layout, err := p.draftLayout(strategy)
	if err != nil {
		p.fail(r, adminmsg.Invalid, "the plan is refused: %v", err)
		return
	}
	roster := p.stagedRoster()
	m := p.edit()
	for g, homes := range layout.Groups {
		if g == len(m.Groups) {
			m.Groups = append(m.Groups, cluster.Group{})
		}
		group := &m.Groups[g]
		if len(group.Seats) == 0 && len(homes) > 0 {
			*group = cluster.Group{Epoch: m.Version, Founded: m.Version}
			for _, name := range homes {
				group.Seats = append(group.Seats, cluster.Seat{Owner: cluster.Member{Node: p.called(name).ID, Since: m.Version}, Took: m.Version})
			}
		}
		for seat, name := range homes {
			group.Seats[seat].Home = name
		}
	}
	m.Plan, m.Roster = cluster.Plan{Target: mapSlices(layout.Slices), Before: m.Roster}, roster
	for _, s := range shifts(m.Slices, m.Plan.Target) {
		m.Plan.Slots += s.slots()
	}
	p.log.Info("plan committed", "slots", m.Plan.Slots)
}

// cancelPlan stops where the plan has got to. What it has not done is staged
// again, and what it has can be undone by clearing that and committing.
func (p *Policy) cancelPlan(r *request) {
	if !p.m.Plan.Running() {
		p.fail(r, adminmsg.Invalid, "no plan is running; plan clear drops staged changes")
		return
	}
	m := p.edit()
	var staged []cluster.Resident
	for _, entry := range m.Roster {
		if old, _ := resident(m.Plan.Before, entry.Name); old != entry {
			staged = append(staged, entry)
		}
	}
	for _, old := range m.Plan.Before {
		if _, stays := resident(m.Roster, old.Name); !stays {
			old.Weight = 0
			staged = append(staged, old)
		}
	}
	m.Roster = m.Plan.Before
	m.Plan.Staged, m.Plan.Target, m.Plan.Before = staged, nil, nil
}
