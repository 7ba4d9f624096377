// Package slicing divides the 16,384 slots among weighted owners by Random
// Slicing, and plans the groups of a Ring cluster on top of that.
//
// Everything is a pure function of its arguments, in whole slots. Every slot
// has one owner, each owner is within one slot of its weight's share, and a
// change moves only the slots that shrinking owners must give up.
package slicing

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
)

// maxWeight keeps products of weights and slots far from overflow.
const maxWeight = 1 << 30

// Range is a run of slots, both ends included, with one owner.
type Range struct {
	First, Last int
	Owner       string
}

// Table gives every slot an owner, in order of slot. The empty table is the
// start of every history.
type Table []Range

// Owner returns the owner of a slot, or "" if the table has none for it.
func (t Table) Owner(slot int) string {
	if i := t.find(slot); i < len(t) && t[i].First <= slot {
		return t[i].Owner
	}
	return ""
}

func (t Table) find(slot int) int {
	i, _ := slices.BinarySearchFunc(t, slot, func(r Range, slot int) int { return cmp.Compare(r.Last, slot) })
	return i
}

// Reslice returns the table for new weights. Owners that have no weight are
// removed. Neighbouring ranges of one owner are merged.
func (t Table) Reslice(weights map[string]int, collector Collector) (Table, error) {
	if len(weights) == 0 {
		return nil, errors.New("the slots need an owner; give at least one weight")
	}
	if collector != Greedy && collector != CutShiftSorted {
		return nil, fmt.Errorf("%d is not a gap collector; use Greedy or CutShiftSorted", collector)
	}
	names := slices.Sorted(maps.Keys(weights))
	weight, held := make([]int, len(names)), make([]int, len(names))
	for i, name := range names {
		weight[i] = weights[name]
		if err := checkWeight(name, weight[i]); err != nil {
			return nil, err
		}
	}
	runs := make([]run, len(t))
	for i, r := range t {
		runs[i] = run{r.First, r.Last + 1, nobody}
		if owner, ok := slices.BinarySearch(names, r.Owner); ok {
			runs[i].owner = owner
			held[owner] += runs[i].size()
		}
	}
	if len(t) == 0 {
		runs = []run{{0, keyslot.Count, nobody}}
	}
	if err := checkCover(runs); err != nil {
		return nil, err
	}

	change := apportion(weight, held)
	owners := make([]int, len(names))
	for i := range change {
		change[i] -= held[i]
		owners[i] = i
	}
	kept, gaps := collector.collect(runs, change)
	given, _ := collector.fill(gaps, owners, change)
	var next Table
	for _, r := range merge(append(kept, given...)) {
		next = append(next, Range{r.first, r.end - 1, names[r.owner]})
	}
	return next, nil
}

func checkWeight(name string, weight int) error {
	if weight < 1 || weight > maxWeight {
		return fmt.Errorf("%q has weight %d; give it one from 1 to %d", name, weight, maxWeight)
	}
	return nil
}

func checkCover(runs []run) error {
	next := 0
	for _, r := range runs {
		if r.first != next || r.end <= r.first || r.end > keyslot.Count {
			return fmt.Errorf("slots %d-%d stand where a slice from slot %d should; slices must cover 0-%d once, in order", r.first, r.end-1, next, keyslot.Count-1)
		}
		next = r.end
	}
	if next != keyslot.Count {
		return fmt.Errorf("slots %d-%d have no owner; slices must cover every slot", next, keyslot.Count-1)
	}
	return nil
}

// apportion rounds each exact share up or down so that they add up. Those who
// already hold the extra slot are rounded up first, since that moves nothing.
func apportion(weight, held []int) []int {
	var total int64
	for _, w := range weight {
		total += int64(w)
	}
	share, fraction := make([]int, len(weight)), make([]int64, len(weight))
	var inexact []int
	left := keyslot.Count
	for i, w := range weight {
		exact := int64(w) * keyslot.Count
		share[i], fraction[i] = int(exact/total), exact%total
		left -= share[i]
		if fraction[i] > 0 {
			inexact = append(inexact, i)
		}
	}
	holds := func(i int) int { return min(1, max(0, held[i]-share[i])) }
	slices.SortStableFunc(inexact, func(a, b int) int {
		return cmp.Or(holds(b)-holds(a), cmp.Compare(fraction[b], fraction[a]))
	})
	for _, i := range inexact[:left] {
		share[i]++
	}
	return share
}
