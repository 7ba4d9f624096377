package command

import (
	"fmt"
	"iter"
	"math"
	"strconv"

	"github.com/ringkv/ring/libring/internal/engine/collection/members"
	"github.com/ringkv/ring/libring/resp"
)

// This file has what hashes, sets and sorted sets share: scans and random picks.

// rankedMembers is a collection's members by rank.
type rankedMembers interface {
	Len() int
	At(rank int) (member, value []byte)
	Ascend(first, end int) iter.Seq2[[]byte, []byte]
}

// memberTable is rankedMembers in the order of a scan. members.Table is one.
type memberTable interface {
	rankedMembers
	Page(cursor uint64, count int) (first, end int, next uint64)
}

// valueWriter writes what follows a member in a reply. Nil means that nothing does.
type valueWriter func(c *Call, value []byte)

func writeBulk(c *Call, value []byte) { c.Bulk(value) }

// cursorArg parses a scan's cursor, or replies with the error.
func cursorArg(c *Call, arg []byte) (uint64, bool) {
	cursor, ok := parseUint(arg)
	if !ok {
		c.Fail("ERR invalid cursor")
	}
	return cursor, ok
}

// memberScan is the options of HSCAN, SSCAN or ZSCAN.
type memberScan struct {
	pattern  *glob
	count    int
	noValues bool
}

// parse reads the options, or replies with the error.
func (s *memberScan) parse(c *Call, options [][]byte, isHash bool) (ok bool) {
	s.count = 10
	match := []byte("*")
	for len(options) > 0 {
		word, hasNext, used := options[0], len(options) > 1, 2
		switch {
		case is(word, "novalues") && isHash:
			s.noValues, used = true, 1
		case is(word, "novalues"):
			c.Fail("ERR NOVALUES option can only be used in HSCAN")
			return false
		case hasNext && is(word, "match"):
			match = options[1]
		case hasNext && is(word, "count"):
			if s.count, ok = scanCountArg(c, options[1]); !ok {
				return false
			}
		default:
			c.Fail(errSyntax)
			return false
		}
		options = options[used:]
	}
	s.pattern, ok = globArg(c, match)
	return ok
}

// scanCountArg parses what follows a scan's COUNT, or replies with the error.
func scanCountArg(c *Call, arg []byte) (int, bool) {
	n, ok := intArg(c, arg)
	if ok && n < 1 {
		c.Fail(errSyntax)
	}
	return int(min(n, maxScanCount)), ok && n >= 1
}

// scanMembers replies to HSCAN or SSCAN. Redis checks the cursor, then the key's
// type, and only then the options, if the key exists.
func scanMembers(c *Call, args [][]byte, cursor uint64, table memberTable, writeValue valueWriter) {
	var s memberScan
	var first, end int
	var next uint64
	if table.Len() > 0 {
		if !s.parse(c, args[3:], is(args[0], "hscan")) {
			return
		}
		first, end, next = table.Page(cursor, s.count)
	}
	var found [][2][]byte
	for member, value := range table.Ascend(first, end) {
		c.Spend(elementWork + s.pattern.work(len(member)))
		if s.pattern.match(member) {
			found = append(found, [2][]byte{member, value})
		}
	}
	c.Array(2)
	c.Text(strconv.FormatUint(next, 10))
	if s.noValues {
		writeValue = nil
	}
	c.Array(len(found) * writeValue.width())
	for _, pair := range found {
		if c.Bulk(pair[0]); writeValue != nil {
			writeValue(c, pair[1])
		}
	}
}

// width is how many elements a member takes in a flat array.
func (w valueWriter) width() int {
	if w == nil {
		return 1
	}
	return 2
}

// maxRepeatedPicks bounds a negative count, whose reply no collection's size bounds.
const maxRepeatedPicks = 1 << 20

// randomCountArgs parses "count [word]" of HRANDFIELD, SRANDMEMBER or ZRANDMEMBER, or
// replies with the error. word, in lower case, asks for values; it is empty for a set.
func randomCountArgs(c *Call, args [][]byte, word string) (count int64, withValues, ok bool) {
	if count, ok = intArg(c, args[0]); !ok {
		return 0, false, false
	}
	withValues = len(args) == 2 && word != "" && is(args[1], word)
	switch {
	case count == math.MinInt64:
		c.Fail("ERR value is out of range, value must between -9223372036854775807 and 9223372036854775807")
	case len(args) > 1 && !withValues:
		c.Fail(errSyntax)
	case withValues && max(count, -count) > math.MaxInt64/2:
		c.Fail("ERR value is out of range")
	default:
		return count, withValues, true
	}
	return 0, false, false
}

// replyRandomMember replies with one member, or a null if there is none.
func replyRandomMember(c *Call, table rankedMembers) {
	if length := table.Len(); length == 0 {
		c.Null()
	} else {
		member, _ := table.At(c.Random().IntN(length))
		c.Bulk(member)
	}
}

// replyRandomMembers replies with up to count different members, or with -count
// members that may repeat.
func replyRandomMembers(c *Call, table rankedMembers, count int64, writeValue valueWriter) {
	length := table.Len()
	if count < -maxRepeatedPicks && length > 0 {
		c.Fail(fmt.Sprintf("ERR value is out of range: a negative count may ask for at most %d members; ask several times", maxRepeatedPicks))
		return
	}
	n := int(min(count, int64(length)))
	if count < 0 {
		n = int(-count) * min(length, 1)
	}
	paired := writeValue != nil && c.Proto == resp.RESP3
	if paired {
		c.Array(n)
	} else {
		c.Array(n * writeValue.width())
	}
	write := func(member, value []byte) {
		if paired {
			c.Array(2)
		}
		if c.Bulk(member); writeValue != nil {
			writeValue(c, value)
		}
	}
	c.Spend(n * ItemWork)
	switch {
	case count < 0:
		for range n {
			write(table.At(c.Random().IntN(length)))
		}
	case n == length:
		for member, value := range table.Ascend(0, length) {
			write(member, value)
		}
	default:
		for _, rank := range members.DistinctRanks(c.Random(), length, n) {
			write(table.At(rank))
		}
	}
}
