package slicing

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
)

var seeds = flag.Int("seeds", 24, "how many random histories to plan")

func TestFoundingOneGroup(t *testing.T) {
	h := history{t: t, s: 3, d: 2}
	h.plan(oneGroup())
	want := Layout{
		[][]string{{"coord-1", "coord-2", "coord-3", "parity-1", "parity-2"}},
		[]Slice{{0, 5461, 0, 0}, {5462, 10922, 0, 1}, {10923, 16383, 0, 2}},
	}
	if !reflect.DeepEqual(h.layout, want) {
		t.Fatalf("got %v", h.layout)
	}
}

func TestFourthCoordinatorMakesFourGroups(t *testing.T) {
	h := history{t: t, s: 3, d: 2}
	h.plan(oneGroup())
	h.plan(append(oneGroup(), coordinator(4, 2)))
	// A quarter of the slots can stay in the first group, and a quarter move.
	if h.groups != 4 || h.layout.Groups[0] == nil || h.moved != slots/4 || h.regrouped > slots/2+3 {
		t.Fatalf("%d slots moved and %d changed group, to %v", h.moved, h.regrouped, h.layout.Groups)
	}
}

func TestGrowAndShrinkWithMixedWeights(t *testing.T) {
	six := append(oneGroup(), coordinator(4, 1))
	ten := append(slices.Clone(six), coordinator(5, 3), coordinator(6, 2), parity(3, 1), parity(4, 3))
	five := []Node{coordinator(2, 2), coordinator(5, 2), coordinator(6, 2), parity(1, 2), parity(4, 2)}
	for strategy := range Rotation + 1 {
		h := history{t: t, s: 3, d: 2, strategy: strategy}
		for _, nodes := range [][]Node{oneGroup(), six, ten, five} {
			h.plan(nodes)
			if spread := h.spread(nodes); strategy == Balanced && spread > 1.02 {
				t.Errorf("parity loads differ by %.3f at %d nodes", spread, len(nodes))
			}
		}
	}
}

func TestEqualHostsCarryEqualLoads(t *testing.T) {
	grown := history{t: t, s: 3, d: 2}
	for _, n := range []int{5, 6, 7, 8, 9, 10, 9, 7, 6, 5} {
		founded := history{t: t, s: 3, d: 2}
		for _, h := range []*history{&founded, &grown} {
			h.plan(hosts(n))
			var loads []int
			for i := range n {
				loads = append(loads, h.load[coordinator(i+1, 1).Name]+h.load[parity(i+1, 1).Name])
			}
			if slices.Max(loads)*100 > slices.Min(loads)*102 {
				t.Errorf("%d hosts carry %v", n, loads)
			}
		}
	}
}

func TestOneMoreParityNodeIsUseful(t *testing.T) {
	for _, nodes := range [][]Node{oneGroup(), append(oneGroup(), coordinator(4, 2)), hosts(5), hosts(8)} {
		h := history{t: t, s: 3, d: 2}
		h.plan(nodes)
		nodes = append(nodes, parity(99, nodes[0].Weight))
		h.plan(nodes)
		if spread := h.spread(nodes); spread > 1.05 || h.moved > 0 {
			t.Errorf("%d nodes: parity loads differ by %.3f, and %d slots moved", len(nodes), spread, h.moved)
		}
	}
}

func TestReplacingAParityNodeChangesNothingElse(t *testing.T) {
	for strategy := range Rotation + 1 {
		h := history{t: t, s: 3, d: 2, strategy: strategy}
		nodes := append(oneGroup(), coordinator(4, 2))
		h.plan(nodes)
		want := strings.ReplaceAll(fmt.Sprint(h.layout), "parity-2", "parity-3")
		nodes[4] = parity(3, 2)
		if h.plan(nodes); fmt.Sprint(h.layout) != want {
			t.Errorf("%v: got %v, want %v", strategy, h.layout, want)
		}
	}
}

