package arena

import (
	"encoding/binary"

	"github.com/ringkv/ring/libring/internal/model/keytype"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// Record is one version of one key. In an arena it is a header, the key, the
// value, and zeros up to a multiple of 8. The header has two forms, as 64-bit
// little-endian words:
//
//	short: | version 48 | value length 7 | key length 6 | kept | expires | 1 |
//	long:  | value length 32 | type 4 | key length 25   | kept | expires | 0 |
//	       | version 64                                                      |
//
// Only a string has the short form. If it expires, one more word holds the deadline. The first word alone gives
// the record's size, and it never crosses a block's edge.
type Record struct {
	Key, Value []byte
	Version    uint64
	// Deadline is in Unix milliseconds. Zero means never.
	Deadline int64
	// Kept marks a reliable version that stands behind a weaker, newer one.
	Kept bool
	Type keytype.Type
	// Capacity, unless zero, is the length that a string can reach in place; see padded.go.
	Capacity uint32
}

const (
	flagShort   = 1
	flagExpires = 2
	flagKept    = 4
	align       = 8
	typeShift   = 28
)

var le = binary.LittleEndian

func (r *Record) short() bool {
	return r.Type == keytype.String && len(r.Key) < 1<<6 && len(r.Value) < 1<<7 && r.Version < 1<<48
}

// Size returns the bytes that the record takes in an arena.
func (r *Record) Size() int {
	if r.Capacity != 0 {
		return (paddedOverhead + align - 1 + len(r.Key) + int(r.Capacity)) &^ (align - 1)
	}
	n := 8 + len(r.Key) + len(r.Value)
	if !r.short() {
		n += 8
	}
	if r.Deadline != 0 {
		n += 8
	}
	return (n + align - 1) &^ (align - 1)
}

// encode fills b, which is Size bytes long.
func (r *Record) encode(b []byte) {
	if r.Capacity != 0 {
		r.encodePadded(b)
		return
	}
	le.PutUint64(b[len(b)-8:], 0)
	word, n := uint64(len(r.Key))<<3, 8
	if r.short() {
		word |= flagShort | uint64(len(r.Value))<<9 | r.Version<<16
	} else {
		word |= uint64(len(r.Value))<<32 | uint64(r.Type)<<typeShift
		le.PutUint64(b[n:], r.Version)
		n += 8
	}
	if r.Deadline != 0 {
		word |= flagExpires
		le.PutUint64(b[n:], uint64(r.Deadline))
		n += 8
	}
	if r.Kept {
		word |= flagKept
	}
	le.PutUint64(b, word)
	n += copy(b[n:], r.Key)
	copy(b[n:], r.Value)
}

// lengths reads a record's first word.
func lengths(word uint64) (header, key, value uint64) {
	header = 8 + 4*(word&flagExpires)
	if word&flagShort != 0 {
		return header, word >> 3 & 63, word >> 9 & 127
	}
	return header + 8, word >> 3 & (1<<25 - 1), word >> 32
}

// typeIn reads the type from a record's first word.
func typeIn(word uint64) keytype.Type {
	if word&flagShort != 0 {
		return keytype.String
	}
	return keytype.Type(word >> typeShift & 15)
}

// tagAt returns the tag of the record at the front of b, whose key has this hash.
func tagAt(b []byte, hash uint32) wire.Tag {
	return wire.TagOf(hash, typeIn(le.Uint64(b)) == keytype.Page)
}

// sizeAt returns the size of the record at the front of b.
func sizeAt(b []byte) uint64 {
	header, key, value := lengths(le.Uint64(b))
	return (header + key + value + align - 1) &^ (align - 1)
}

// decode points r into the record at the front of b.
func (r *Record) decode(b []byte) {
	word := le.Uint64(b)
	header, key, value := lengths(word)
	r.Version, r.Deadline, r.Kept, r.Type = word>>16, 0, word&flagKept != 0, typeIn(word)
	if word&flagShort == 0 {
		r.Version = le.Uint64(b[8:])
	}
	if word&flagExpires != 0 {
		r.Deadline = int64(le.Uint64(b[header-8:]))
	}
	end := header + key + value
	r.Key, r.Value = b[header:header+key:header+key], b[header+key:end:end]
	if r.Capacity = 0; r.Type == keytype.PaddedString {
		r.unpad(b[:end:end])
	}
}
