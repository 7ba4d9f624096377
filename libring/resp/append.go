package resp

import (
	"slices"
	"strconv"
)

// Protocol is a version of RESP. Its methods append the replies that the
// versions spell differently; any value but RESP3 spells them as RESP2.
type Protocol uint8

// The versions of RESP. A connection speaks RESP2 until HELLO 3.
const (
	RESP2 Protocol = 2
	RESP3 Protocol = 3
)

func appendHeader(dst []byte, kind byte, n int64) []byte {
	if uint64(n) < 10 {
		return append(dst, kind, '0'+byte(n), '\r', '\n')
	}
	return append(strconv.AppendInt(append(dst, kind), n, 10), '\r', '\n')
}

func appendLine(dst []byte, kind byte, text string) []byte {
	start := len(dst) + 1
	dst = append(append(dst, kind), text...)
	for i := start; i < len(dst); i++ {
		if dst[i] == '\r' || dst[i] == '\n' {
			dst[i] = ' '
		}
	}
	return append(dst, '\r', '\n')
}

// AppendSimple appends a simple string. Line breaks in text become spaces.
func AppendSimple(dst []byte, text string) []byte { return appendLine(dst, '+', text) }

// AppendError appends an error, whose first word is its code, such as "ERR".
// Line breaks in text become spaces.
func AppendError(dst []byte, text string) []byte { return appendLine(dst, '-', text) }

// AppendInt appends an integer.
func AppendInt(dst []byte, n int64) []byte { return appendHeader(dst, ':', n) }

// AppendBulk appends a binary-safe string.
func AppendBulk[S ~string | ~[]byte](dst []byte, s S) []byte {
	dst = appendHeader(dst, '$', int64(len(s)))
	// Growing once spares a large string a second copy for the sake of CRLF.
	return append(append(slices.Grow(dst, len(s)+2), s...), '\r', '\n')
}

// AppendArray opens an array. The caller appends its n elements.
func AppendArray(dst []byte, n int) []byte { return appendHeader(dst, '*', int64(n)) }

// AppendCommand appends a request: a command's name and its arguments.
func AppendCommand[S ~string | ~[]byte](dst []byte, args ...S) []byte {
	dst = AppendArray(dst, len(args))
	for _, arg := range args {
		dst = AppendBulk(dst, arg)
	}
	return dst
}

// AppendNull appends a missing string.
func (p Protocol) AppendNull(dst []byte) []byte {
	if p == RESP3 {
		return append(dst, "_\r\n"...)
	}
	return append(dst, "$-1\r\n"...)
}

// AppendNullArray appends a missing array.
func (p Protocol) AppendNullArray(dst []byte) []byte {
	if p == RESP3 {
		return append(dst, "_\r\n"...)
	}
	return append(dst, "*-1\r\n"...)
}

// AppendMap opens a map, in RESP2 a flat array. The caller appends n keys,
// each followed by its value.
func (p Protocol) AppendMap(dst []byte, n int) []byte {
	if p == RESP3 {
		return appendHeader(dst, '%', int64(n))
	}
	return AppendArray(dst, 2*n)
}

// AppendSet opens a set, in RESP2 an array. The caller appends its n elements.
func (p Protocol) AppendSet(dst []byte, n int) []byte {
	if p == RESP3 {
		return appendHeader(dst, '~', int64(n))
	}
	return AppendArray(dst, n)
}

// AppendVerbatim appends plain text meant for people, in RESP2 a bulk string.
func (p Protocol) AppendVerbatim(dst []byte, text string) []byte {
	if p != RESP3 {
		return AppendBulk(dst, text)
	}
	dst = append(appendHeader(dst, '=', int64(len(text)+4)), "txt:"...)
	return append(append(dst, text...), '\r', '\n')
}
