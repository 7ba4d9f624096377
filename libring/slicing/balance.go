package slicing

import (
	"cmp"
	"math"
	"slices"
)

// few is the most nodes that are balanced to within 2%. Among more, some pair
// is always a little apart, and the tolerance widens to 8%.
const few = 12

// scales weighs the redundant seats. A seat's load is its group's height.
type scales struct {
	*roster
	groups []*group
	seats  [][]seat // by node
	load   []int    // by node
	// settled seats were in the last layout: to change one costs a rebuild.
	settled map[seat]bool
	mean    float64 // load for each unit of weight
	spare   int     // groups that may still be made
}

// balance fills the vacant redundant seats and evens out the load, splitting
// at most spare groups.
func (r *roster) balance(groups []*group, spare int) []*group {
	if r.d == 0 {
		return groups
	}
	best := r.weigh(groups, spare, false)
	// Among few nodes, one that overshoots its due may find no way back.
	if len(r.holders) <= few {
		other := r.weigh(groups, spare, true)
		if cmp.Or(cmp.Compare(other.spread(), best.spread()), countNewSlots(other.groups)-countNewSlots(best.groups)) < 0 {
			best = other
		}
	}
	return best.groups
}

// weigh balances a copy of the groups. If careful, it would sooner split a group
// than take a node past its due. Every step lowers the sum of load²/weight, so
// it ends.
func (r *roster) weigh(original []*group, spare int, careful bool) *scales {
	var groups []*group
	for _, g := range original {
		groups = append(groups, g.clone())
	}
	sc := &scales{roster: r, groups: groups, spare: spare, seats: make([][]seat, len(r.nodes)), load: make([]int, len(r.nodes)), settled: map[seat]bool{}}
	weight := 0.0
	for _, n := range r.holders {
		weight += sc.weight(n)
	}
	sc.mean = float64(r.d*totalHeight(groups)) / weight

	var vacant []seat
	for _, g := range groups {
		for i := r.s; i < len(g.seats); i++ {
			if st := (seat{g, i}); g.seats[i] == nobody {
				vacant = append(vacant, st)
			} else {
				sc.take(st, g.seats[i])
				sc.settled[st] = true
			}
		}
	}
	slices.SortStableFunc(vacant, func(a, b seat) int { return lowestFirst(b.group, a.group) })
	for _, st := range vacant {
		after := func(n int) float64 { return float64(2*sc.load[n]+st.height()) / sc.weight(n) }
		best := nobody
		for _, n := range r.holders {
			if (best == nobody || after(n) < after(best)) && sc.fits(st, n) {
				best = n
			}
		}
		sc.take(st, best)
	}

	cheap := func(from, to int) bool { return sc.exchange(from, to, false, math.MaxInt) }
	costly := func(from, to int) bool { return sc.exchange(from, to, true, math.MaxInt) }
	first := func(from, to int) bool {
		if !careful {
			return costly(from, to)
		}
		return sc.exchange(from, to, true, sc.owed(from, to)+sc.due(to)/100)
	}
	for sc.sweep(cheap) || sc.sweep(first) || sc.sweep(sc.split) || sc.sweep(costly) {
	}
	return sc
}

func (sc *scales) weight(n int) float64 { return float64(sc.nodes[n].Weight) }

func (sc *scales) level(n int) float64 { return float64(sc.load[n]) / sc.weight(n) }

// due is a node's load in a perfect balance.
func (sc *scales) due(n int) int { return int(sc.mean * sc.weight(n)) }

// owed returns the load whose move would bring one of two nodes to its due,
// which settles it for good.
func (sc *scales) owed(from, to int) int {
	return min(sc.load[from]-sc.due(from), sc.due(to)-sc.load[to], sc.gap(from, to))
}

// fits reports whether a node may take a seat from whoever has it.
func (sc *scales) fits(st seat, n int) bool {
	return !sc.clashes(st.seats[:st.index], n) && !sc.clashes(st.seats[st.index+1:], n)
}

func (sc *scales) take(st seat, n int) {
	st.seats[st.index] = n
	sc.seats[n] = append(sc.seats[n], st)
	sc.load[n] += st.height()
}

func (sc *scales) move(st seat, to int) {
	from := st.seats[st.index]
	sc.seats[from] = slices.DeleteFunc(sc.seats[from], func(other seat) bool { return other == st })
	sc.load[from] -= st.height()
	delete(sc.settled, st)
	sc.take(st, to)
}

