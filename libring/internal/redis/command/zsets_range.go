package command

import (
	"bytes"

	"github.com/ringkv/ring/libring/internal/engine/collection/zset"
)

// rangeKind is what the ends of a range of a sorted set are.
type rangeKind uint8

const (
	byRank rangeKind = iota
	byScore
	byLex
)

// rangeEnd is one end of a range. Its kind says which of the first three fields counts.
type rangeEnd struct {
	index  int64
	score  float64
	member []byte
	// excluded is for "(". unbounded is '-' or '+', for those ends of a range of strings.
	excluded  bool
	unbounded byte
}

// sortedRange is a part of a sorted set.
type sortedRange struct {
	by        rangeKind
	low, high rangeEnd
}

// sortedRangeArgs reads a range, or replies with the error.
func sortedRangeArgs(c *Call, by rangeKind, low, high []byte) (r sortedRange, ok bool) {
	r.by = by
	if ok = r.low.parse(by, low) && r.high.parse(by, high); !ok {
		c.Fail([...]string{
			byRank:  errNotInteger,
			byScore: "ERR min or max is not a float",
			byLex:   "ERR min or max not valid string range item",
		}[by])
	}
	return r, ok
}

func (e *rangeEnd) parse(by rangeKind, arg []byte) (ok bool) {
	switch {
	case by == byRank:
		e.index, ok = parseInt(arg)
	case by == byScore:
		// Redis is laxer here than with scores: it allows leading spaces, a number out
		// of range, and nothing at all for zero.
		if arg, e.excluded = bytes.CutPrefix(arg, []byte("(")); len(arg) == 0 {
			return true
		}
		e.score, _, ok = strtod(bytes.TrimLeft(arg, " \t\n\v\f\r"))
	case is(arg, "-") || is(arg, "+"):
		e.unbounded, ok = arg[0], true
	case len(arg) > 0:
		e.member, e.excluded = arg[1:], arg[0] == '('
		ok = e.excluded || arg[0] == '['
	}
	return ok
}

// ranks returns the ranks that the range covers, from first up to end.
func (r *sortedRange) ranks(set zset.Set) (first, end int) {
	if r.by == byRank {
		return ranksOfRange(r.low.index, r.high.index, set.Len())
	}
	below := func(e *rangeEnd, orEqual bool) int {
		switch {
		case r.by == byScore:
			return set.CountBelowScore(e.score, orEqual)
		case e.unbounded == '-':
			return 0
		case e.unbounded == '+':
			return set.Len()
		}
		return set.CountBelowMember(e.member, orEqual)
	}
	first = below(&r.low, r.low.excluded)
	return first, max(first, below(&r.high, !r.high.excluded))
}

func zcount(by rangeKind) Handler {
	return func(c *Call, args [][]byte) {
		r, ok := sortedRangeArgs(c, by, args[2], args[3])
		if !ok {
			return
		}
		if set, ok := c.readSortedSet(args[1]); ok {
			first, end := r.ranks(set.Set)
			c.Int(int64(end - first))
		}
	}
}

func zremrange(by rangeKind) Handler {
	return func(c *Call, args [][]byte) {
		r, ok := sortedRangeArgs(c, by, args[2], args[3])
		if !ok {
			return
		}
		if set, ok := c.openSortedSet(args[1]); ok {
			first, end := r.ranks(set.Set)
			c.Int(int64(end - first))
			removeRanks(c, set, first, end)
		}
	}
}

// removeRanks removes the members from first up to end, and saves the set.
func removeRanks(c *Call, set sortedSet, first, end int) {
	switch end - first {
	case 0:
	case set.Len():
		c.Discard(set.col)
	default:
		set.RemoveRange(first, end)
		c.Spend((end - first) * 2 * ItemWork)
		c.Save(set.col)
	}
}

// rangeQuery is a request of ZRANGE or its kin.
type rangeQuery struct {
	by      rangeKind
	reverse bool
	// choosable says that options may set those two, and storing that WITHSCORES is not one.
	choosable, storing bool

	withScores    bool
	offset, limit int64
}

func (q *rangeQuery) parseOptions(args [][]byte) (problem string) {
	q.limit = -1
	for ; len(args) > 0; args = args[1:] {
		switch word := args[0]; {
		case !q.storing && is(word, "withscores"):
			q.withScores = true
		case is(word, "limit") && len(args) > 2:
			var offsetOK, limitOK bool
			q.offset, offsetOK = parseInt(args[1])
			if q.limit, limitOK = parseInt(args[2]); !offsetOK || !limitOK {
				return errNotInteger
			}
			args = args[2:]
		case q.choosable && !q.reverse && is(word, "rev"):
			q.reverse = true
		case q.choosable && q.by == byRank && is(word, "byscore"):
			q.by = byScore
		case q.choosable && q.by == byRank && is(word, "bylex"):
			q.by = byLex
		default:
			return errSyntax
		}
	}
	switch {
	case q.by == byRank && q.limit != -1:
		return errSyntax + ", LIMIT is only supported in combination with either BYSCORE or BYLEX"
	case q.by == byLex && q.withScores:
		return errSyntax + ", WITHSCORES not supported in combination with BYLEX"
	}
	return ""
}

// run reads the arguments from the key on, and returns the set and the ranks that they
// ask for. If it cannot, it replies with the error.
func (q *rangeQuery) run(c *Call, args [][]byte) (set sortedSet, first, end int, ok bool) {
	if problem := q.parseOptions(args[3:]); problem != "" {
		c.Fail(problem)
		return set, 0, 0, false
	}
	low, high := args[1], args[2]
	if q.reverse && q.by != byRank {
		low, high = high, low
	}
	r, ok := sortedRangeArgs(c, q.by, low, high)
	if ok {
		set, ok = c.readSortedSet(args[0])
	}
	if !ok {
		return set, 0, 0, false
	}
	first, end = r.ranks(set.Set)
	if q.by != byRank {
		first, end = q.applyLimit(first, end)
	} else if q.reverse {
		first, end = set.Len()-end, set.Len()-first
	}
	return set, first, end, true
}

func (q *rangeQuery) applyLimit(first, end int) (int, int) {
	n := int64(end-first) - q.offset
	if q.offset < 0 || n <= 0 {
		return 0, 0
	}
	if q.limit >= 0 {
		n = min(n, q.limit)
	}
	if q.reverse {
		return end - int(q.offset+n), end - int(q.offset)
	}
	return first + int(q.offset), first + int(q.offset+n)
}

func zrange(defaults rangeQuery) Handler {
	return func(c *Call, args [][]byte) {
		q := defaults
		if set, first, end, ok := q.run(c, args[1:]); ok {
			replyRanks(c, set, first, end, q.reverse, c.layoutFor(q.withScores))
		}
	}
}

func replyRanks(c *Call, set sortedSet, first, end int, reverse bool, layout scoredLayout) {
	layout.open(c, end-first)
	for member, score := range set.Range(first, end, reverse) {
		layout.write(c, member, score)
	}
}

func zrangestore(c *Call, args [][]byte) {
	q := rangeQuery{choosable: true, storing: true}
	set, first, end, ok := q.run(c, args[2:])
	if !ok {
		return
	}
	members := make([]scoredMember, 0, end-first)
	for member, score := range set.Range(first, end, false) {
		members = append(members, scoredMember{member, score})
	}
	storeSortedSet(c, args[1], members)
}
