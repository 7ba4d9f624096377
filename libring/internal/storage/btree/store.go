package btree

// PageNumber names a page within its tree. Numbers have 48 bits and are never used
// twice. An odd one is a blob: one key or value that is too long for a node.
type PageNumber uint64

// IsBlob reports whether the page is a blob, and so refers to no other.
func (n PageNumber) IsBlob() bool { return n&1 != 0 }

// PageID names a page among those of all trees.
type PageID struct {
	Tree   uint64
	Number PageNumber
}

// The bounds of a node's size.
const (
	MinPageSize = 256
	MaxPageSize = 2048
)

// Store keeps the pages of trees, and applies the changes to them when the transaction
// commits. A store that cannot provide a page does not return: it panics, and whoever
// runs the transaction recovers.
type Store interface {
	// PageSize is the size of every node but the root. It never changes.
	PageSize() int
	// NewTree returns a number that no other tree has had. It is not zero.
	NewTree() uint64
	// Read returns a page's bytes.
	Read(PageID) []byte
	// Edit takes the bytes that Read returned for a node, and returns the draft to
	// write to, which Read returns from then on. It returns nil for a page that the
	// transaction has created, which may be written as it is.
	Edit(id PageID, page []byte) *Draft
	// Create adds a page of zeros, which the caller may fill.
	Create(id PageID, size int) []byte
	// Free removes a page, and returns its size.
	Free(PageID) int
	// Recovering reports whether some pages may have to be waited for. Want then
	// announces a page that is about to be read, so that many are fetched at once.
	Recovering() bool
	Want(PageID)
}

func (t *Tree) pageID(n PageNumber) PageID { return PageID{t.header.ID, n} }

func (t *Tree) readNode(n PageNumber) node { return node{bytes: t.store.Read(t.pageID(n))} }

func (t *Tree) create(size int, blob bool) (PageNumber, []byte) {
	h := &t.header
	if h.ID == 0 {
		h.ID = t.store.NewTree()
	}
	h.created++
	h.Pages++
	h.Bytes += int64(size)
	n := PageNumber(h.created << 1)
	if blob {
		n |= 1
	}
	return n, t.store.Create(t.pageID(n), size)
}

func (t *Tree) createNode(level int) (PageNumber, node) {
	n, page := t.create(t.pageSize, false)
	return n, initNode(page, level)
}

func (t *Tree) createBlob(content []byte) PageNumber {
	n, page := t.create(len(content), true)
	copy(page, content)
	return n
}

func (t *Tree) free(n PageNumber) {
	t.header.Bytes -= int64(t.store.Free(t.pageID(n)))
	t.header.Pages--
}
