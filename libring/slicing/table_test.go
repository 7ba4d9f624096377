package slicing

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func owners(t *testing.T, table Table) (bySlot []string, held map[string]int) {
	t.Helper()
	held = map[string]int{}
	for i, r := range table {
		if r.First != len(bySlot) || r.Last < r.First || i > 0 && table[i-1].Owner == r.Owner {
			t.Fatalf("range %d, %+v, is out of place or not merged", i, r)
		}
		if table.Owner(r.First) != r.Owner || table.Owner(r.Last) != r.Owner {
			t.Fatalf("Owner disagrees with %+v", r)
		}
		bySlot = append(bySlot, slices.Repeat([]string{r.Owner}, r.Last-r.First+1)...)
		held[r.Owner] += r.Last - r.First + 1
	}
	if len(table) > 0 && len(bySlot) != slots {
		t.Fatalf("the table covers %d slots", len(bySlot))
	}
	return bySlot, held
}

func TestReslice(t *testing.T) {
	ranges := map[Collector]int{}
	for _, collector := range []Collector{Greedy, CutShiftSorted} {
		for seed := range uint64(6) {
			random := rand.New(rand.NewPCG(seed, 0))
			var table Table
			weights := map[string]int{}
			for range 25 {
				name := fmt.Sprint("n", random.IntN(30))
				if weights[name] = 1 + random.IntN(1<<(3*seed)); len(weights) > 1 && random.IntN(4) == 0 {
					delete(weights, name)
				}
				next, err := table.Reslice(weights, collector)
				if err != nil {
					t.Fatal(err)
				}
				was, had := owners(t, table)
				is, has := owners(t, next)
				total := 0
				for w := range maps.Values(weights) {
					total += w
				}
				for _, name := range slices.Concat(slices.Collect(maps.Keys(has)), slices.Collect(maps.Keys(weights))) {
					if due := float64(slots*weights[name]) / float64(total); math.Abs(due-float64(has[name])) >= 1 {
						t.Fatalf("seed %d: %s has %d slots and is due %.2f", seed, name, has[name], due)
					}
				}
				for slot, from := range was {
					if to := is[slot]; from != to && (has[from] >= had[from] || has[to] <= had[to]) {
						t.Fatalf("seed %d: slot %d moved from %s to %s needlessly", seed, slot, from, to)
					}
				}
				table = next
			}
			ranges[collector] += len(table)
		}
	}
	if ranges[CutShiftSorted] >= ranges[Greedy] {
		t.Errorf("CutShiftSorted left %d ranges and Greedy %d", ranges[CutShiftSorted], ranges[Greedy])
	}
}

func TestResliceRefuses(t *testing.T) {
	one := map[string]int{"a": 1}
	for want, c := range map[string]struct {
		table     Table
		weights   map[string]int
		collector Collector
	}{
		"at least one weight": {},
		"has weight -1":       {weights: map[string]int{"a": -1}},
		"not a gap collector": {weights: one, collector: 7},
		"once, in order":      {table: Table{{0, 9, "a"}, {9, 16383, "a"}}, weights: one},
	} {
		if _, err := c.table.Reslice(c.weights, c.collector); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func ExampleTable_Reslice() {
	table, _ := Table{}.Reslice(map[string]int{"a": 1, "b": 1}, CutShiftSorted)
	table, _ = table.Reslice(map[string]int{"a": 1, "b": 1, "c": 2}, CutShiftSorted)
	fmt.Println(table)
	// Output: [{0 4095 a} {4096 12287 c} {12288 16383 b}]
}
