package slicing

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
)

// layout gives the groups their slots. Here an owner is a shard, numbered
// group*s+shard. What a shard gives up goes to its node's other shards first,
// so only a node's net loss leaves it.
func (r *roster) layout(from Layout, groups []*group) Layout {
	to := Layout{Groups: make([][]string, len(from.Groups))}
	change := make([]int, maxGroups*r.s)
	shardsOf := make([][]int, len(r.nodes))
	var shards []int
	for _, g := range groups {
		for len(to.Groups) <= g.number {
			to.Groups = append(to.Groups, nil)
		}
		for _, n := range g.seats {
			to.Groups[g.number] = append(to.Groups[g.number], r.nodes[n].Name)
		}
		for i, size := range g.size {
			shard := g.number*r.s + i
			change[shard] = size
			shardsOf[g.seats[i]] = append(shardsOf[g.seats[i]], shard)
			shards = append(shards, shard)
		}
	}
	var runs, moving []run
	for _, sl := range from.Slices {
		shard := sl.Group*r.s + sl.Shard
		runs = append(runs, run{sl.First, sl.Last + 1, shard})
		change[shard] -= sl.Last - sl.First + 1
	}
	if len(runs) == 0 {
		moving = []run{{0, keyslot.Count, nobody}}
	}

	runs, gaps := CutShiftSorted.collect(runs, change)
	gapsOf := make([][]run, len(r.nodes))
	for _, gap := range gaps {
		if n := r.find(from.Groups[gap.owner/r.s][gap.owner%r.s], true); n != nobody {
			gapsOf[n] = append(gapsOf[n], gap)
		} else {
			moving = append(moving, gap)
		}
	}
	q := newQuilt(runs)
	for n, gaps := range gapsOf {
		moving = append(moving, q.patch(gaps, shardsOf[n], change)...)
	}
	q.patch(moving, shards, change)
	for _, run := range merge(q.runs) {
		to.Slices = append(to.Slices, Slice{run.first, run.end - 1, run.owner / r.s, run.owner % r.s})
	}
	return to
}

// quilt is a table with gaps in it.
type quilt struct {
	runs []run
	edge map[int]int // the owner of each run's first and last slot
}

func newQuilt(runs []run) *quilt {
	q := &quilt{edge: map[int]int{}}
	q.add(runs...)
	return q
}

func (q *quilt) add(runs ...run) {
	for _, r := range runs {
		q.edge[r.first], q.edge[r.end-1] = r.owner, r.owner
	}
	q.runs = append(q.runs, runs...)
}

// patch is fill, except that owners first grow into gaps beside them, which
// makes no new slice.
func (q *quilt) patch(gaps []run, owners, change []int) (left []run) {
	wanted := func(slot int) (owner, slots int) {
		if owner, ok := q.edge[slot]; ok && change[owner] > 0 && slices.Contains(owners, owner) {
			return owner, change[owner]
		}
		return nobody, 0
	}
	for _, gap := range gaps {
		if owner, n := wanted(gap.first - 1); n > 0 {
			n = min(n, gap.size())
			q.add(run{gap.first, gap.first + n, owner})
			change[owner] -= n
			gap.first += n
		}
		if owner, n := wanted(gap.end); n > 0 && gap.size() > 0 {
			n = min(n, gap.size())
			q.add(run{gap.end - n, gap.end, owner})
			change[owner] -= n
			gap.end -= n
		}
		if gap.size() > 0 {
			left = append(left, gap)
		}
	}
	given, left := CutShiftSorted.fill(left, owners, change)
	q.add(given...)
	return left
}
