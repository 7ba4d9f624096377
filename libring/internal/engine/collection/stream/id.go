package stream

import (
	"bytes"
	"math"
	"math/bits"
	"strconv"
)

// ID names an entry: a time in Unix milliseconds, and a sequence number within it.
type ID struct{ Millis, Seq uint64 }

// MaxID is the greatest ID. The least is the zero ID, which no entry has.
var MaxID = ID{math.MaxUint64, math.MaxUint64}

// MaxIDText is the length of the longest ID in text.
const MaxIDText = 41

// Less reports whether id comes before other.
func (id ID) Less(other ID) bool {
	return id.Millis < other.Millis || (id.Millis == other.Millis && id.Seq < other.Seq)
}

// Next returns the ID after id, and reports false if there is none.
func (id ID) Next() (ID, bool) {
	seq, carry := bits.Add64(id.Seq, 1, 0)
	return ID{id.Millis + carry, seq}, id != MaxID
}

// Previous returns the ID before id, and reports false if there is none.
func (id ID) Previous() (ID, bool) {
	seq, borrow := bits.Sub64(id.Seq, 1, 0)
	return ID{id.Millis - borrow, seq}, id != ID{}
}

// Append appends the ID as text, such as "1700000000000-3".
func (id ID) Append(text []byte) []byte {
	return strconv.AppendUint(append(strconv.AppendUint(text, id.Millis, 10), '-'), id.Seq, 10)
}

// ParseID reads an ID from text. One that is only a time gets missingSeq.
func ParseID(text []byte, missingSeq uint64) (id ID, ok bool) {
	millis, seq, hasSeq := bytes.Cut(text, []byte("-"))
	if id.Millis, ok = parseDecimal(millis); !ok || !hasSeq {
		return ID{id.Millis, missingSeq}, ok
	}
	id.Seq, ok = parseDecimal(seq)
	return id, ok
}

// parseDecimal allows a plus sign and leading zeros, as Redis does in an ID.
func parseDecimal(text []byte) (uint64, bool) {
	const longest = 127
	if len(text) > longest {
		return 0, false
	}
	n, err := strconv.ParseUint(string(bytes.TrimPrefix(text, []byte("+"))), 10, 64)
	return n, err == nil
}
