package wire

import (
	"slices"
	"sort"
)

// LocatorSize is what each holder spends on a record so that a new coordinator
// can find it without its block.
const LocatorSize = 6

// LocatorList names the live records that start in one block, in address order:
//
//	| page 1 bit | unused 2 bits | offset in the block / 8: 13 bits | hash of the key: 4 bytes | ...
type LocatorList []byte

// Tag is what a locator says of its record: the hash of its key, and whether it is a
// page of a collection. A new coordinator needs both to index it.
type Tag uint64

const (
	pageTag     Tag = 1 << 32
	locatorPage     = 1 << 15
)

// TagOf returns a record's tag.
func TagOf(hash uint32, page bool) Tag {
	if page {
		return Tag(hash) | pageTag
	}
	return Tag(hash)
}

// Hash returns the hash of the record's key.
func (t Tag) Hash() uint32 { return uint32(t) }

// IsPage reports whether the record is a page.
func (t Tag) IsPage() bool { return t&pageTag != 0 }

// Len returns the number of locators.
func (l LocatorList) Len() int { return len(l) / LocatorSize }

// Keys returns the number of locators that are not those of pages.
func (l LocatorList) Keys() (n int) {
	for i := 1; i < len(l); i += LocatorSize {
		if l[i]&(locatorPage>>8) == 0 {
			n++
		}
	}
	return n
}

// At returns locator i.
func (l LocatorList) At(i int) (offset uint64, tag Tag) {
	b := l[i*LocatorSize:]
	return l.offset(i), TagOf(le.Uint32(b[2:]), le.Uint16(b)&locatorPage != 0)
}

func (l LocatorList) offset(i int) uint64 {
	return uint64(le.Uint16(l[i*LocatorSize:])&^locatorPage) << 3
}

func (l LocatorList) search(offset uint64) int {
	return sort.Search(l.Len(), func(i int) bool { return l.offset(i) >= offset })
}

// Add returns the list with one more locator.
func (l LocatorList) Add(offset uint64, tag Tag) LocatorList {
	var b [LocatorSize]byte
	first := uint16(offset >> 3)
	if tag.IsPage() {
		first |= locatorPage
	}
	le.PutUint16(b[:], first)
	le.PutUint32(b[2:], tag.Hash())
	if len(l) == 0 || l.offset(l.Len()-1) < offset {
		return append(l, b[:]...)
	}
	return slices.Insert(l, l.search(offset)*LocatorSize, b[:]...)
}

// Drop returns the list without the locator at offset, and that locator's tag.
func (l LocatorList) Drop(offset uint64) (rest LocatorList, tag Tag, found bool) {
	i := l.search(offset)
	if i < l.Len() {
		if at, tag := l.At(i); at == offset {
			return slices.Delete(l, i*LocatorSize, (i+1)*LocatorSize), tag, true
		}
	}
	return l, 0, false
}

// Sort restores the order of a list that has been changed in place.
func (l LocatorList) Sort() {
	var sorted LocatorList
	for i := range l.Len() {
		sorted = sorted.Add(l.At(i))
	}
	copy(l, sorted)
}

// BlockLocators is a block that is in use, and its locators. The body of a
// Locators frame is a run of these; that of a Fill is one, then the block.
//
//	| block 4 | length of the list 4 | list |
type BlockLocators struct {
	Block int
	List  LocatorList
}

// Append appends the encoding of bl to buf.
func (bl BlockLocators) Append(buf []byte) []byte {
	buf = le.AppendUint32(le.AppendUint32(buf, uint32(bl.Block)), uint32(len(bl.List)))
	return append(buf, bl.List...)
}

// Read takes the list at the front of b and returns the rest. It reports false
// unless the list is whole, in order and inside its block.
func (bl *BlockLocators) Read(b []byte, blockSize int) (rest []byte, ok bool) {
	if len(b) < 8 {
		return nil, false
	}
	block, n := int(le.Uint32(b)), int(le.Uint32(b[4:]))
	if n%LocatorSize != 0 || n > len(b)-8 || block >= MaxAddr/blockSize {
		return nil, false
	}
	bl.Block, bl.List = block, b[8:8+n]
	next := uint64(0)
	for i := range bl.List.Len() {
		offset, _ := bl.List.At(i)
		if offset < next || offset >= uint64(blockSize) {
			return nil, false
		}
		next = offset + 1
	}
	return b[8+n:], true
}
