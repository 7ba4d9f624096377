package command

import "github.com/ringkv/ring/libring/internal/model/keytype"

// scoreEnd is where a sorted set is popped from.
type scoreEnd bool

const (
	lowestScores  scoreEnd = false
	highestScores scoreEnd = true
)

// popScored replies with an array of up to count members and their scores, and saves the set.
func popScored(c *Call, set sortedSet, from scoreEnd, count int64, layout scoredLayout) {
	first, end := 0, int(min(count, int64(set.Len())))
	if from == highestScores {
		first, end = set.Len()-end, set.Len()
	}
	replyRanks(c, set, first, end, from == highestScores, layout)
	removeRanks(c, set, first, end)
}

func zpop(from scoreEnd) Handler {
	return func(c *Call, args [][]byte) {
		count, layout := int64(1), scoresInline
		if len(args) > 3 {
			c.Fail(errSyntax)
			return
		}
		if len(args) == 3 {
			var ok bool
			if count, ok = parseInt(args[2]); !ok || count < 0 {
				c.Fail("ERR value is out of range, must be positive")
				return
			}
			layout = c.layoutFor(true)
		}
		if set, ok := c.openSortedSet(args[1]); ok {
			popScored(c, set, from, count, layout)
		}
	}
}

// sortedSetPop takes from the first of some sorted sets that exists.
type sortedSetPop struct {
	keys [][]byte
	from scoreEnd
	// count is zero for one member, whose reply is BZPOPMIN's.
	count int64
}

// sortedSetPopArgs reads ZMPOP's arguments from numkeys on, or replies with the error.
func sortedSetPopArgs(c *Call, args [][]byte) (sortedSetPop, bool) {
	keys, highest, count, ok := multiPopArgs(c, args, "min", "max")
	return sortedSetPop{keys, scoreEnd(highest), count}, ok
}

// run replies with a key and what it took from there, or with an error, unless none of
// the sets exists.
func (p sortedSetPop) run(c *Call) (replied bool) {
	for _, key := range p.keys {
		set, ok := c.openSortedSet(key)
		if !ok {
			return true
		}
		if !set.col.Exists {
			continue
		}
		if p.count > 0 {
			c.Array(2)
			c.Bulk(key)
			popScored(c, set, p.from, p.count, scoresPaired)
			return true
		}
		rank := 0
		if p.from == highestScores {
			rank = set.Len() - 1
		}
		member, score := set.At(rank)
		c.Array(3)
		c.Bulk(key)
		scoresInline.write(c, member, score)
		removeRanks(c, set, rank, rank+1)
		return true
	}
	return false
}

func (p sortedSetPop) runOrBlock(c *Call, timeoutText []byte) {
	timeout, ok := timeoutArg(c, timeoutText)
	if ok && !p.run(c) && !c.Block(Wait{Keys: p.keys, Type: keytype.SortedSet, Timeout: timeout}) {
		c.NullArray()
	}
}

func zmpop(c *Call, args [][]byte) {
	if pop, ok := sortedSetPopArgs(c, args[1:]); ok && !pop.run(c) {
		c.NullArray()
	}
}

func bzmpop(c *Call, args [][]byte) {
	if pop, ok := sortedSetPopArgs(c, args[2:]); ok {
		pop.runOrBlock(c, args[1])
	}
}

func bzpop(from scoreEnd) Handler {
	return func(c *Call, args [][]byte) {
		last := len(args) - 1
		sortedSetPop{keys: args[1:last], from: from}.runOrBlock(c, args[last])
	}
}
