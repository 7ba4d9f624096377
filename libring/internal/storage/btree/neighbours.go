package btree

// Back moves the cursor to the entry before it, and reports whether there is one.
func (c *Cursor) Back() bool {
	if at := c.leaf(); at.index > 0 {
		at.index--
		c.found = true
		return true
	}
	rank := c.Rank()
	return rank > 0 && c.t.At(rank-1).Found()
}

// Neighbours returns the keys between which Insert would put an entry, or nil at an
// end of the tree. It does not move the cursor.
func (c *Cursor) Neighbours() (before, after []byte) { return c.keyAt(-1), c.keyAt(0) }

// keyAt returns the key that is some ranks from the cursor, or nil.
func (c *Cursor) keyAt(distance int) []byte {
	at := c.leaf()
	if i := at.index + distance; i >= 0 && i < at.node.len() {
		return c.t.keyOf(at.node.entry(i))
	}
	if rank := c.Rank() + distance; rank >= 0 && rank < c.t.Len() {
		for key := range c.t.Ascend(rank, rank+1) {
			return key
		}
	}
	return nil
}
