package btree

import "github.com/ringkv/ring/libring/internal/model/invariant"

// Cursor is a place in a tree: at an entry, or where one would be inserted. A tree
// has one cursor, which each of its methods but the iterators may move. A change
// through the cursor uses it up.
type Cursor struct {
	t *Tree
	// path leads from the root to a leaf.
	path  []step
	found bool
}

// step is a node and the index of one of its cells.
type step struct {
	number PageNumber // zero for the root
	node   node
	index  int
	// editable is set once node may be written.
	editable bool
}

func (t *Tree) startCursor() (*Cursor, step) {
	c := &t.cursor
	c.t, c.path = t, c.path[:0]
	return c, step{node: node{bytes: t.root}}
}

// descend adds s to the path, and returns the step to the child that it points at.
func (c *Cursor) descend(s step) step {
	c.path = append(c.path, s)
	number := s.node.child(s.index)
	return step{number: number, node: c.t.readNode(number)}
}

// Find returns the cursor at key, or where key belongs.
func (t *Tree) Find(key []byte) *Cursor {
	c, s := t.startCursor()
	for !s.node.isLeaf() {
		if s.index, c.found = t.search(s.node, 1, key); !c.found {
			s.index--
		}
		s = c.descend(s)
	}
	s.index, c.found = t.search(s.node, 0, key)
	c.path = append(c.path, s)
	return c
}

// search returns the first cell from low on whose key is not below key.
func (t *Tree) search(n node, low int, key []byte) (index int, equal bool) {
	skip := n.childBytes()
	for high := n.len(); low < high; {
		middle := (low + high) / 2
		switch order := t.compare(n.bytes[n.offset(middle)+skip:], key); {
		case order == 0:
			return middle, true
		case order < 0:
			low = middle + 1
		default:
			high = middle
		}
	}
	return low, false
}

// At returns the cursor at a rank. At rank Len it is past the last entry.
func (t *Tree) At(rank int) *Cursor {
	c, s := t.startCursor()
	for below := t.Len(); !s.node.isLeaf(); s = c.descend(s) {
		s.index, rank = s.node.childAt(rank, below)
		below = s.node.count(s.index)
	}
	invariant.Assert(uint(rank) <= uint(s.node.len()), "a rank lies within its tree")
	s.index, c.found = rank, rank < s.node.len()
	c.path = append(c.path, s)
	return c
}

// childAt returns the child that holds a rank, and the rank within it. The node has
// total entries below it. Counting from the nearer end suits lists, which are
// mostly used at their ends.
func (n node) childAt(rank, total int) (index, within int) {
	if rank < total/2 {
		for ; rank >= n.count(index); index++ {
			rank -= n.count(index)
		}
		return index, rank
	}
	for index = n.len() - 1; ; index-- {
		if total -= n.count(index); rank >= total {
			return index, rank - total
		}
	}
}

func (c *Cursor) leaf() *step { return &c.path[len(c.path)-1] }

func (c *Cursor) entry() entry {
	invariant.Assert(c.found, "the cursor is at an entry")
	return c.leaf().node.entry(c.leaf().index)
}

// Found reports whether the cursor is at an entry.
func (c *Cursor) Found() bool { return c.found }

// Key returns the entry's key.
func (c *Cursor) Key() []byte { return c.t.keyOf(c.entry()) }

// Value returns the entry's value.
func (c *Cursor) Value() []byte { return c.t.valueOf(c.entry()) }

// Rank returns how many entries come before the cursor.
func (c *Cursor) Rank() (rank int) {
	for depth := range c.path {
		s := &c.path[depth]
		if count := s.node.len(); depth > 0 && s.index > count/2 {
			// The parent knows the total, so the shorter side is enough.
			parent := &c.path[depth-1]
			rank += parent.node.count(parent.index) - s.node.entriesIn(s.index, count)
		} else {
			rank += s.node.entriesIn(0, s.index)
		}
	}
	return rank
}

// edit returns the node at a depth of the path, ready to be written.
func (c *Cursor) edit(depth int) node {
	s := &c.path[depth]
	if !s.editable {
		s.node, s.editable = c.t.editNode(s.number, s.node), true
	}
	return s.node
}

func (t *Tree) editNode(number PageNumber, n node) node {
	if number == 0 {
		return t.editRoot()
	}
	t.changed = true
	if draft := t.store.Edit(t.pageID(number), n.bytes); draft != nil {
		return node{draft.Bytes(), draft}
	}
	return n
}

// addToCounts notes that the leaf has gained or lost entries.
func (c *Cursor) addToCounts(change int) {
	if c.t.length != uncounted {
		c.t.length += change
	}
	for depth := range len(c.path) - 1 {
		n, i := c.edit(depth), c.path[depth].index
		n.setCount(i, n.count(i)+change)
	}
}

// FindUnordered is Find for a small tree that is not in key order. It looks at every
// entry, and leaves the cursor past the last if none has the key.
func (t *Tree) FindUnordered(key []byte) *Cursor {
	rank, _ := t.rankAmong(node{bytes: t.root}, key)
	return t.At(rank)
}

// rankAmong returns a key's rank below n, or the number of entries there.
func (t *Tree) rankAmong(n node, key []byte) (rank int, found bool) {
	count := n.len()
	if !n.isLeaf() {
		for i := 0; i < count && !found; i++ {
			var within int
			within, found = t.rankAmong(t.readNode(n.child(i)), key)
			rank += within
		}
		return rank, found
	}
	for i := range count {
		b := n.bytes[n.offset(i):]
		if hasShortLengths(b) {
			found = string(b[2:2+b[0]>>1]) == string(key)
		} else {
			found = t.compare(b, key) == 0
		}
		if found {
			return i, true
		}
	}
	return count, false
}