// TestRandomHistories crowds nodes into few domains, with weights far apart.
func TestRandomHistories(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(uint64(seed), 1))
			h := history{t: t, s: 1 + random.IntN(6), d: random.IntN(4)}
			if seed%3 == 0 {
				h.strategy = Strategy(random.IntN(4))
			}
			domains, heaviest := h.s+h.d+random.IntN(12), []int{1, 4, 100, 100000}[random.IntN(4)]
			weight := func() int { return 1 + random.IntN(1+random.IntN(heaviest)) }
			domain := func() string { return fmt.Sprint("rack", random.IntN(domains)) }
			var nodes []Node
			for i := range h.s + h.d {
				nodes = append(nodes, Node{fmt.Sprint("first", i), fmt.Sprint("rack", i), weight(), i < h.s})
			}
			h.plan(nodes)
			for step := range 30 {
				next := slices.Clone(nodes)
				for j := range 1 + random.IntN(3) {
					switch i := random.IntN(len(next)); random.IntN(8) {
					case 0, 1:
						if len(next) > 1 {
							next = slices.Delete(next, i, i+1)
						}
					case 2:
						next[i].Weight = weight()
					case 3:
						next[i].Domain = domain()
					default:
						next = append(next, Node{fmt.Sprint("n", step, "-", j), domain(), weight(), random.IntN(5) < 3})
					}
				}
				if _, err := newRoster(next, h.s, h.d); err == nil {
					nodes = next
					h.plan(nodes)
				}
			}
		})
	}
}

func TestLargeClusters(t *testing.T) {
	for _, n := range []int{20, 100, 500, 1000} {
		random := rand.New(rand.NewPCG(uint64(n), 2))
		h := history{t: t, s: 3, d: 2}
		var nodes []Node
		for i := range n {
			nodes = append(nodes, host(i, 1+random.IntN(3))...)
		}
		h.plan(nodes)
		moved, regrouped := 0, 0
		for step := range min(40, 3000/n) {
			switch i := 2 * random.IntN(len(nodes)/2); step % 3 {
			case 0:
				nodes = append(nodes, host(n+step, 1+random.IntN(3))...)
			case 1:
				nodes = slices.Delete(nodes, i, i+2)
			default:
				nodes[i].Weight = nodes[i].Weight%3 + 1
				nodes[i+1].Weight = nodes[i].Weight
			}
			h.plan(nodes)
			moved, regrouped = moved+h.moved, regrouped+h.regrouped
			if spread := h.spread(nodes); n <= 100 && spread > 1.15 {
				t.Errorf("%d hosts, step %d: parity loads differ by %.3f", n, step, spread)
			}
		}
		t.Logf("%d hosts: %d groups, %d slices, %d slots moved, %d regrouped, spread %.2f", n, h.groups, len(h.layout.Slices), moved, regrouped, h.spread(nodes))
		if regrouped > 5*moved {
			t.Errorf("%d hosts: %d slots changed group to move %d", n, regrouped, moved)
		}
	}
}

func TestImpossiblePlans(t *testing.T) {
	with := func(n Node) []Node { return append(oneGroup(), n) }
	seats := []string{"a", "b", "c", "d", "e"}
	var crowd []Node
	for i := range 3200 {
		crowd = append(crowd, coordinator(i+4, 2))
	}
	for want, c := range map[string]struct {
		from  Layout
		nodes []Node
	}{
		"needs 3 coordinators":        {nodes: oneGroup()[1:]},
		"needs 2 parity nodes":        {nodes: oneGroup()[:4]},
		"there would be 4 domains":    {nodes: hosts(4)},
		`"x" can join no group`:       {nodes: with(Node{"x", "p1", 1, true})},
		`"coord-1" is listed twice`:   {nodes: with(coordinator(1, 1))},
		`node "coord-4" has weight 0`: {nodes: with(coordinator(4, 0))},
		"has no name":                 {nodes: with(Node{Weight: 1})},
		"group numbers are free":      {nodes: append(crowd, oneGroup()...)},
		"group 0 has 4 seats":         {Layout{Groups: [][]string{seats[:4]}}, oneGroup()},
		"which does not exist":        {Layout{[][]string{seats}, []Slice{{0, 16383, 0, 3}}}, oneGroup()},
		"10-16383 have no owner":      {Layout{[][]string{seats}, []Slice{{0, 9, 0, 0}}}, oneGroup()},
	} {
		if _, err := Plan(c.from, c.nodes, 3, 2, Balanced); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func BenchmarkAddAHost(b *testing.B) {
	for _, n := range []int{100, 500} {
		from, _ := Plan(Layout{}, hosts(n), 3, 2, Balanced)
		nodes := hosts(n + 1)
		b.Run(fmt.Sprint(2*n, "nodes"), func(b *testing.B) {
			for b.Loop() {
				if _, err := Plan(from, nodes, 3, 2, Balanced); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
