package slicing

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
)

// groupLimit is the number of groups to stay under. In the largest clusters it
// leaves group numbers free for the next plan.
func (r *roster) groupLimit() int {
	n := len(r.coordinators)
	return min(max(2*n, n+len(r.holders))+4, max(maxGroups*2/3, 2*n/r.s))
}

// regroup sizes the surviving groups and adds new ones, so that each
// coordinator has its share and the total height is near the least possible.
// It tries to make no more than free new groups.
func (r *roster) regroup(survivors []*group, share []int, free int) []*group {
	slices.SortStableFunc(survivors, lowestFirst)
	least := r.newPool(share).height()
	// Unequal shards save groups, which only a large cluster is short of.
	slack := min(least/40, 3*len(r.coordinators))
	if d := r.newDraft(survivors, share); d.rest.settled() && totalHeight(d.groups) <= least+slack {
		return d.finish()
	}

	// Leave room for the groups that balancing may split.
	limit := r.groupLimit() - 2 - min(len(r.holders)*2/3, 12)
	var best []*group
	for drop := 0; ; drop = min(len(survivors), drop+1+drop/2) {
		groups := r.bestDraft(survivors[drop:], share, least, slack)
		fits := countNew(groups) <= free
		if fits && len(groups) <= limit {
			return groups
		}
		if best == nil || fits && (len(groups) < len(best) || countNew(best) > free) {
			best = groups
		}
		if drop == len(survivors) {
			return best
		}
	}
}

// bestDraft tries both ways to shrink, and takes the one that leaves more
// slots in their shards.
func (r *roster) bestDraft(survivors []*group, share []int, least, slack int) []*group {
	var best *draft
	most := -1
	for _, evenly := range []bool{false, true} {
		d := r.newDraft(survivors, share)
		d.shrink(share, evenly)
		d.topUp()
		d.trim(least+slack/2, least == (keyslot.Count+r.s-1)/r.s)
		d.topUp()
		d.cut()
		d.absorb(least + slack)
		stay := 0
		for i, old := range survivors {
			for shard, size := range old.size {
				stay += min(size, d.groups[i].size[shard])
			}
		}
		if stay > most {
			best, most = d, stay
		}
	}
	return best.finish()
}

// draft is a grouping under way. A node's slots in groups and in rest always
// add up to its share.
type draft struct {
	*roster
	groups []*group // the survivors, lowest first, then new ones; some are empty
	shards [][]seat // by node
	rest   *pool
}

func (r *roster) newDraft(survivors []*group, share []int) *draft {
	d := &draft{roster: r, shards: make([][]seat, len(r.nodes)), rest: r.newPool(share)}
	for _, g := range survivors {
		d.add(g.clone())
	}
	return d
}

func (d *draft) add(g *group) {
	d.groups = append(d.groups, g)
	for i, size := range g.size {
		d.shards[g.seats[i]] = append(d.shards[g.seats[i]], seat{g, i})
		d.rest.add(g.seats[i], -size)
	}
}

// grow moves n slots from the rest into a shard, or back if n is negative.
func (d *draft) grow(st seat, n int) {
	st.size[st.index] += n
	d.rest.add(st.seats[st.index], -n)
}

// lower cuts every shard of a group down to a height.
func (d *draft) lower(g *group, height int) {
	for i, size := range g.size {
		d.grow(seat{g, i}, min(0, height-size))
	}
}

// shrink takes from each node what it holds beyond its share: as far as it
// can from groups whose shards all have some to lose, which stay level.
func (d *draft) shrink(share []int, evenly bool) {
	if evenly {
		excess := slices.Clone(d.rest.node)
		for _, g := range d.groups {
			height := 0
			for i, size := range g.size {
				n := g.seats[i]
				if held := share[n] - excess[n]; excess[n] < 0 {
					size = (size*share[n] + held - 1) / held
				}
				height = max(height, size)
			}
			d.lower(g, height)
		}
	}
	for _, g := range d.groups {
		height := 0
		for i, size := range g.size {
			height = max(height, size+min(0, d.rest.node[g.seats[i]]))
		}
		d.lower(g, height)
	}
	for n, shards := range d.shards {
		for _, st := range shards {
			d.grow(st, max(-st.slots(), min(0, d.rest.node[n])))
		}
	}
}

