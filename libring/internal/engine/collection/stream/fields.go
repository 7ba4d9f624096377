package stream

import (
	"encoding/binary"
	"math/bits"
)

// Fields is what an entry holds: names and values in turn, packed.
type Fields []byte

// PackedSize returns the size of the Fields for these names and values.
func PackedSize(items [][]byte) int {
	size := uvarintSize(len(items))
	for _, item := range items {
		size += uvarintSize(len(item)) + len(item)
	}
	return size
}

func uvarintSize(n int) int { return (bits.Len(uint(n)|1) + 6) / 7 }

// Pack appends names and values to an empty buffer.
func Pack(buf []byte, items [][]byte) Fields {
	buf = binary.AppendUvarint(buf, uint64(len(items)))
	for _, item := range items {
		buf = append(binary.AppendUvarint(buf, uint64(len(item))), item...)
	}
	return buf
}

// Len returns the number of names and values.
func (f Fields) Len() int {
	n, _ := binary.Uvarint(f)
	return int(n)
}

// All yields the names and values in turn.
func (f Fields) All(yield func(item []byte) bool) {
	_, at := binary.Uvarint(f)
	for at < len(f) {
		size, n := binary.Uvarint(f[at:])
		start := at + n
		if at = start + int(size); !yield(f[start:at]) {
			return
		}
	}
}
