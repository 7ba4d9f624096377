package btree

import (
	"bytes"
	"encoding/binary"
)

// entry is a key and a value as they lie in a node:
//
//	| key length * 2 + spilled, uvarint | the same for the value | key | value |
//
// A key or value that is too long is spilled to a blob. A spilled value is then the
// blob's number, and a spilled key its first bytes and that number, so that most
// comparisons need not read the blob.
type entry struct {
	key, value               []byte
	keySpilled, valueSpilled bool
	size                     int
}

const (
	pageNumberSize = 6
	// lengthsSize is the most that an entry's two lengths take.
	lengthsSize = 4
	// spilledKeyPrefix is how much of a spilled key stays in its entry.
	spilledKeyPrefix = 32
)

func parseEntry(b []byte) entry {
	key, value, at := uint64(b[0]), uint64(b[1]), 2
	if key|value >= 0x80 {
		var n int
		key, at = binary.Uvarint(b)
		value, n = binary.Uvarint(b[at:])
		at += n
	}
	middle := at + int(key>>1)
	end := middle + int(value>>1)
	return entry{b[at:middle:middle], b[middle:end:end], key&1 != 0, value&1 != 0, end}
}

func (e entry) append(buf []byte) []byte {
	length := func(b []byte, spilled bool) uint64 {
		if spilled {
			return uint64(len(b))<<1 | 1
		}
		return uint64(len(b)) << 1
	}
	buf = binary.AppendUvarint(binary.AppendUvarint(buf, length(e.key, e.keySpilled)), length(e.value, e.valueSpilled))
	return append(append(buf, e.key...), e.value...)
}

// blobs returns the blobs of the key and the value, or zero for each that has none.
func (e entry) blobs() (blobs [2]PageNumber) {
	if e.keySpilled {
		blobs[0] = PageNumber(uint48(e.key[spilledKeyPrefix:]))
	}
	if e.valueSpilled {
		blobs[1] = PageNumber(uint48(e.value))
	}
	return blobs
}

// maxCell lets a node hold at least four cells, so that a split always makes room.
func (t *Tree) maxCell() int { return (t.pageSize-nodeHeader)/4 - slotSize }

// withKey returns an entry with no value. Any key can go on to an inner node.
func (t *Tree) withKey(key []byte) entry {
	if len(key) <= t.maxCell()-childSize-lengthsSize {
		return entry{key: key}
	}
	stub := append(make([]byte, 0, spilledKeyPrefix+pageNumberSize), key[:spilledKeyPrefix]...)
	return entry{key: appendUint48(stub, uint64(t.createBlob(key))), keySpilled: true}
}

// withValue returns e with another value.
func (t *Tree) withValue(e entry, value []byte) entry {
	if e.value, e.valueSpilled = value, lengthsSize+len(e.key)+len(value) > t.maxCell(); e.valueSpilled {
		e.value = appendUint48(nil, uint64(t.createBlob(value)))
	}
	return e
}

func (t *Tree) keyOf(e entry) []byte {
	if e.keySpilled {
		return t.store.Read(t.pageID(e.blobs()[0]))
	}
	return e.key
}

func (t *Tree) valueOf(e entry) []byte {
	if e.valueSpilled {
		return t.store.Read(t.pageID(e.blobs()[1]))
	}
	return e.value
}

func (t *Tree) freeBlobs(e entry) {
	for _, blob := range e.blobs() {
		if blob != 0 {
			t.free(blob)
		}
	}
}

// hasShortLengths reports whether the entry at the front of b has lengths of one byte
// each, and a key that is not spilled. Most do, and their keys are then at b[2:].
func hasShortLengths(b []byte) bool { return b[0]&0x81|b[1]&0x80 == 0 }

// compare orders the key of the entry at the front of b against key.
func (t *Tree) compare(b, key []byte) int {
	if hasShortLengths(b) {
		return bytes.Compare(b[2:2+b[0]>>1], key)
	}
	e := parseEntry(b)
	if e.keySpilled {
		if order := bytes.Compare(e.key[:spilledKeyPrefix], key[:min(len(key), spilledKeyPrefix)]); order != 0 {
			return order
		}
	}
	return bytes.Compare(t.keyOf(e), key)
}

// separator returns the shortest key that is above left and at most right. In a
// tree that is not in key order the result means nothing, and is never read.
func separator(left, right []byte) []byte {
	same := 0
	for same < len(left) && same < len(right) && left[same] == right[same] {
		same++
	}
	return right[:min(same+1, len(right))]
}
