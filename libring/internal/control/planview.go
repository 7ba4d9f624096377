package control

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/model/view"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/slicing"
)

// indexBytes is about what a key takes in its coordinator's index.
const indexBytes = 11

// load is what a layout puts on one node.
type load struct {
	slots int
	bytes int64
}

// perSlot returns the bytes of records and the keys that a memgest has in the
// average slot.
func (pl *planner) perSlot(id cluster.MemgestID) (bytes, keys float64) {
	for g := range pl.m.Live() {
		for shard := range pl.m.Settings.Shards {
			if r := pl.reports.lastReport(g, pl.owner(g, shard)); r != nil {
				bytes += float64(memgestReport(r, id).LiveBytes) / keyslot.Count
				keys += float64(memgestReport(r, id).Keys) / keyslot.Count
			}
		}
	}
	return bytes, keys
}

// loads estimates what a layout puts on each node, by name.
func (pl *planner) loads(layout slicing.Layout) map[string]load {
	s := pl.m.Settings.Shards
	slots := make([]int, len(layout.Groups)*s)
	loads := map[string]load{}
	add := func(name string, slots int, bytes float64) {
		loads[name] = load{loads[name].slots + slots, loads[name].bytes + int64(bytes)}
	}
	for _, slice := range layout.Slices {
		slots[slice.Group*s+slice.Shard] += slice.Last - slice.First + 1
		add(layout.Groups[slice.Group][slice.Shard], slice.Last-slice.First+1, 0)
	}
	for i := range pl.m.Memgests {
		l := pl.layout(&pl.m.Memgests[i])
		bytes, keys := pl.perSlot(pl.m.Memgests[i].ID)
		for g, names := range layout.Groups {
			sizes := slots[g*s : (g+1)*s]
			for seat, name := range names {
				_, parity := l.Row(seat)
				if parity {
					add(name, 0, bytes*float64(slices.Max(sizes)*s)/float64(l.K))
				}
				for shard, n := range sizes {
					switch held := l.Holds(seat, false)>>shard&1 != 0; {
					case shard == seat:
						add(name, 0, (bytes+keys*indexBytes)*float64(n))
					case held && parity:
						add(name, 0, keys*wire.LocatorSize*float64(n))
					case held:
						add(name, 0, (bytes+keys*wire.LocatorSize)*float64(n))
					}
				}
			}
		}
	}
	return loads
}

func (pl *planner) describePlan(strategy slicing.Strategy) view.Plan {
	plan := view.Plan{State: view.PlanIdle, BytesMoved: pl.m.Plan.Moved, BytesRegrouped: pl.m.Plan.Regrouped}
	from := pl.homeLayout()
	to := from
	if pl.m.Plan.Running() {
		plan.State, plan.Slots, plan.Problem = view.PlanRunning, pl.m.Plan.Slots, pl.planWaitsFor()
		to.Slices = plainSlices(pl.m.Plan.Target)
	} else {
		if len(pl.m.Plan.Staged) > 0 {
			plan.State = view.PlanStaged
		}
		layout, err := pl.draftLayout(strategy)
		if err != nil {
			plan.Problem = err.Error()
		}
		if len(layout.Slices) > 0 {
			to = layout
		}
	}

	var slotBytes float64
	for i := range pl.m.Memgests {
		mg := &pl.m.Memgests[i]
		bytes, _ := pl.perSlot(mg.ID)
		slotBytes += bytes
		plan.Tolerance = append(plan.Tolerance, view.Tolerance{Memgest: mg.Name, Survives: pl.statusView.memgestStatus(&statusReport{}, mg).SurvivesNow})
	}
	for _, s := range shifts(pl.m.Slices, mapSlices(to.Slices)) {
		plan.SlotsLeft += s.slots()
		if bytes := int64(slotBytes * float64(s.slots())); from.Groups[s.from.Group][s.from.Shard] == to.Groups[s.to.Group][s.to.Shard] {
			plan.BytesToRegroup += bytes
		} else {
			plan.BytesToMove += bytes
		}
	}
	plan.Slots = max(plan.Slots, plan.SlotsLeft)
	plan.GroupsBefore, plan.GroupsAfter = countGroups(from), countGroups(to)
	plan.Nodes = pl.planNodes(pl.loads(pl.actualLayout()), pl.loads(to))
	plan.Away = pl.seatsAway()
	return plan
}

// planNodes lists the nodes of the old and the new roster, and any others that
// hold a seat in their place.
func (pl *planner) planNodes(before, after map[string]load) (nodes []view.PlanNode) {
	add := func(node view.PlanNode) {
		if !slices.ContainsFunc(nodes, func(n view.PlanNode) bool { return n.Name == node.Name }) {
			now, next := before[node.Name], after[node.Name]
			node.ShareBefore, node.ShareAfter = float64(now.slots)/keyslot.Count, float64(next.slots)/keyslot.Count
			node.BytesBefore, node.BytesAfter = now.bytes, next.bytes
			nodes = append(nodes, node)
		}
	}
	roster := pl.stagedRoster()
	for _, r := range slices.Concat(roster, pl.m.Roster, pl.m.Plan.Before, pl.m.Plan.Staged) {
		next, _ := resident(roster, r.Name)
		add(view.PlanNode{Name: r.Name, Domain: r.Domain, Coordinates: r.Coordinates, Weight: next.Weight})
	}
	for _, n := range pl.m.Nodes {
		if _, seated := before[n.Name]; seated {
			add(view.PlanNode{Name: n.Name, Domain: n.Domain, Coordinates: before[n.Name].slots > 0, StandIn: true})
		}
	}
	slices.SortFunc(nodes, func(a, b view.PlanNode) int {
		return cmp.Or(boolInt(b.Coordinates)-boolInt(a.Coordinates), len(a.Name)-len(b.Name), cmp.Compare(a.Name, b.Name))
	})
	return nodes
}

// seatsAway says, for each seat that is not at its home, where it is and why.
func (pl *planner) seatsAway() (notes []string) {
	for g := range pl.m.Live() {
		for seat, s := range pl.m.Groups[g].Seats {
			if pl.handovers.away(s) {
				notes = append(notes, fmt.Sprintf("%s holds the seat of %s in group %d: %s", pl.name(s.Owner.Node), s.Home, g, pl.handovers.whyAway(g, seat)))
			}
		}
	}
	return notes
}

func countGroups(layout slicing.Layout) int {
	groups := map[int]bool{}
	for _, s := range layout.Slices {
		groups[s.Group] = true
	}
	return len(groups)
}

// planWaitsFor says what holds a running plan up, if anything does.
func (pl *planner) planWaitsFor() string {
	if len(pl.lossBook.losses()) > 0 {
		return "shards that have lost keys hand off nothing until you run accept-loss"
	}
	for _, h := range pl.m.Handoffs {
		if c := pl.nodes.byID[pl.m.Seat(h.To).Owner.Node]; c.hb.Memory > c.hb.MaxMemory-c.hb.MaxMemory/8 {
			return "node " + c.Name + " is near its --max-memory, which may stop it from taking more keys"
		}
	}
	for g := range pl.m.Live() {
		if len(pl.m.Handoffs) == 0 && !pl.reports.atRest(g) {
			return "seats are being filled; see status"
		}
	}
	return ""
}
