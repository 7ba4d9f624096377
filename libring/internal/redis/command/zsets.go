package command

import (
	"math"

	"github.com/ringkv/ring/libring/internal/engine/collection/zset"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/keytype"
)

func sortedSetCommands() []*Command {
	const (
		read, grow, shrink = ReadOnly, Write | DenyOOM, Write
		rangeOptions       = "start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count]"
		inputs             = "numkeys key [key ...]"
		weighted           = inputs + " [WEIGHTS weight [weight ...]] [AGGREGATE SUM | MIN | MAX]"
	)
	return []*Command{
		onCollections("zadd", -4, grow|Fast, oneKey, zadd, "key [NX | XX] [GT | LT] [CH] [INCR] score member [score member ...]", "Adds members to a sorted set, or changes their scores."),
		onCollections("zincrby", 4, grow|Fast, oneKey, zincrby, "key increment member", "Adds to a member's score."),
		onCollections("zrem", -3, shrink|Fast, oneKey, zrem, "key member [member ...]", "Removes members from a sorted set."),
		onCollections("zcard", 2, read|Fast, oneKey, zcard, "key", "Returns how many members a sorted set has."),
		onCollections("zscore", 3, read|Fast, oneKey, zscore, "key member", "Returns a member's score."),
		onCollections("zmscore", -3, read|Fast, oneKey, zmscore, "key member [member ...]", "Returns the scores of several members."),
		onCollections("zrank", -3, read|Fast, oneKey, zrank("zrank", false), "key member [WITHSCORE]", "Returns a member's rank, from the lowest score."),
		onCollections("zrevrank", -3, read|Fast, oneKey, zrank("zrevrank", true), "key member [WITHSCORE]", "Returns a member's rank, from the highest score."),
		onCollections("zrandmember", -2, read, oneKey, zrandmember, "key [count [WITHSCORES]]", "Returns members at random."),
		onCollections("zscan", -3, read, oneKey, zscan, "key cursor [MATCH pattern] [COUNT n]", "Returns a page of a sorted set's members and scores."),

		onCollections("zcount", 4, read|Fast, oneKey, zcount(byScore), "key min max", "Counts the members in a range of scores."),
		onCollections("zlexcount", 4, read|Fast, oneKey, zcount(byLex), "key min max", "Counts the members between two strings."),
		onCollections("zrange", -4, read, oneKey, zrange(rangeQuery{choosable: true}), "key "+rangeOptions+" [WITHSCORES]", "Returns a range of a sorted set."),
		onCollections("zrangestore", -5, grow, twoKeys, zrangestore, "destination source "+rangeOptions, "Stores a range of a sorted set."),
		onCollections("zrevrange", -4, read, oneKey, zrange(rangeQuery{reverse: true}), "key start stop [WITHSCORES]", "Is ZRANGE with REV."),
		onCollections("zrangebyscore", -4, read, oneKey, zrange(rangeQuery{by: byScore}), "key min max [WITHSCORES] [LIMIT offset count]", "Is ZRANGE with BYSCORE."),
		onCollections("zrevrangebyscore", -4, read, oneKey, zrange(rangeQuery{by: byScore, reverse: true}), "key max min [WITHSCORES] [LIMIT offset count]", "Is ZRANGE with BYSCORE and REV."),
		onCollections("zrangebylex", -4, read, oneKey, zrange(rangeQuery{by: byLex}), "key min max [LIMIT offset count]", "Is ZRANGE with BYLEX."),
		onCollections("zrevrangebylex", -4, read, oneKey, zrange(rangeQuery{by: byLex, reverse: true}), "key max min [LIMIT offset count]", "Is ZRANGE with BYLEX and REV."),
		onCollections("zremrangebyrank", 4, shrink, oneKey, zremrange(byRank), "key start stop", "Removes the members in a range of ranks."),
		onCollections("zremrangebyscore", 4, shrink, oneKey, zremrange(byScore), "key min max", "Removes the members in a range of scores."),
		onCollections("zremrangebylex", 4, shrink, oneKey, zremrange(byLex), "key min max", "Removes the members between two strings."),

		onCollections("zpopmin", -2, shrink|Fast, oneKey, zpop(lowestScores), "key [count]", "Removes and returns the members with the lowest scores."),
		onCollections("zpopmax", -2, shrink|Fast, oneKey, zpop(highestScores), "key [count]", "Removes and returns the members with the highest scores."),
		onCollections("zmpop", -4, shrink, countedKeys(1), zmpop, inputs+" MIN | MAX [COUNT n]", "Pops from the first of some sorted sets that exists."),
		onCollections("bzpopmin", -3, shrink|Fast|Blocking, keysAt(1, -2, 1), bzpop(lowestScores), "key [key ...] timeout", "Pops the member with the lowest score, waiting for one if need be."),
		onCollections("bzpopmax", -3, shrink|Fast|Blocking, keysAt(1, -2, 1), bzpop(highestScores), "key [key ...] timeout", "Pops the member with the highest score, waiting for one if need be."),
		onCollections("bzmpop", -5, shrink|Blocking, countedKeys(2), bzmpop, "timeout "+inputs+" MIN | MAX [COUNT n]", "Is ZMPOP, but waits for a member if need be."),

		onCollections("zunion", -3, read, countedKeys(1), zcombine("zunion", unionOfScores), weighted+" [WITHSCORES]", "Returns the union of sorted sets or sets."),
		onCollections("zinter", -3, read, countedKeys(1), zcombine("zinter", intersectionOfScores), weighted+" [WITHSCORES]", "Returns the intersection of sorted sets or sets."),
		onCollections("zdiff", -3, read, countedKeys(1), zcombine("zdiff", differenceOfScores), inputs+" [WITHSCORES]", "Returns the members of a sorted set that others lack."),
		onCollections("zunionstore", -4, grow, destinationAndCountedKeys, zcombineStore("zunionstore", unionOfScores), "destination "+weighted, "Stores what ZUNION returns."),
		onCollections("zinterstore", -4, grow, destinationAndCountedKeys, zcombineStore("zinterstore", intersectionOfScores), "destination "+weighted, "Stores what ZINTER returns."),
		onCollections("zdiffstore", -4, grow, destinationAndCountedKeys, zcombineStore("zdiffstore", differenceOfScores), "destination "+inputs, "Stores what ZDIFF returns."),
		onCollections("zintercard", -3, read, countedKeys(1), zintercard, inputs+" [LIMIT n]", "Counts what ZINTER returns."),
	}
}

