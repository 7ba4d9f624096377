package command

import (
	"math"
	"strconv"
)

func lower(c byte) byte {
	if c-'A' < 26 {
		return c | 0x20
	}
	return c
}

// is reports whether arg is word, given in lower case, in any letter case.
func is(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, c := range arg {
		if lower(c) != word[i] {
			return false
		}
	}
	return true
}

// parseInt accepts only an integer's one canonical spelling, as Redis does.
func parseInt(b []byte) (int64, bool) {
	digits, limit := b, uint64(math.MaxInt64)
	if len(b) > 0 && b[0] == '-' {
		digits, limit = b[1:], limit+1
	}
	if len(digits) == 0 || len(digits) > 19 || (digits[0] == '0' && len(b) > 1) {
		return 0, false
	}
	var n uint64
	for _, c := range digits {
		if c-'0' > 9 {
			return 0, false
		}
		n = n*10 + uint64(c-'0')
	}
	if len(digits) < len(b) {
		return -int64(n), n <= limit
	}
	return int64(n), n <= limit
}

// parseUint reads a cursor or a version.
func parseUint(b []byte) (uint64, bool) {
	if len(b) > 20 {
		return 0, false
	}
	n, err := strconv.ParseUint(string(b), 10, 64)
	return n, err == nil
}

// intArg parses an integer, or replies with the error.
func intArg(c *Call, arg []byte) (int64, bool) {
	n, ok := parseInt(arg)
	if !ok {
		c.Fail(errNotInteger)
	}
	return n, ok
}
