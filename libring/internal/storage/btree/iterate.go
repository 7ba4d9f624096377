package btree

import "iter"

// Ascend yields the keys and values whose ranks are from first up to end, in order.
// The loop may read the tree, but not change it.
func (t *Tree) Ascend(first, end int) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) { t.walk(node{bytes: t.root}, first, end, false, yield) }
}

// Descend is Ascend over the same ranks, from the last to the first.
func (t *Tree) Descend(first, end int) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) { t.walk(node{bytes: t.root}, first, end, true, yield) }
}

// walk yields the entries below n whose ranks there are from first up to end. It
// reports false once the loop has ended.
func (t *Tree) walk(n node, first, end int, backwards bool, yield func(key, value []byte) bool) bool {
	low, high, before, through := n.cellsFor(first, end)
	if t.header.ID != 0 && t.store.Recovering() {
		t.want(n, low, high)
	}
	for low < high {
		i := low
		if backwards {
			high--
			i = high
		} else {
			low++
		}
		if n.isLeaf() {
			if e := n.entry(i); !yield(t.keyOf(e), t.valueOf(e)) {
				return false
			}
			continue
		}
		start := before
		if backwards {
			through -= n.count(i)
			start = through
		} else {
			before += n.count(i)
		}
		if !t.walk(t.readNode(n.child(i)), first-start, end-start, backwards, yield) {
			return false
		}
	}
	return true
}

// cellsFor returns the cells, from low up to high, that hold the ranks from first up
// to end, and how many entries come before low and before high.
func (n node) cellsFor(first, end int) (low, high, before, through int) {
	count := n.len()
	if first >= end {
		return 0, 0, 0, 0
	}
	if n.isLeaf() {
		low, high = max(first, 0), min(end, count)
		return low, high, low, high
	}
	for ; low < count && before+n.count(low) <= first; low++ {
		before += n.count(low)
	}
	for high, through = low, before; high < count && through < end; high++ {
		through += n.count(high)
	}
	return low, high, before, through
}

// want announces the pages that a walk over some cells will read.
func (t *Tree) want(n node, low, high int) {
	for i := low; i < high; i++ {
		if !n.isLeaf() {
			t.store.Want(t.pageID(n.child(i)))
			continue
		}
		for _, blob := range n.entry(i).blobs() {
			if blob != 0 {
				t.store.Want(t.pageID(blob))
			}
		}
	}
}