// sortedSet is an open sorted set.
type sortedSet struct {
	zset.Set
	col *shard.Collection
}

func asSortedSet(col *shard.Collection, ok bool) (sortedSet, bool) {
	if !ok {
		return sortedSet{}, false
	}
	return sortedSet{zset.Of(&col.Tree), col}, true
}

func (c *Call) openSortedSet(key []byte) (sortedSet, bool) {
	return asSortedSet(c.OpenCollection(key, keytype.SortedSet))
}

func (c *Call) readSortedSet(key []byte) (sortedSet, bool) {
	return asSortedSet(c.ReadCollection(key, keytype.SortedSet))
}

// scoredMember is a member of a result that has yet to be sent or stored.
type scoredMember struct {
	member []byte
	score  float64
}

// storeSortedSet replaces a key by some distinct members, and replies with their number.
func storeSortedSet(c *Call, key []byte, members []scoredMember) {
	col := c.Tx.Create(key, keytype.SortedSet)
	for _, m := range members {
		zset.Of(&col.Tree).Insert(m.member, m.score)
		c.Spend(2*ItemWork + len(m.member))
	}
	c.Replace(col)
	c.Int(int64(len(members)))
}

// zaddOptions are the words before ZADD's first score.
type zaddOptions struct{ nx, xx, gt, lt, ch, incr bool }

// parse returns the arguments that follow the options.
func (o *zaddOptions) parse(args [][]byte) (pairs [][]byte) {
	for i, arg := range args {
		switch {
		case is(arg, "nx"):
			o.nx = true
		case is(arg, "xx"):
			o.xx = true
		case is(arg, "gt"):
			o.gt = true
		case is(arg, "lt"):
			o.lt = true
		case is(arg, "ch"):
			o.ch = true
		case is(arg, "incr"):
			o.incr = true
		default:
			return args[i:]
		}
	}
	return nil
}

