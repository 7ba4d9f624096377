package btree

import "slices"

// Insert adds an entry before the one that the cursor is at, or at the place where
// Find left it. In a tree that is in key order, key must be the one given to Find.
func (c *Cursor) Insert(key, value []byte) {
	t := c.t
	t.cellBuffer = t.withValue(t.withKey(key), value).append(t.cellBuffer[:0])
	c.addToCounts(1)
	c.place(len(c.path)-1, t.cellBuffer)
}

// SetValue replaces the value of the entry that the cursor is at.
func (c *Cursor) SetValue(value []byte) {
	t, depth := c.t, len(c.path)-1
	n, i := c.edit(depth), c.leaf().index
	old := c.entry()
	t.cellBuffer = t.withValue(old, value).append(t.cellBuffer[:0])
	if old.valueSpilled {
		t.free(old.blobs()[1])
	}
	if len(t.cellBuffer) == old.size {
		copy(n.write(n.offset(i), old.size), t.cellBuffer)
		return
	}
	n.remove(i, i+1)
	c.place(depth, t.cellBuffer)
}

// place inserts a cell where the path points at a depth, making room if it must. The
// counts above that depth already include the cell's entries.
func (c *Cursor) place(depth int, cell []byte) {
	t, n, i := c.t, c.edit(depth), c.path[depth].index
	if n.insert(i, cell) {
		return
	}
	need := n.used() + slotSize + len(cell)
	switch {
	case need <= len(n.bytes)-len(n.bytes)/16:
		// Repacking for less than a sixteenth would soon have to be done again.
		t.mustInsert(n, i, cell)
	case depth > 0:
		c.split(depth, cell)
	case need <= t.rootLimit(n.level()):
		t.mustInsert(t.replaceRoot(n), i, cell)
	default:
		c.pushRootDown()
		c.place(1, cell)
		root := c.path[0].node
		if root.len() == 1 {
			root.setCount(0, c.path[1].node.entries())
		}
	}
}

// pushRootDown moves the root's cells to a page, which becomes its only child.
func (c *Cursor) pushRootDown() {
	t, old := c.t, c.path[0]
	number, page := t.createNode(old.node.level())
	page.appendCells(old.node, 0, old.node.len())
	root := t.emptyRoot(page.level() + 1)
	t.mustInsert(root, 0, childCell(number, page.entries(), entry{}))
	c.path[0] = step{number: number, node: page, index: old.index, editable: true}
	c.path = slices.Insert(c.path, 0, step{node: root, editable: true})
}

func childCell(child PageNumber, entries int, key entry) []byte {
	cell := make([]byte, 0, childSize+lengthsSize+len(key.key))
	return key.append(appendUint48(appendUint48(cell, uint64(child)), uint64(entries)))
}

// split divides the node at a depth, with cell added, between itself and a new node.
// The old node stays where it is and only loses cells, which changes few of its bytes.
func (c *Cursor) split(depth int, cell []byte) {
	t, at := c.t, c.path[depth]
	old := at.node
	number, fresh := t.createNode(old.level())
	left, right := old, fresh
	leftNumber, rightNumber := at.number, number
	if keep, cellGoesLeft := splitPoint(old, at.index, len(cell)); keep == 0 {
		left, right, leftNumber, rightNumber = fresh, old, number, at.number
		t.mustInsert(left, 0, cell)
	} else {
		right.appendCells(old, keep, old.len())
		old.remove(keep, old.len())
		if cellGoesLeft {
			t.mustInsert(left, at.index, cell)
		} else {
			t.mustInsert(right, at.index-keep, cell)
		}
	}

	var key entry
	if right.isLeaf() {
		key = t.withKey(separator(t.keyOf(left.entry(left.len()-1)), t.keyOf(right.entry(0))))
	} else {
		key = right.entry(0)
	}
	parentCell := childCell(rightNumber, right.entries(), key)
	if !right.isLeaf() {
		// The key has gone up, and its blob, if any, with it.
		t.replaceKey(right, 0, entry{})
	}
	parent, i := c.edit(depth-1), c.path[depth-1].index
	putUint48(parent.write(parent.offset(i), pageNumberSize), uint64(leftNumber))
	parent.setCount(i, left.entries())
	c.path[depth-1].index++
	c.place(depth-1, parentCell)
}

// replaceKey gives a cell of an inner node another key. It frees no blob.
func (t *Tree) replaceKey(n node, i int, key entry) {
	cell := childCell(n.child(i), n.count(i), key)
	n.remove(i, i+1)
	t.mustInsert(n, i, cell)
}

// splitPoint says how many of a full node's cells go to the left, and whether a new
// cell at index i joins them.
//
// Lists, streams and rising scores insert at one place again and again. Halving
// would leave every page behind that place half empty, so such a run is split where
// it is growing.
func splitPoint(n node, i, cellSize int) (keep int, cellGoesLeft bool) {
	count := n.len()
	switch i {
	case count:
		return count, false
	case 0:
		return 0, true
	}
	sizeBefore := func(end int) (size int) {
		for j := range end {
			size += slotSize + len(n.cell(j))
		}
		return size
	}
	room := len(n.bytes) - nodeHeader - slotSize - cellSize
	total, heap := n.used()-nodeHeader, n.get(atHeap)
	switch {
	case n.offset(i-1) == heap && sizeBefore(i) <= room:
		return i, true
	case n.offset(i) == heap && total-sizeBefore(i) <= room:
		return i, false
	}
	for size := 0; 2*size < total && keep < count-1; keep++ {
		size += slotSize + len(n.cell(keep))
	}
	return keep, i < keep
}
