package btree

import "github.com/ringkv/ring/libring/internal/model/invariant"

// node is a leaf or an inner node. Its slots are in the entries' order, and hold the
// offsets of their cells. Cells lie in any order, so an insert moves only slots.
//
//	0       1       3      5          7            9
//	| level | slots | heap | free list | cell bytes | slots, 2 each ...  ... cells |
//
// Cells are added downwards from the end; heap is the offset of the lowest. The room
// of a removed cell joins the free list, as | next 2 | size 2 |, for a later cell.
//
// A leaf has level zero, and its cells are entries. An inner node's cell is
//
//	| child 6 | entries below it 6 | an entry with no value |
//
// whose key is at most any key below the child. That of the first cell means nothing.
type node struct {
	bytes []byte
	// draft, if set, holds the bytes, and must be told of each write.
	draft *Draft
}

// The offsets of a node's fields.
const (
	atSlots     = 1
	atHeap      = 3
	atFreeList  = 5
	atCellBytes = 7
	nodeHeader  = 9

	slotSize     = 2
	childSize    = 12
	minFreeBlock = 4
)

func initNode(page []byte, level int) node {
	n := node{bytes: page}
	page[0] = byte(level)
	n.set(atHeap, len(page))
	return n
}

func (n node) get(at int) int { return int(le.Uint16(n.bytes[at:])) }
func (n node) set(at, v int)  { le.PutUint16(n.write(at, 2), uint16(v)) }

// write returns a range of the node for the caller to change.
func (n node) write(at, size int) []byte {
	if n.draft != nil {
		n.draft.markWritten(at, size)
	}
	return n.bytes[at : at+size]
}

func (n node) level() int       { return int(n.bytes[0]) }
func (n node) isLeaf() bool     { return n.bytes[0] == 0 }
func (n node) len() int         { return n.get(atSlots) }
func (n node) offset(i int) int { return n.get(nodeHeader + slotSize*i) }

// used returns the size of the smallest node that could hold the same cells.
func (n node) used() int { return nodeHeader + slotSize*n.len() + n.get(atCellBytes) }

// childBytes is the length of what comes before the entry in each cell.
func (n node) childBytes() int {
	if n.isLeaf() {
		return 0
	}
	return childSize
}

func (n node) entry(i int) entry { return parseEntry(n.bytes[n.offset(i)+n.childBytes():]) }

func (n node) cell(i int) []byte {
	at := n.offset(i)
	return n.bytes[at : at+n.childBytes()+n.entry(i).size]
}

func (n node) child(i int) PageNumber { return PageNumber(uint48(n.bytes[n.offset(i):])) }
func (n node) count(i int) int        { return int(uint48(n.bytes[n.offset(i)+6:])) }
func (n node) setCount(i, count int)  { putUint48(n.write(n.offset(i)+6, 6), uint64(count)) }

// entries returns how many entries lie in or below the node.
func (n node) entries() int { return n.entriesIn(0, n.len()) }

// entriesIn returns how many lie in or below the cells from first up to end.
func (n node) entriesIn(first, end int) (sum int) {
	if n.isLeaf() {
		return end - first
	}
	for slots := n.bytes[nodeHeader+slotSize*first : nodeHeader+slotSize*end]; len(slots) >= slotSize; slots = slots[slotSize:] {
		// One load takes the count together with the last two bytes of the child.
		at := int(le.Uint16(slots)) + childSize - 8
		sum += int(le.Uint64(n.bytes[at:at+8]) >> 16)
	}
	return sum
}

// insert makes cell the i'th, and reports false if there is no room in one piece.
func (n node) insert(i int, cell []byte) bool {
	count := n.len()
	slotsEnd := nodeHeader + slotSize*(count+1)
	heap := n.get(atHeap)
	if heap < slotsEnd {
		return false
	}
	at := n.takeFreeBlock(len(cell))
	if at == 0 {
		if at = heap - len(cell); at < slotsEnd {
			return false
		}
		n.set(atHeap, at)
	}
	copy(n.write(at, len(cell)), cell)
	slots := n.write(nodeHeader+slotSize*i, slotSize*(count+1-i))
	copy(slots[slotSize:], slots)
	le.PutUint16(slots, uint16(at))
	n.set(atSlots, count+1)
	n.set(atCellBytes, n.get(atCellBytes)+len(cell))
	return true
}

// takeFreeBlock returns the offset of size bytes from the free list, or zero.
func (n node) takeFreeBlock(size int) int {
	for link := atFreeList; n.get(link) != 0; link = n.get(link) {
		block := n.get(link)
		switch left := n.get(block+2) - size; {
		case left >= minFreeBlock:
			n.set(block+2, left)
			return block + left
		case left >= 0:
			n.set(link, n.get(block))
			return block
		}
	}
	return 0
}

// remove takes out the cells from first up to end. Room that is too small for the
// free list is lost until the node is repacked.
func (n node) remove(first, end int) {
	count, freed := n.len(), 0
	for i := first; i < end; i++ {
		at, size := n.offset(i), len(n.cell(i))
		freed += size
		if at == n.get(atHeap) {
			n.set(atHeap, at+size)
		} else if size >= minFreeBlock {
			n.set(at, n.get(atFreeList))
			n.set(at+2, size)
			n.set(atFreeList, at)
		}
	}
	slots := n.write(nodeHeader+slotSize*first, slotSize*(count-first))
	copy(slots, slots[slotSize*(end-first):])
	n.set(atSlots, count-(end-first))
	n.set(atCellBytes, n.get(atCellBytes)-freed)
}

// appendCells copies another node's cells from first up to end. There must be room.
func (n node) appendCells(from node, first, end int) {
	for i := first; i < end; i++ {
		invariant.Assert(n.insert(n.len(), from.cell(i)), "a node has room for the cells that move to it")
	}
}

// repack gathers a node's free room in one piece, at the price of rewriting it all.
func (t *Tree) repack(n node) {
	t.repackBuffer = append(t.repackBuffer[:0], n.bytes...)
	old := node{bytes: t.repackBuffer}
	n.set(atSlots, 0)
	n.set(atHeap, len(n.bytes))
	n.set(atFreeList, 0)
	n.set(atCellBytes, 0)
	n.appendCells(old, 0, old.len())
}

// mustInsert is insert into a node that has enough room, if only in pieces.
func (t *Tree) mustInsert(n node, i int, cell []byte) {
	if !n.insert(i, cell) {
		t.repack(n)
		invariant.Assert(n.insert(i, cell), "a repacked node has the room that its header says")
	}
}
