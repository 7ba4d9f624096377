package slicing

import (
	"cmp"
	"slices"
)

// Collector chooses which slots a shrinking owner gives up, and who gets them.
// Both move the same number of slots, and differ in how many ranges they leave.
type Collector int

const (
	// CutShiftSorted gives up whole ranges first, makes its cuts meet so that
	// gaps join, and hands the largest gaps to the owners that need most.
	CutShiftSorted Collector = iota
	// Greedy takes and hands out slots from left to right.
	Greedy
)

// run is the slots from first up to, but not including, end.
type run struct{ first, end, owner int }

// nobody owns the slots of a removed owner.
const nobody = -1

func (r run) size() int { return r.end - r.first }

// collect takes slots from each owner whose change is negative, until it is
// zero. Gaps come in order of slot, and still name their last owner.
func (c Collector) collect(runs []run, change []int) (kept, gaps []run) {
	whole := make([]bool, len(runs))
	order := make([]int, len(runs))
	for i, r := range runs {
		whole[i], order[i] = r.owner == nobody, i
	}
	if c == CutShiftSorted {
		slices.SortStableFunc(order, func(a, b int) int { return runs[a].size() - runs[b].size() })
		for _, i := range order {
			if r := runs[i]; !whole[i] && r.size() <= -change[r.owner] {
				whole[i] = true
				change[r.owner] += r.size()
			}
		}
	}
	for i, r := range runs {
		n := r.size()
		if !whole[i] {
			n = min(n, max(0, -change[r.owner]))
			change[r.owner] += n
		}
		gap, rest := run{r.end - n, r.end, r.owner}, run{r.first, r.end - n, r.owner}
		if c == CutShiftSorted && len(gaps) > 0 && gaps[len(gaps)-1].end == r.first {
			gap, rest = run{r.first, r.first + n, r.owner}, run{r.first + n, r.end, r.owner}
		}
		if gap.size() > 0 {
			gaps = append(gaps, gap)
		}
		if rest.size() > 0 {
			kept = append(kept, rest)
		}
	}
	return kept, gaps
}

// fill hands gaps to those of the owners whose change is positive, until it is
// zero or the gaps run out.
func (c Collector) fill(gaps []run, owners, change []int) (given, left []run) {
	for i := range gaps {
		gaps[i].owner = nobody
	}
	gaps = merge(gaps)
	largest := func(a, b run) int { return cmp.Or(b.size()-a.size(), a.first-b.first) }
	if c == CutShiftSorted {
		slices.SortFunc(gaps, largest)
		slices.SortStableFunc(owners, func(a, b int) int { return change[b] - change[a] })
	}
	for _, owner := range owners {
		for change[owner] > 0 && len(gaps) > 0 {
			gap := gaps[0]
			n := min(change[owner], gap.size())
			given = append(given, run{gap.first, gap.first + n, owner})
			change[owner] -= n
			if gaps[0].first += n; n == gap.size() {
				gaps = gaps[1:]
				continue
			}
			for i := 1; c == CutShiftSorted && i < len(gaps) && largest(gaps[i], gaps[i-1]) < 0; i++ {
				gaps[i], gaps[i-1] = gaps[i-1], gaps[i]
			}
		}
	}
	return given, gaps
}

// merge sorts runs in place and joins neighbours that have one owner.
func merge(runs []run) []run {
	slices.SortFunc(runs, func(a, b run) int { return a.first - b.first })
	merged := runs[:0]
	for _, r := range runs {
		if last := len(merged) - 1; last >= 0 && merged[last].owner == r.owner && merged[last].end == r.first {
			merged[last].end = r.end
		} else {
			merged = append(merged, r)
		}
	}
	return merged
}