// gap returns the load whose move would bring two nodes level.
func (sc *scales) gap(from, to int) int {
	a, b := int64(sc.nodes[from].Weight), int64(sc.nodes[to].Weight)
	return int((int64(sc.load[from])*b - int64(sc.load[to])*a) / (a + b))
}

func (sc *scales) tolerance() float64 { return 1 + 0.02*min(max(float64(len(sc.holders))/few, 1), 4) }

// spread returns the highest level over the lowest, or the tolerance if that is more.
func (sc *scales) spread() float64 {
	lowest, highest := math.Inf(1), 0.0
	for _, n := range sc.holders {
		lowest, highest = min(lowest, sc.level(n)), max(highest, sc.level(n))
	}
	return max(highest/lowest, sc.tolerance())
}

// sweep offers mend the pairs of nodes that are really out of balance, worst
// first, each node until one succeeds. It reports whether any did.
func (sc *scales) sweep(mend func(from, to int) bool) (mended bool) {
	tolerance := sc.tolerance()
	order := slices.Clone(sc.holders)
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(sc.level(a), sc.level(b)) })
	done := make([]bool, len(sc.nodes))
	for _, from := range slices.Backward(order) {
		for _, to := range order {
			if done[to] {
				continue
			}
			if done[from] || sc.level(from) <= sc.level(to)*tolerance {
				break
			}
			if sc.gap(from, to) > 1 && mend(from, to) {
				done[from], done[to], mended = true, true, true
			}
		}
	}
	return mended
}

// exchange moves a seat, or swaps two, if that closes much of the gap and
// shifts no more than most.
func (sc *scales) exchange(from, to int, settledToo bool, most int) bool {
	gap := sc.gap(from, to)
	var give, get seat
	least := gap*2/3 + 1
	better := func(moved int) bool { return moved <= most && max(moved-gap, gap-moved) < least }
	movable := func(st seat, to int) bool { return (settledToo || !sc.settled[st]) && sc.fits(st, to) }
	for _, a := range sc.seats[from] {
		if h := a.height(); better(h) && movable(a, to) {
			give, least = a, max(h-gap, gap-h)
		}
	}
	if give.group == nil {
		for _, a := range sc.seats[from] {
			for _, b := range sc.seats[to] {
				if h := a.height() - b.height(); better(h) && movable(a, to) && movable(b, from) {
					give, get, least = a, b, max(h-gap, gap-h)
				}
			}
		}
	}
	if give.group != nil {
		sc.move(give, to)
	}
	if get.group != nil {
		sc.move(get, from)
	}
	return give.group != nil
}

// split shifts just the load that one node should give another, by moving part
// of a group to a twin that differs only in that seat.
func (sc *scales) split(from, to int) bool {
	height := sc.owed(from, to)
	if gap := sc.gap(from, to); height <= gap/4 {
		height = gap
	}
	var best seat
	var twin *group
	for _, st := range sc.seats[from] {
		if st.height() <= height || slices.Min(st.size) < 2 || !sc.fits(st, to) {
			continue
		}
		if twin = sc.twin(st, to); twin != nil {
			best = st
			break
		}
		if sc.spare > 0 && (best.group == nil || st.isNew() && !best.isNew()) {
			best = st
		}
	}
	if best.group == nil {
		return false
	}
	if twin == nil {
		twin = &group{nobody, slices.Clone(best.seats), make([]int, sc.s)}
		twin.seats[best.index] = to
		for i := sc.s; i < len(twin.seats); i++ {
			sc.take(seat{twin, i}, twin.seats[i])
		}
		sc.groups = append(sc.groups, twin)
		sc.spare--
	}
	best.pour(twin, height)
	for i := sc.s; i < len(twin.seats); i++ {
		sc.load[best.seats[i]] -= height
		sc.load[twin.seats[i]] += height
	}
	return true
}

// twin returns a group that has the nodes of a seat's group, but n for the
// seat's own, and its largest shard in the same place. It may return nil.
func (sc *scales) twin(st seat, n int) *group {
	for _, other := range sc.seats[n] {
		differs := func(m int) bool { return m != st.seats[st.index] && !slices.Contains(other.seats, m) }
		if slices.Equal(other.seats[:sc.s], st.seats[:sc.s]) && !slices.ContainsFunc(st.seats, differs) &&
			other.size[slices.Index(st.size, st.height())] == other.height() {
			return other.group
		}
	}
	return nil
}
