package slicing

import (
	"slices"
	"sort"
)

// pool counts the slots that coordinators have yet to put in a group.
//
// They fit in groups of total height h exactly when three bounds hold: no
// domain has more than h, the hosted nodes have no more than hostQuota*h, and
// all have no more than s*h. Without the second, this is McNaughton's bound
// for scheduling jobs on s machines.
type pool struct {
	*roster
	node, byDomain     []int
	hostedTotal, total int
}

func (r *roster) newPool(share []int) *pool {
	p := &pool{roster: r, node: make([]int, len(r.nodes)), byDomain: make([]int, len(r.hosts))}
	for _, n := range r.coordinators {
		p.add(n, share[n])
	}
	return p
}

func (p *pool) add(node, slots int) {
	p.node[node] += slots
	p.byDomain[p.domain[node]] += slots
	p.total += slots
	if p.hosted(node) {
		p.hostedTotal += slots
	}
}

func (p *pool) settled() bool {
	return !slices.ContainsFunc(p.node, func(slots int) bool { return slots != 0 })
}

// height returns the least total height of groups that hold the pool.
func (p *pool) height() int {
	height := max(slices.Max(p.byDomain), (p.total+p.s-1)/p.s)
	if p.hostQuota > 0 {
		height = max(height, (p.hostedTotal+p.hostQuota-1)/p.hostQuota)
	}
	return height
}

// overflow reports whether a bound is broken at this height, and if so which
// nodes count against it.
func (p *pool) overflow(height int) (counts func(node int) bool, over bool) {
	if p.total > p.s*height {
		return func(int) bool { return true }, true
	}
	if domain := slices.IndexFunc(p.byDomain, func(slots int) bool { return slots > height }); domain >= 0 {
		return func(n int) bool { return p.domain[n] == domain }, true
	}
	return p.hosted, p.hostedTotal > p.hostQuota*height
}

// nextGroup returns s coordinators and the height of a group that they can
// form, such that the pool's height falls by as much. It takes from the
// fullest domains, which leaves a few large groups and some crumbs. The
// wrap-around rule would chop the large ones at every crumb's boundary.
func (p *pool) nextGroup() (members []int, height int) {
	before := p.height()
	fuller := func(a, b int) bool {
		if x, y := p.byDomain[p.domain[a]], p.byDomain[p.domain[b]]; x != y {
			return x > y
		}
		return p.node[a] > p.node[b]
	}
	height = before
	mustHost := p.hostedTotal - p.hostQuota*(before-1)
	for len(members) < p.s {
		best := nobody
		for _, n := range p.coordinators {
			if (best == nobody || fuller(n, best)) && (p.hosted(n) || len(members) >= mustHost) && p.admits(members, n) {
				best = n
			}
		}
		members = append(members, best)
		if p.node[best] > 0 {
			height = min(height, p.node[best])
		}
	}
	takers := slices.DeleteFunc(slices.Clone(members), func(n int) bool { return p.node[n] == 0 })
	return members, 1 + sort.Search(height-1, func(i int) bool {
		try := i + 2
		for _, n := range takers {
			p.add(n, -try)
		}
		after := p.height()
		for _, n := range takers {
			p.add(n, try)
		}
		return try+after > before
	})
}
