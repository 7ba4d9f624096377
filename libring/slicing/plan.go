package slicing

import (
	"fmt"
)

const (
	// maxGroups bounds group numbers.
	maxGroups = 1024
	// splitLimit stops balancing from making groups that the next plan would
	// have to dissolve.
	splitLimit = 600
)

// Node is a data node as the planner sees it.
type Node struct {
	// Nodes with equal Domain fail together.
	Name, Domain string
	// Weight is positive, and counts only against nodes of the same kind.
	Weight int
	// Coordinates says that the node takes shards, not redundant seats.
	Coordinates bool
}

// Slice is a run of slots, both ends included, that belongs to one shard.
type Slice struct{ First, Last, Group, Shard int }

// Layout says where everything is.
type Layout struct {
	// Groups holds node names by seat: s shards, then d redundant seats. An
	// unused group number is nil.
	Groups [][]string
	// Slices cover every slot, in order.
	Slices []Slice
}

// Plan returns the layout that follows from for a new roster of nodes, in
// groups of s shards and d redundant seats. From is empty for a new cluster.
// The order of nodes does not matter, and no argument is changed.
//
// Each coordinator gets its weight's share of the slots, and the fewest slots
// change node. A group's seats lie in distinct domains, and its shards are as
// nearly equal as the weights allow, because a parity is as large as the
// largest; for that, some slots change group on the same node. A shard is
// empty only if its coordinator has fewer slots than seats.
//
// A group of from keeps its coordinators or becomes nil. New groups take
// numbers, below 1,024, that from does not use, so both layouts can be live
// during a handoff.
func Plan(from Layout, nodes []Node, s, d int, strategy Strategy) (Layout, error) {
	if !strategy.known() {
		return Layout{}, fmt.Errorf("%v is not a placement strategy that this release knows; use balanced", strategy)
	}
	r, err := newRoster(nodes, s, d)
	if err != nil {
		return Layout{}, err
	}
	if err := from.check(s, d); err != nil {
		return Layout{}, fmt.Errorf("the present layout is damaged: %w", err)
	}
	var free []int
	for number := range maxGroups {
		if number >= len(from.Groups) || from.Groups[number] == nil {
			free = append(free, number)
		}
	}

	groups := r.regroup(r.survivors(from), r.shares(from), len(free))
	spare := len(free) - countNew(groups)
	if spare < 0 {
		return Layout{}, fmt.Errorf("the plan needs %d new groups and only %d of the %d group numbers are free; change fewer nodes at once, or use fewer coordinators", countNew(groups), len(free), maxGroups)
	}
	if strategy == Balanced {
		groups = r.balance(groups, min(spare, min(r.groupLimit(), splitLimit)-len(groups)))
	}
	for _, g := range groups {
		if g.isNew() {
			g.number, free = free[0], free[1:]
		}
	}
	if strategy != Balanced {
		r.seatByPreference(groups, strategy)
	}
	return r.layout(from, groups), nil
}

func (l Layout) check(s, d int) error {
	if len(l.Groups) > maxGroups {
		return fmt.Errorf("it has %d groups, and the limit is %d", len(l.Groups), maxGroups)
	}
	for number, seats := range l.Groups {
		if seats != nil && len(seats) != s+d {
			return fmt.Errorf("group %d has %d seats, not %d+%d; a plan cannot change the shape of groups", number, len(seats), s, d)
		}
	}
	if len(l.Slices) == 0 {
		return nil
	}
	var runs []run
	for _, sl := range l.Slices {
		if sl.Group < 0 || sl.Group >= len(l.Groups) || l.Groups[sl.Group] == nil || sl.Shard < 0 || sl.Shard >= s {
			return fmt.Errorf("slots %d-%d belong to shard %d of group %d, which does not exist", sl.First, sl.Last, sl.Shard, sl.Group)
		}
		runs = append(runs, run{first: sl.First, end: sl.Last + 1})
	}
	return checkCover(runs)
}

// shares returns how many slots each node is to have.
func (r *roster) shares(from Layout) []int {
	weight, held := make([]int, len(r.nodes)), make([]int, len(r.nodes))
	for _, n := range r.coordinators {
		weight[n] = r.nodes[n].Weight
	}
	for _, sl := range from.Slices {
		if n := r.find(from.Groups[sl.Group][sl.Shard], true); n != nobody {
			held[n] += sl.Last - sl.First + 1
		}
	}
	return apportion(weight, held)
}

// survivors returns the groups whose coordinators can stay together, with
// those redundant seats vacant whose nodes cannot stay.
func (r *roster) survivors(from Layout) []*group {
	sizes := make([]int, len(from.Groups)*r.s)
	for _, sl := range from.Slices {
		sizes[sl.Group*r.s+sl.Shard] += sl.Last - sl.First + 1
	}
	var groups []*group
	for number, names := range from.Groups {
		g := &group{number: number, size: sizes[number*r.s:][:r.s]}
		for seat, name := range names {
			n := r.find(name, seat < r.s)
			if seat < r.s && !r.admits(g.seats, n) {
				break
			}
			if n != nobody && r.clashes(g.seats, n) {
				n = nobody
			}
			g.seats = append(g.seats, n)
		}
		if len(g.seats) == r.s+r.d {
			groups = append(groups, g)
		}
	}
	return groups
}
