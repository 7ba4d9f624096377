package btree

import "github.com/ringkv/ring/libring/internal/model/invariant"

// Delete removes the entry that the cursor is at. It creates no page, so it works
// when memory is full.
func (c *Cursor) Delete() {
	invariant.Assert(c.found, "the cursor is at an entry")
	c.remove(1)
}

// remove takes out n entries of the cursor's leaf.
func (c *Cursor) remove(n int) {
	c.addToCounts(-n)
	c.removeCells(len(c.path)-1, n, true)
	c.t.shortenRoot()
}

// removeCells takes n cells out of the node at a depth, from where the path points.
// If ownBlobs is false, their blobs have gone elsewhere.
func (c *Cursor) removeCells(depth, n int, ownBlobs bool) {
	t, at := c.t, c.path[depth]
	for i := at.index; ownBlobs && i < at.index+n; i++ {
		t.freeBlobs(at.node.entry(i))
	}
	if n == at.node.len() && depth > 0 {
		t.free(at.number)
		c.removeCells(depth-1, 1, true)
		return
	}
	node := c.edit(depth)
	before := node.used()
	node.remove(at.index, at.index+n)
	// Looking at the neighbours only at these marks spares most deletes two reads.
	fellBelow := func(mark int) bool { return before >= mark && node.used() < mark }
	if depth > 0 && (fellBelow(t.pageSize/3) || fellBelow(t.pageSize/6)) {
		i := c.path[depth-1].index
		_ = c.merge(depth-1, i) || c.merge(depth-1, i+1)
	}
}

// merge moves child i of the node at a depth into child i-1, if both exist and fit in
// three quarters of a page. It reports whether it did.
func (c *Cursor) merge(depth, i int) bool {
	t, parent := c.t, c.path[depth].node
	if i < 1 || i >= parent.len() {
		return false
	}
	leftNumber, rightNumber := parent.child(i-1), parent.child(i)
	left, right, key := t.readNode(leftNumber), t.readNode(rightNumber), parent.entry(i)
	if left.used()+right.used()+key.size > t.pageSize*3/4 {
		return false
	}
	left = t.editNode(leftNumber, left)
	for j := range right.len() {
		cell := right.cell(j)
		if j == 0 && !right.isLeaf() {
			// The first key meant nothing. The parent's, which did, comes down with its blob.
			t.freeBlobs(right.entry(0))
			cell = childCell(right.child(0), right.count(0), key)
		}
		t.mustInsert(left, left.len(), cell)
	}
	parent.setCount(i-1, parent.count(i-1)+parent.count(i))
	keyCameDown := !right.isLeaf()
	t.free(rightNumber)
	c.path[depth].index = i
	c.removeCells(depth, 1, !keyCameDown)
	return true
}

// shortenRoot pulls up an only child that has become small, and empties a root that
// has no child left.
func (t *Tree) shortenRoot() {
	for root := (node{bytes: t.root}); !root.isLeaf() && root.len() <= 1; root = (node{bytes: t.root}) {
		if root.len() == 0 {
			t.emptyRoot(0)
			return
		}
		number := root.child(0)
		child := t.readNode(number)
		if child.used() > t.rootLimit(child.level())/2 {
			return
		}
		t.freeBlobs(root.entry(0))
		t.replaceRoot(child)
		t.free(number)
	}
}
