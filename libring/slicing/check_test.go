package slicing

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"
)

const slots = 16384

// facts are counted from a layout slot by slot, with none of the planner's code.
type facts struct {
	node          [slots]string
	shard         [slots][2]int
	load          map[string]int // slots on a coordinator, parity slots on the others
	groups, total int            // total is the sum of the groups' largest shards
	empty         []string       // the nodes of empty shards
}

func count(t testing.TB, l Layout, s int) *facts {
	t.Helper()
	f := &facts{load: map[string]int{}}
	sizes := map[[2]int]int{}
	next := 0
	for i, sl := range l.Slices {
		if sl.First != next || sl.Last < sl.First || sl.Shard >= s {
			t.Fatalf("slice %+v follows slot %d", sl, next-1)
		}
		if i > 0 && l.Slices[i-1].Group == sl.Group && l.Slices[i-1].Shard == sl.Shard {
			t.Fatalf("slice %+v is not merged with its neighbour", sl)
		}
		for ; next <= sl.Last; next++ {
			f.node[next], f.shard[next] = l.Groups[sl.Group][sl.Shard], [2]int{sl.Group, sl.Shard}
		}
		sizes[[2]int{sl.Group, sl.Shard}] += sl.Last - sl.First + 1
	}
	if next != slots {
		t.Fatalf("slices end at %d", next)
	}
	for g, seats := range l.Groups {
		if seats == nil {
			continue
		}
		height := 0
		for shard, name := range seats[:s] {
			size := sizes[[2]int{g, shard}]
			f.load[name] += size
			if height = max(height, size); size == 0 {
				f.empty = append(f.empty, name)
			}
		}
		if height == 0 {
			t.Fatalf("group %d has no slots", g)
		}
		for _, name := range seats[s:] {
			f.load[name] += height
		}
		f.groups++
		f.total += height
	}
	return f
}

// history applies plans one after another and checks every promise of each.
type history struct {
	t        testing.TB
	s, d     int
	strategy Strategy
	layout   Layout
	*facts
	moved, regrouped int // slots that the last plan gave another node, or only another shard
}

func (h *history) plan(nodes []Node) {
	t := h.t
	t.Helper()
	from, before := h.layout, h.facts
	if before == nil {
		before = &facts{}
	}
	to, err := Plan(from, nodes, h.s, h.d, h.strategy)
	if err != nil {
		t.Fatal(err)
	}
	h.layout, h.facts = to, count(t, to, h.s)
	h.checkShares(before, nodes)
	h.checkSeats(from, before.groups, nodes)

	backward := slices.Clone(nodes)
	slices.Reverse(backward)
	if again, _ := Plan(from, backward, h.s, h.d, h.strategy); !reflect.DeepEqual(again, to) {
		t.Fatal("the order of the nodes changed the plan")
	}
	if h.strategy == Balanced {
		if again, _ := Plan(to, nodes, h.s, h.d, h.strategy); !reflect.DeepEqual(again, to) {
			t.Fatal("planning the same roster again changed the layout")
		}
	}
}

func (h *history) checkSeats(from Layout, groupsBefore int, nodes []Node) {
	t := h.t
	t.Helper()
	byName, seatCount := map[string]Node{}, map[string]int{}
	coordinators := 0
	for _, n := range nodes {
		if byName[n.Name] = n; n.Coordinates {
			coordinators++
		}
	}
	for g, seats := range h.layout.Groups {
		if seats == nil {
			continue
		}
		domains := map[string]bool{}
		for i, name := range seats {
			n, ok := byName[name]
			if !ok || n.Coordinates != (i < h.s) {
				t.Fatalf("group %d seats %q at %d", g, name, i)
			}
			domains[n.Domain] = true
			seatCount[name]++
		}
		if len(seats) != h.s+h.d || len(domains) != len(seats) {
			t.Fatalf("group %d is %v, in %d domains", g, seats, len(domains))
		}
		if g < len(from.Groups) && from.Groups[g] != nil && !slices.Equal(from.Groups[g][:h.s], seats[:h.s]) {
			t.Fatalf("group %d went from %v to %v", g, from.Groups[g], seats)
		}
	}
	for _, name := range h.empty {
		if h.load[name] >= seatCount[name] {
			t.Fatalf("%s has %d slots and an empty shard", name, h.load[name])
		}
	}
	// A plan that moves no slots does not regroup just because nodes have left.
	limit := max(2*coordinators, len(nodes)) + 4
	if h.moved == 0 {
		limit = max(limit, groupsBefore)
	}
	if h.groups > limit || len(h.layout.Groups) > 1024 {
		t.Fatalf("%d groups for %d coordinators among %d nodes", h.groups, coordinators, len(nodes))
	}
}

func (h *history) checkShares(before *facts, nodes []Node) {
	t := h.t
	t.Helper()
	weight, gained, hosted := 0, 0, 0
	domains, hosts := map[string]int{}, map[string]bool{}
	for _, n := range nodes {
		if n.Coordinates {
			weight += n.Weight
		} else {
			hosts[n.Domain] = true
		}
	}
	least := float64(slots) / float64(h.s)
	for _, n := range nodes {
		if !n.Coordinates {
			continue
		}
		if due := float64(slots*n.Weight) / float64(weight); math.Abs(due-float64(h.load[n.Name])) >= 1 {
			t.Fatalf("%s has %d slots and is due %.2f", n.Name, h.load[n.Name], due)
		}
		gained += max(0, h.load[n.Name]-before.load[n.Name])
		domains[n.Domain] += h.load[n.Name]
		least = max(least, float64(domains[n.Domain]))
		if hosts[n.Domain] {
			hosted += h.load[n.Name]
			least = max(least, float64(hosted)/float64(len(hosts)-h.d))
		}
	}
	if float64(h.total) > 1.03*least {
		t.Fatalf("the largest shards add up to %d, and %.0f is possible", h.total, least)
	}
	h.moved, h.regrouped = 0, 0
	for slot := range slots {
		if before.node[slot] != h.node[slot] {
			h.moved++
		} else if before.shard[slot] != h.shard[slot] {
			h.regrouped++
		}
	}
	if h.moved != gained {
		t.Fatalf("%d slots changed node, and %d had to", h.moved, gained)
	}
}

// spread returns the highest load for its weight over the lowest, among the
// nodes that take redundant seats.
func (h *history) spread(nodes []Node) float64 {
	var levels []float64
	for _, n := range nodes {
		if !n.Coordinates {
			levels = append(levels, float64(h.load[n.Name])/float64(n.Weight))
		}
	}
	return slices.Max(levels) / slices.Min(levels)
}

func coordinator(i, weight int) Node {
	return Node{fmt.Sprint("coord-", i), fmt.Sprint("c", i), weight, true}
}

func parity(i, weight int) Node {
	return Node{fmt.Sprint("parity-", i), fmt.Sprint("p", i), weight, false}
}

// host is a coordinator and a parity node in one domain.
func host(i, weight int) []Node {
	c, p := coordinator(i, weight), parity(i, weight)
	p.Domain = c.Domain
	return []Node{c, p}
}

func hosts(n int) (nodes []Node) {
	for i := range n {
		nodes = append(nodes, host(i+1, 1)...)
	}
	return nodes
}

func oneGroup() []Node {
	return []Node{coordinator(1, 2), coordinator(2, 2), coordinator(3, 2), parity(1, 2), parity(2, 2)}
}