func zadd(c *Call, args [][]byte)    { zaddWith(c, args, zaddOptions{}) }
func zincrby(c *Call, args [][]byte) { zaddWith(c, args, zaddOptions{incr: true}) }

func zaddWith(c *Call, args [][]byte, o zaddOptions) {
	switch pairs := o.parse(args[2:]); {
	case len(pairs) == 0 || len(pairs)%2 != 0:
		c.Fail(errSyntax)
	case o.nx && o.xx:
		c.Fail("ERR XX and NX options at the same time are not compatible")
	case (o.nx && (o.gt || o.lt)) || (o.gt && o.lt):
		c.Fail("ERR GT, LT, and/or NX options at the same time are not compatible")
	case o.incr && len(pairs) > 2:
		c.Fail("ERR INCR option supports a single increment-element pair")
	default:
		var few [8]scoredMember
		members := few[:0]
		for ; len(pairs) > 0; pairs = pairs[2:] {
			score, ok := doubleArg(c, pairs[0], errNotDouble)
			if !ok {
				return
			}
			members = append(members, scoredMember{pairs[1], score})
		}
		addScored(c, args[1], members, o)
	}
}

// addScored carries out a ZADD or a GEOADD. With INCR there is one member.
func addScored(c *Call, key []byte, members []scoredMember, o zaddOptions) {
	set, ok := c.openSortedSet(key)
	if !ok {
		return
	}
	for _, m := range members {
		if !c.Fits(len(m.member)) {
			return
		}
	}
	var counted int64
	var score float64
	allowed := false
	for _, m := range members {
		c.Spend(2*ItemWork + len(m.member))
		old, found := set.Score(m.member)
		if score = m.score; found && o.incr && !o.nx {
			if score += old; math.IsNaN(score) {
				c.Fail("ERR resulting score is not a number (NaN)")
				return
			}
		}
		switch allowed = o.allow(found, old, score); {
		case allowed && !found:
			set.Insert(m.member, score)
			counted++
		case allowed && score != old:
			set.Update(m.member, old, score)
			if o.ch {
				counted++
			}
		}
	}
	c.Save(set.col)
	if o.incr {
		replyScore(c, score, allowed)
	} else {
		c.Int(counted)
	}
}

func (o zaddOptions) allow(found bool, old, score float64) bool {
	switch {
	case !found:
		return !o.xx
	case o.gt:
		return score > old
	case o.lt:
		return score < old
	}
	return !o.nx
}

func replyScore(c *Call, score float64, found bool) {
	if found {
		c.Double(score)
	} else {
		c.Null()
	}
}

func zrem(c *Call, args [][]byte) {
	set, ok := c.openSortedSet(args[1])
	if !ok {
		return
	}
	before := set.Len()
	for _, member := range args[2:] {
		set.Remove(member)
		c.Spend(2 * ItemWork)
	}
	c.Int(int64(before - set.Len()))
	c.Save(set.col)
}

func zcard(c *Call, args [][]byte) {
	if set, ok := c.readSortedSet(args[1]); ok {
		c.Int(int64(set.Len()))
	}
}

func zscore(c *Call, args [][]byte) {
	if set, ok := c.readSortedSet(args[1]); ok {
		score, found := set.Score(args[2])
		replyScore(c, score, found)
	}
}

func zmscore(c *Call, args [][]byte) {
	set, ok := c.readSortedSet(args[1])
	if !ok {
		return
	}
	c.Array(len(args) - 2)
	for _, member := range args[2:] {
		score, found := set.Score(member)
		replyScore(c, score, found)
		c.Spend(ItemWork)
	}
}

func zrank(name string, reverse bool) Handler {
	return func(c *Call, args [][]byte) {
		withScore := len(args) == 4
		if len(args) > 4 {
			c.Fail(ErrArity(name))
			return
		}
		if withScore && !is(args[3], "withscore") {
			c.Fail(errSyntax)
			return
		}
		set, ok := c.readSortedSet(args[1])
		if !ok {
			return
		}
		rank, score, found := set.Rank(args[2])
		if reverse {
			rank = set.Len() - 1 - rank
		}
		switch {
		case found && withScore:
			c.Array(2)
			c.Int(int64(rank))
			c.Double(score)
		case found:
			c.Int(int64(rank))
		case withScore:
			c.NullArray()
		default:
			c.Null()
		}
	}
}
