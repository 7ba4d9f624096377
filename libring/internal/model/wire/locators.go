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
//	| offset in the block / 8: 2 bytes | hash of the key: 4 bytes | ...
type LocatorList []byte

// Len returns the number of locators.
func (l LocatorList) Len() int { return len(l) / LocatorSize }

// At returns locator i.
func (l LocatorList) At(i int) (offset uint64, hash uint32) {
	b := l[i*LocatorSize:]
	return uint64(le.Uint16(b)) << 3, le.Uint32(b[2:])
}

func (l LocatorList) search(offset uint64) int {
	return sort.Search(l.Len(), func(i int) bool { return uint64(le.Uint16(l[i*LocatorSize:]))<<3 >= offset })
}

// Add returns the list with one more locator.
func (l LocatorList) Add(offset uint64, hash uint32) LocatorList {
	var b [LocatorSize]byte
	le.PutUint16(b[:], uint16(offset>>3))
	le.PutUint32(b[2:], hash)
	if len(l) == 0 || uint64(le.Uint16(l[len(l)-LocatorSize:]))<<3 < offset {
		return append(l, b[:]...)
	}
	return slices.Insert(l, l.search(offset)*LocatorSize, b[:]...)
}

// Drop returns the list without the locator at offset, and that locator's hash.
func (l LocatorList) Drop(offset uint64) (rest LocatorList, hash uint32, found bool) {
	i := l.search(offset)
	if i < l.Len() {
		if at, hash := l.At(i); at == offset {
			return slices.Delete(l, i*LocatorSize, (i+1)*LocatorSize), hash, true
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
