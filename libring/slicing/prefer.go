package slicing

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
)

// seatByPreference fills redundant seats from each group's preference list,
// over a table of the nodes that take them. A filled seat changes only in a
// group that prefers a node that had none to one that has more than it.
func (r *roster) seatByPreference(groups []*group, strategy Strategy) {
	if r.d == 0 {
		return
	}
	seats := make([]int, len(r.nodes))
	for _, g := range groups {
		for _, n := range g.seats {
			if n != nobody {
				seats[n]++
			}
		}
	}
	before, table := slices.Clone(seats), r.holderTable()
	for _, g := range groups {
		// A step of the golden ratio spreads any run of group numbers evenly.
		list := strategy.preferences(table, g.number*10125%keyslot.Count)
		wanted := slices.Clone(g.seats[:r.s])
		for name := range list {
			if n := r.number[name]; !r.clashes(wanted, n) {
				if wanted = append(wanted, n); len(wanted) == len(g.seats) {
					break
				}
			}
		}
		held := g.seats[r.s:]
		for _, n := range wanted[r.s:] {
			i := slices.IndexFunc(held, func(h int) bool { return h != nobody && r.domain[h] == r.domain[n] })
			if i < 0 {
				i = slices.Index(held, nobody)
			}
			if i < 0 {
				i = slices.IndexFunc(held, func(h int) bool { return !r.clashes(wanted, h) })
			}
			if held[i] != nobody {
				if before[n] > 0 || seats[held[i]] <= seats[n]+1 {
					continue
				}
				seats[held[i]]--
			}
			held[i] = n
			seats[n]++
		}
	}
}

// holderTable gives each node that takes redundant seats one range, by weight.
// One too light for a slot of its own still gets one, beyond the last, so that
// it ends every preference list.
func (r *roster) holderTable() Table {
	weight := make([]int, len(r.nodes))
	for _, n := range r.holders {
		weight[n] = r.nodes[n].Weight
	}
	share := apportion(weight, make([]int, len(r.nodes)))
	order := slices.Clone(r.holders)
	slices.SortStableFunc(order, func(a, b int) int { return min(1, share[b]) - min(1, share[a]) })
	var table Table
	next := 0
	for _, n := range order {
		table = append(table, Range{next, next + max(1, share[n]) - 1, r.nodes[n].Name})
		next += max(1, share[n])
	}
	return table
}
