package control

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/slicing"
)

// planner stages, describes, commits and cancels plans. It moves nothing itself:
// handoffs and handovers work towards what it has put in the map.
type planner struct {
	*draft
	nodes      *detector
	reports    *inventory
	handovers  *handovers
	lossBook   *lossBook
	statusView *statusView
}

const maxWeight = 1_000_000

func (pl *planner) serve(r *request) {
	strategy, err := slicing.ParseStrategy(cmp.Or(r.Strategy, slicing.Balanced.String()))
	switch running := pl.m.Plan.Running(); {
	case err != nil:
		r.fail(adminmsg.Invalid, "%v", err)
	case r.Op == adminmsg.PlanShow, r.Op == adminmsg.PlanCommit && running:
	case r.Op == adminmsg.PlanCancel:
		pl.cancelPlan(r)
	case running:
		r.fail(adminmsg.Invalid, "a plan is running; wait for it with plan commit --wait, or stop it with plan cancel")
	case r.Op == adminmsg.PlanClear:
		pl.edit().Plan.Staged = nil
	case r.Op == adminmsg.PlanCommit:
		pl.commitPlan(r, strategy)
	default:
		pl.stage(r)
	}
	if r.reply == nil {
		plan := pl.describePlan(strategy)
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
func (pl *planner) stagedRoster() []cluster.Resident {
	roster := pl.m.Roster
	for _, change := range pl.m.Plan.Staged {
		if roster = omit(roster, change.Name); change.Weight > 0 {
			roster = append(roster, change)
		}
	}
	return roster
}

func (pl *planner) stage(r *request) {
	entry, listed := resident(pl.stagedRoster(), r.Name)
	node := pl.nodes.byName(r.Name)
	switch {
	case r.Weight < 0 || r.Weight > maxWeight || r.Op == adminmsg.PlanWeight && r.Weight == 0:
		r.fail(adminmsg.Invalid, "a weight is a whole number from 1 to %d, not %d; plan remove takes a node out", maxWeight, r.Weight)
	case r.Op != adminmsg.PlanAdd && !listed:
		r.fail(adminmsg.NotFound, "node %q has no part in the layout; see plan show, or use plan add", r.Name)
	case r.Op == adminmsg.PlanAdd && listed:
		r.fail(adminmsg.Exists, "node %q is in the layout already; use plan weight to change its share", r.Name)
	case r.Op == adminmsg.PlanAdd && node == nil:
		r.fail(adminmsg.NotFound, "no running node is called %q; start it first, and check its name in status", r.Name)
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
	staged := omit(pl.m.Plan.Staged, r.Name)
	if old, ok := resident(pl.m.Roster, r.Name); ok && old != entry || !ok && entry.Weight > 0 {
		staged = append(staged, entry)
	}
	pl.edit().Plan.Staged = staged
}

// homeLayout returns the present slots, with every seat at its home. Plans start
// from it, because seats that are away return home by themselves.
func (pl *planner) homeLayout() slicing.Layout {
	return pl.layoutBy(func(s cluster.Seat) string { return s.Home })
}

// actualLayout returns where slots and seats are at this moment. A vacant seat
// has no name.
func (pl *planner) actualLayout() slicing.Layout {
	return pl.layoutBy(func(s cluster.Seat) string { return pl.name(s.Owner.Node) })
}

func (pl *planner) layoutBy(nodeOf func(cluster.Seat) string) slicing.Layout {
	layout := slicing.Layout{Groups: make([][]string, len(pl.m.Groups)), Slices: plainSlices(pl.m.Slices)}
	for g := range pl.m.Live() {
		for _, seat := range pl.m.Groups[g].Seats {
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
func (pl *planner) draftLayout(strategy slicing.Strategy) (slicing.Layout, error) {
	var nodes []slicing.Node
	var problem error
	for _, r := range pl.stagedRoster() {
		if c := pl.nodes.byName(r.Name); c != nil && !c.hb.Leaving {
			r.Domain = c.Domain
		} else {
			problem = fmt.Errorf("node %q is not running; start it, or use plan remove", r.Name)
		}
		nodes = append(nodes, slicing.Node{Name: r.Name, Domain: r.Domain, Weight: r.Weight, Coordinates: r.Coordinates})
	}
	layout, err := slicing.Plan(pl.homeLayout(), nodes, pl.m.Settings.Shards, pl.m.Settings.Redundant, strategy)
	if err != nil {
		return slicing.Layout{}, fmt.Errorf("the memgests' schemes need groups of %d coordinators and %d redundant seats: %w", pl.m.Settings.Shards, pl.m.Settings.Redundant, err)
	}
	if problem != nil {
		return layout, problem
	}
	before, after := pl.loads(pl.actualLayout()), pl.loads(layout)
	for _, n := range nodes {
		// Garbage that awaits compaction can add an eighth.
		need, limit := after[n.Name].bytes+after[n.Name].bytes/8, pl.nodes.byName(n.Name).hb.MaxMemory
		if need > limit && after[n.Name].bytes > before[n.Name].bytes {
			return layout, fmt.Errorf("node %q would need about %d bytes and its --max-memory is %d; lower its weight, raise its limit, or keep more nodes", n.Name, need, limit)
		}
	}
	return layout, nil
}

func (pl *planner) commitPlan(r *request, strategy slicing.Strategy) {
	layout, err := pl.draftLayout(strategy)
	if err != nil {
		r.fail(adminmsg.Invalid, "the plan is refused: %v", err)
		return
	}
	roster := pl.stagedRoster()
	m := pl.edit()
	for g, homes := range layout.Groups {
		if g == len(m.Groups) {
			m.Groups = append(m.Groups, cluster.Group{})
		}
		group := &m.Groups[g]
		if len(group.Seats) == 0 && len(homes) > 0 {
			*group = cluster.Group{Epoch: m.Version, Founded: m.Version}
			for _, name := range homes {
				group.Seats = append(group.Seats, cluster.Seat{Owner: cluster.Member{Node: pl.nodes.byName(name).ID, Since: m.Version}, Took: m.Version})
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
	pl.log.Info("plan committed", "slots", m.Plan.Slots)
}

// cancelPlan stops where the plan has got to. What it has not done is staged
// again, and what it has can be undone by clearing that and committing.
func (pl *planner) cancelPlan(r *request) {
	if !pl.m.Plan.Running() {
		r.fail(adminmsg.Invalid, "no plan is running; plan clear drops staged changes")
		return
	}
	m := pl.edit()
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
