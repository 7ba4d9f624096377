package btree

import (
	"encoding/binary"
	"iter"
)

// A head is laid out like this. Numbers are little-endian.
//
//	| flags 1 | if paged: ID 8, pages ever made 6, pages 6, their bytes 6 |
//	| if due: Due 8 | length of the meta 1 | meta | the root node |
const (
	flagPaged = 1 << iota
	flagDue
)

const pagedFieldsSize = 26

// MaxMeta bounds what a tree's user may keep in the head.
const MaxMeta = 255

// Header is what a head says of its tree as a whole.
type Header struct {
	// ID is part of the name of each of its pages. It is zero if it has none.
	ID uint64
	// Pages is how many it has, and Bytes their size.
	Pages, Bytes int64
	// Due, unless zero, is when some entry expires, in Unix milliseconds. It lets
	// that be known without opening the tree.
	Due     int64
	created uint64
}

var le = binary.LittleEndian

func uint48(b []byte) uint64 { return uint64(le.Uint32(b)) | uint64(le.Uint16(b[4:]))<<32 }

func putUint48(b []byte, v uint64) {
	le.PutUint32(b, uint32(v))
	le.PutUint16(b[4:], uint16(v>>32))
}

func appendUint48(b []byte, v uint64) []byte {
	return le.AppendUint16(le.AppendUint32(b, uint32(v)), uint16(v>>32))
}

func splitHead(head []byte) (h Header, meta, root []byte) {
	flags, rest := head[0], head[1:]
	if flags&flagPaged != 0 {
		h.ID, h.created, h.Pages, h.Bytes = le.Uint64(rest), uint48(rest[8:]), int64(uint48(rest[14:])), int64(uint48(rest[20:]))
		rest = rest[pagedFieldsSize:]
	}
	if flags&flagDue != 0 {
		h.Due, rest = int64(le.Uint64(rest)), rest[8:]
	}
	end := 1 + int(rest[0])
	return h, rest[1:end:end], rest[end:]
}

// HeaderOf reads the header of a head.
func HeaderOf(head []byte) Header {
	h, _, _ := splitHead(head)
	return h
}

// IDOf returns a head's Header.ID.
func IDOf(head []byte) uint64 {
	if head[0]&flagPaged == 0 {
		return 0
	}
	return le.Uint64(head[1:])
}

// DueOf returns a head's Header.Due. It accepts any bytes, for callers that use the
// result as a hint and have not checked them.
func DueOf(head []byte) int64 {
	if len(head) == 0 || head[0]&flagDue == 0 {
		return 0
	}
	at := 1
	if head[0]&flagPaged != 0 {
		at += pagedFieldsSize
	}
	if len(head) < at+8 {
		return 0
	}
	return int64(le.Uint64(head[at:]))
}

// SetID changes, in place, which tree's pages a head with pages refers to.
func SetID(head []byte, id uint64) { le.PutUint64(head[1:], id) }

// HeadReferences yields the pages that a head refers to directly.
func HeadReferences(head []byte) iter.Seq[PageNumber] {
	_, _, root := splitHead(head)
	return References(root)
}

// References yields the pages that a node refers to directly.
func References(page []byte) iter.Seq[PageNumber] {
	return func(yield func(PageNumber) bool) {
		n := node{bytes: page}
		for i := range n.len() {
			if !n.isLeaf() && !yield(n.child(i)) {
				return
			}
			for _, blob := range n.entry(i).blobs() {
				if blob != 0 && !yield(blob) {
					return
				}
			}
		}
	}
}

// AppendHead appends the tree's head, which must be stored for its changes to last.
//
// A head that keeps its size can be patched where it lies, and one that does not
// is sent whole. So a root that has had to grow is given room to grow again, and
// one that shrinks keeps its size until it is half empty.
func (t *Tree) AppendHead(buf []byte) []byte {
	h, flags := t.header, len(buf)
	buf = append(buf, 0)
	if h.Pages > 0 {
		buf[flags] |= flagPaged
		buf = appendUint48(appendUint48(appendUint48(le.AppendUint64(buf, h.ID), h.created), uint64(h.Pages)), uint64(h.Bytes))
	}
	if h.Due != 0 {
		buf[flags] |= flagDue
		buf = le.AppendUint64(buf, uint64(h.Due))
	}
	buf = append(append(buf, byte(len(t.meta))), t.meta...)

	const smallRoot = 128
	root := node{bytes: t.root}
	size := root.used()
	if !t.resized && (len(t.root) <= smallRoot || 2*size >= len(t.root)) {
		return append(buf, t.root...)
	}
	if t.stored {
		size = min(size+size/6, max(size, t.rootLimit(root.level())))
	}
	start := len(buf)
	buf = append(buf, make([]byte, size)...)
	initNode(buf[start:], root.level()).appendCells(root, 0, root.len())
	return buf
}

// rootLimit is the size at which a root moves its cells to a page. Each change
// copies the root, so an inner one, which changes with every entry, stays smaller.
func (t *Tree) rootLimit(level int) int {
	if level == 0 {
		return t.pageSize
	}
	return t.pageSize / 2
}

// emptyRoot replaces the root by an empty one of the greatest size.
func (t *Tree) emptyRoot(level int) node {
	t.rootBuffer = append(t.rootBuffer[:0], make([]byte, t.rootLimit(level))...)
	t.root, t.ownsRoot, t.resized = t.rootBuffer, true, true
	return initNode(t.root, level)
}

// replaceRoot makes the root a copy of n, which may be the root itself, with the
// greatest size.
func (t *Tree) replaceRoot(n node) node {
	t.repackBuffer = append(t.repackBuffer[:0], n.bytes...)
	n = node{bytes: t.repackBuffer}
	root := t.emptyRoot(n.level())
	root.appendCells(n, 0, n.len())
	return root
}

// editRoot returns the root, ready to be written.
func (t *Tree) editRoot() node {
	if !t.ownsRoot {
		t.rootBuffer = append(t.rootBuffer[:0], t.root...)
		t.root, t.ownsRoot = t.rootBuffer, true
	}
	t.changed = true
	return node{bytes: t.root}
}
