package arena

// maxTree holds a number for each block, and finds the lowest block whose number is
// large enough. It is a binary tree in one slice: node i holds the greater of nodes 2i
// and 2i+1, and the second half of the slice is the leaves.
type maxTree []uint32

func (t maxTree) leaves() int { return len(t) / 2 }

// grow makes room for n blocks. Their numbers start at zero.
func (t *maxTree) grow(n int) {
	for t.leaves() < n {
		wider := make(maxTree, max(2, 2*len(*t)))
		copy(wider[wider.leaves():], (*t)[t.leaves():])
		for i := wider.leaves() - 1; i > 0; i-- {
			wider[i] = max(wider[2*i], wider[2*i+1])
		}
		*t = wider
	}
}

func (t maxTree) get(b int) uint32 { return t[t.leaves()+b] }

// raise sets a block's number to n, unless it is greater already.
func (t maxTree) raise(b int, n uint32) {
	for i := t.leaves() + b; i > 0 && t[i] < n; i /= 2 {
		t[i] = n
	}
}

func (t maxTree) set(b int, n uint32) {
	for i := t.leaves() + b; i > 0 && t[i] != n; i /= 2 {
		t[i] = n
		n = max(n, t[i^1])
	}
}

// first returns the lowest block whose number is at least n.
func (t maxTree) first(n uint32) (b int, ok bool) {
	if len(t) == 0 || t[1] < n {
		return 0, false
	}
	i := 1
	for i < t.leaves() {
		if i *= 2; t[i] < n {
			i++
		}
	}
	return i - t.leaves(), true
}
