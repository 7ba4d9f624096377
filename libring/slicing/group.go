package slicing

import "slices"

// group is a group being planned. Which slots it has is decided last.
type group struct {
	number int   // nobody until a new group is given one
	seats  []int // nodes; nobody in a vacant redundant seat
	size   []int // slots, by shard
}

func (g *group) isNew() bool { return g.number == nobody }

// height is the size of the largest shard, and so of each parity.
func (g *group) height() int { return slices.Max(g.size) }

func (g *group) clone() *group {
	return &group{g.number, slices.Clone(g.seats), slices.Clone(g.size)}
}

// pour lowers the group by a height, moving slots from every shard to the same
// shard of another group. It leaves each shard at least one.
func (g *group) pour(into *group, height int) {
	whole := g.height()
	for i, size := range g.size {
		n := min(size-1, (size*height+whole-1)/whole)
		g.size[i] -= n
		into.size[i] += n
	}
}

func countNew(groups []*group) (n int) {
	for _, g := range groups {
		if g.isNew() {
			n++
		}
	}
	return n
}

func countNewSlots(groups []*group) (n int) {
	for _, g := range groups {
		for _, size := range g.size {
			if g.isNew() {
				n += size
			}
		}
	}
	return n
}

func totalHeight(groups []*group) (height int) {
	for _, g := range groups {
		height += g.height()
	}
	return height
}

func lowestFirst(a, b *group) int { return a.height() - b.height() }

// seat is one position in a group.
type seat struct {
	*group
	index int
}

func (st seat) slots() int { return st.size[st.index] }