// topUp puts slots where they raise no group.
func (d *draft) topUp() {
	for _, n := range d.coordinators {
		d.topUpNode(n, d.grow)
	}
}

func (d *draft) topUpNode(n int, grow func(seat, int)) {
	for _, st := range d.shards[n] {
		if room := min(d.rest.node[n], st.height()-st.slots()); room > 0 {
			grow(st, room)
		}
	}
}

// crumb is the most slots that are too few to deserve a group.
func (d *draft) crumb() int { return 2 + keyslot.Count/len(d.coordinators)/8 }

// trim lowers groups, a slot at a time, until they and the groups that the
// rest will make fit a total height. No step makes any of the pool's bounds
// worse, and with every group gone they all hold, so it ends.
//
// If the shares allow level groups, each group and the rest must be nearly
// level too: a large cluster's slack would otherwise buy a few lopsided groups.
func (d *draft) trim(limit int, level bool) {
	for _, g := range d.groups {
		if smallest := slices.Min(g.size); level {
			d.lower(g, smallest+min(smallest, d.crumb()))
		}
	}
	for room := limit - totalHeight(d.groups); ; room++ {
		height := room
		if level {
			height = min(room, (d.rest.total+d.s-1)/d.s+d.crumb())
		}
		counts, over := d.rest.overflow(height)
		if !over {
			return
		}
		// Lower the group that adds least to the bound that is broken.
		var best *group
		fewest := d.s + 1
		for _, g := range d.groups {
			height, added := g.height(), 0
			for i, size := range g.size {
				if size == height && counts(g.seats[i]) {
					added++
				}
			}
			if height > 0 && added < fewest {
				if best, fewest = g, added; added == 0 {
					break
				}
			}
		}
		d.lower(best, best.height()-1)
	}
}

// cut makes groups of the rest, at the least total height.
func (d *draft) cut() {
	for d.rest.total > 0 {
		members, height := d.rest.nextGroup()
		g := d.groupOf(members)
		for i, n := range g.seats[:d.s] {
			d.grow(seat{g, i}, min(height, d.rest.node[n]))
		}
	}
}

// groupOf returns a group with these coordinators, which is new if need be.
func (d *draft) groupOf(members []int) *group {
	slices.Sort(members)
	for _, st := range d.shards[members[0]] {
		if slices.Equal(members, slices.Sorted(slices.Values(st.seats[:d.s]))) {
			return st.group
		}
	}
	g := &group{nobody, append(members, slices.Repeat([]int{nobody}, d.d)...), make([]int, d.s)}
	d.add(g)
	return g
}

// absorb does away with small new groups by adding their slots to their nodes'
// other shards, while the total height stays within a limit.
func (d *draft) absorb(limit int) {
	type step struct {
		seat
		n int
	}
	var steps []step
	total := totalHeight(d.groups)
	grow := func(st seat, n int) {
		total -= st.height()
		d.grow(st, n)
		total += st.height()
		steps = append(steps, step{st, n})
	}
	for _, g := range slices.SortedStableFunc(slices.Values(d.groups), lowestFirst) {
		if !g.isNew() || g.height() > d.crumb() {
			continue
		}
		steps = steps[:0]
		for i, size := range g.size {
			grow(seat{g, i}, -size)
		}
		for _, n := range g.seats[:d.s] {
			d.topUpNode(n, grow)
			highest := slices.MaxFunc(d.shards[n], func(a, b seat) int { return lowestFirst(a.group, b.group) })
			if highest.height() > 0 {
				grow(highest, d.rest.node[n])
			}
		}
		if total > limit || d.rest.total > 0 {
			for _, st := range slices.Backward(steps) {
				grow(st.seat, -st.n)
			}
		}
	}
}

// finish drops the empty groups, and gives each empty shard of the others a
// slot from its node's largest.
func (d *draft) finish() []*group {
	for _, shards := range d.shards {
		for _, st := range shards {
			if st.slots() > 0 || st.height() == 0 {
				continue
			}
			if largest := slices.MaxFunc(shards, func(a, b seat) int { return a.slots() - b.slots() }); largest.slots() > 1 {
				d.grow(largest, -1)
				d.grow(st, 1)
			}
		}
	}
	return slices.DeleteFunc(d.groups, func(g *group) bool { return g.height() == 0 })
}
