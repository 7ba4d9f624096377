package resp

import (
	"bytes"
	"strconv"
)

// Kind is the type of a reply: the byte that opens it.
type Kind byte

// The kinds of reply. RESP2's two nulls are both Null, and RESP3's bulk error
// is an Error. RESP3's attributes and streamed types are refused.
const (
	Simple    Kind = '+'
	Error     Kind = '-'
	Int       Kind = ':'
	Bulk      Kind = '$'
	Array     Kind = '*'
	Null      Kind = '_'
	Bool      Kind = '#'
	Double    Kind = ','
	BigNumber Kind = '('
	Verbatim  Kind = '='
	Map       Kind = '%'
	Set       Kind = '~'
	Push      Kind = '>'

	bulkError Kind = '!'
)

// Value is one decoded reply.
type Value struct {
	Kind Kind
	// Int is an Int's value, or a Bool's as 0 or 1.
	Int int64
	// Bytes is the text of a Simple, Error, Bulk, Double or BigNumber, or of a
	// Verbatim without its format. It is not nil for an empty Bulk.
	Bytes []byte
	// Elems are the elements of an Array, Set or Push, or a Map's keys and
	// values in turn.
	Elems []Value
}

const (
	defaultMaxReply = 1 << 30
	maxDepth        = 32
	maxLine         = 64 << 10
	// maxValues bounds the memory of a decoded reply, in which three bytes on
	// the wire can become a whole Value.
	maxValues = 1 << 24

	errLongReply = ProtocolError("reply is too large")
)

// token is a reply, or the header of one that has elements.
type token struct {
	kind  Kind
	text  []byte
	elems int
}

// readToken reads the token at data[at:]. Next is the offset after it, or
// incomplete. No token may end past maxReply.
func readToken(data []byte, at, maxReply int) (t token, next int, err error) {
	if at == len(data) {
		return t, incomplete, nil
	}
	t.kind = Kind(data[at])
	switch t.kind {
	case Simple, Error, Int, Null, Bool, Double, BigNumber:
		n := bytes.IndexByte(data[at:min(len(data), at+maxLine)], '\n')
		switch {
		case n < 0 && len(data)-at < maxLine:
			return t, incomplete, nil
		case n < 0 || at+n >= maxReply:
			return t, 0, errLongReply
		case data[at+n-1] != '\r':
			return t, 0, ProtocolError("expected CRLF after a line")
		}
		t.text = data[at+1 : at+n-1 : at+n-1]
		return t, at + n + 1, nil
	case Bulk, Verbatim, bulkError, Array, Set, Push, Map:
	default:
		return t, 0, ProtocolError("unknown reply type " + strconv.QuoteRuneToASCII(rune(t.kind)))
	}

	n, next := readLength(data, at+1)
	switch {
	case next == incomplete:
		return t, incomplete, nil
	case next > maxReply || n > int64(maxReply-next):
		return t, 0, errLongReply
	case n == -1 && (t.kind == Bulk || t.kind == Array):
		return token{kind: Null}, next, nil
	case next == malformed || n < 0:
		return t, 0, ProtocolError("invalid length in a reply")
	}
	switch t.kind {
	case Array, Set, Push:
		t.elems = int(n)
		return t, next, nil
	case Map:
		t.elems = 2 * int(n)
		return t, next, nil
	}
	end := next + int(n)
	switch {
	case end+2 > maxReply:
		return t, 0, errLongReply
	case end+2 > len(data):
		return t, incomplete, nil
	case data[end] != '\r' || data[end+1] != '\n':
		return t, 0, ProtocolError("expected CRLF after a bulk string")
	}
	t.text = data[next:end:end]
	return t, end + 2, nil
}

// Framer finds where replies end, without decoding them or allocating. The
// zero Framer is ready to use.
type Framer struct {
	// MaxReply bounds one reply's bytes. Zero means 1 GiB.
	MaxReply int

	// An unfinished reply has been checked up to offset checked, after which
	// missing values are still to come.
	checked, missing int
	values           int
}

// Len returns the length of the reply at the front of data. Zero means that it
// is unfinished: append what arrives and call again. An error is a
// [ProtocolError].
func (f *Framer) Len(data []byte) (int, error) {
	if f.checked == 0 {
		f.missing, f.values = 1, 1
	}
	for f.missing > 0 {
		t, next, err := readToken(data, f.checked, limit(f.MaxReply, defaultMaxReply))
		if next == incomplete {
			return 0, err
		}
		if f.values += t.elems; f.values > maxValues {
			return 0, errLongReply
		}
		f.checked, f.missing = next, f.missing+t.elems-1
	}
	n := f.checked
	f.checked = 0
	return n, nil
}

// ParseReply decodes the reply at the front of data and returns its length, or
// zero if it is unfinished. The Value points into data. Only a reply with
// elements allocates; one nested more than 32 deep is a [ProtocolError].
func ParseReply(data []byte) (Value, int, error) {
	var f Framer
	n, err := f.Len(data)
	if n == 0 {
		return Value{}, 0, err
	}
	return decode(data[:n], 0, 0)
}

// decode decodes the value at frame[at:]. A Framer has passed the frame, so
// every element that a header claims is really there.
func decode(frame []byte, at, depth int) (v Value, next int, err error) {
	t, next, err := readToken(frame, at, len(frame))
	if err != nil {
		return Value{}, 0, err
	}
	v.Kind = t.kind
	valid := true
	switch t.kind {
	case Null:
		valid = len(t.text) == 0
	case Int:
		v.Int, err = strconv.ParseInt(string(t.text), 10, 64)
		valid = err == nil
	case Bool:
		if valid = string(t.text) == "f"; string(t.text) == "t" {
			v.Int, valid = 1, true
		}
	case Verbatim:
		if valid = len(t.text) >= 4 && t.text[3] == ':'; valid {
			v.Bytes = t.text[4:]
		}
	case bulkError:
		v.Kind, v.Bytes = Error, t.text
	case Array, Set, Push, Map:
		if depth == maxDepth {
			return Value{}, 0, ProtocolError("reply is nested too deeply")
		}
		v.Elems = make([]Value, t.elems)
		for i := range v.Elems {
			if v.Elems[i], next, err = decode(frame, next, depth+1); err != nil {
				return Value{}, 0, err
			}
		}
	default:
		v.Bytes = t.text
	}
	if !valid {
		return Value{}, 0, ProtocolError("invalid reply of type " + strconv.QuoteRune(rune(t.kind)))
	}
	return v, next, nil
}
