package zset

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/zeebo/xxh3"
)

// The first byte of a key.
const (
	scoreTable = 0
	indexTable = 1
)

const (
	scorePrefixSize = 1 + 8
	shortKeySize    = 1 + 4
	signBit         = 1 << 63
)

var be = binary.BigEndian

// keyBuffer lets the key of a member of ordinary length be built on the stack.
type keyBuffer [128]byte

// sortable returns a number whose order is that of the scores.
func sortable(score float64) uint64 {
	if score < 0 {
		return ^math.Float64bits(score)
	}
	return math.Float64bits(score) | signBit
}

func scoreKey(buf *keyBuffer, score float64, member []byte) []byte {
	return append(be.AppendUint64(append(buf[:0], scoreTable), sortable(score)), member...)
}

// scoreOf reads a key of the score table.
func scoreOf(key []byte) float64 {
	n := be.Uint64(key[1:])
	if n&signBit == 0 {
		return math.Float64frombits(^n)
	}
	return math.Float64frombits(n &^ signBit)
}

// sameScore reports whether other, which may be any key or nil, has the score of key.
func sameScore(other, key []byte) bool { return bytes.HasPrefix(other, key[:scorePrefixSize]) }

func shortKey(buf *keyBuffer, hash uint32) []byte {
	return be.AppendUint32(append(buf[:0], indexTable), hash)
}

// longKey returns a member's long key, which starts with its short one.
func longKey(buf *keyBuffer, member []byte) []byte {
	return append(append(shortKey(buf, uint32(xxh3.Hash(member)>>32)), 0), member...)
}

// indexValue returns a score as the index has it. Whole numbers end in many zero bytes.
func indexValue(buf *[8]byte, score float64) []byte {
	if score == 0 {
		return nil
	}
	n := math.Float64bits(score)
	be.PutUint64(buf[:], n)
	return buf[:8-bits.TrailingZeros64(n)/8]
}

func indexedScore(value []byte) float64 {
	var buf [8]byte
	copy(buf[:], value)
	return math.Float64frombits(be.Uint64(buf[:]))
}
