package btree

import (
	"bytes"
	"fmt"
)

// Check reads the whole tree, and says what is wrong with it, if anything. If ordered
// is set, the keys must rise.
func (t *Tree) Check(ordered bool) error {
	c := checker{t: t, ordered: ordered, seen: map[PageNumber]bool{}}
	if err := c.node(node{bytes: t.root}); err != nil {
		return err
	}
	if h := t.header; h.Pages != int64(len(c.seen)) || h.Bytes != c.bytes {
		return fmt.Errorf("the head counts %d pages of %d bytes, and the tree has %d of %d", h.Pages, h.Bytes, len(c.seen), c.bytes)
	}
	return nil
}

type checker struct {
	t       *Tree
	ordered bool
	seen    map[PageNumber]bool
	bytes   int64
	// last is the latest key or separator, if started. isEntry tells which.
	last             []byte
	started, isEntry bool
}

func (c *checker) node(n node) error {
	for number := range References(n.bytes) {
		if c.seen[number] {
			return fmt.Errorf("page %d is referred to twice", number)
		}
		c.seen[number] = true
		c.bytes += int64(len(c.t.store.Read(c.t.pageID(number))))
	}
	cellBytes := 0
	for i := range n.len() {
		cellBytes += len(n.cell(i))
		if n.isLeaf() || i > 0 {
			if err := c.key(c.t.keyOf(n.entry(i)), n.isLeaf()); err != nil {
				return err
			}
		}
		if n.isLeaf() {
			continue
		}
		child := c.t.readNode(n.child(i))
		if child.level() != n.level()-1 || child.len() == 0 || child.entries() != n.count(i) {
			return fmt.Errorf("page %d has level %d and %d entries; its parent has level %d and counts %d",
				n.child(i), child.level(), child.entries(), n.level(), n.count(i))
		}
		if err := c.node(child); err != nil {
			return err
		}
	}
	if cellBytes != n.get(atCellBytes) {
		return fmt.Errorf("a node has %d bytes of cells and says %d", cellBytes, n.get(atCellBytes))
	}
	return nil
}

// key checks the next key in order. Only an entry may equal the separator before it.
func (c *checker) key(key []byte, isEntry bool) error {
	order := bytes.Compare(c.last, key)
	if c.ordered && c.started && (order > 0 || order == 0 && (c.isEntry || !isEntry)) {
		return fmt.Errorf("key %.40q comes after %.40q", key, c.last)
	}
	c.last, c.started, c.isEntry = key, true, isEntry
	return nil
}
