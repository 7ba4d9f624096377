//go:build debian

package differential

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ringkv/ring/libring/resp"
)

func init() {
	compare := map[string]comparison{"ZRANDMEMBER": sameShape, "ZSCAN": sameScoredScan}
	for name := range strings.FieldsSeq("ZADD ZINCRBY ZSCORE ZMSCORE ZRANGE ZREVRANGE ZRANGEBYSCORE ZREVRANGEBYSCORE ZPOPMIN ZPOPMAX ZMPOP BZPOPMIN BZPOPMAX BZMPOP ZUNION ZINTER ZDIFF") {
		compare[name] = sameScores
	}
	filled := func(templates ...string) placeholder {
		return func(g *generator) []string { return g.fill(g.pick(templates...)) }
	}
	register(&family{
		name: "zsets", keyType: "zset", create: "ZADD $key $scoredMembers", compare: compare,
		longer: []string{"zrank", "zrevrank"},
		templates: []string{
			"ZADD $key $scoredMembers", "ZADD $key $scoredMembers", "ZADD $key $scored [$scored]", "ZADD $key [NX|XX] [gt|LT|xx] [CH] [INCR] $score $element [$scored]",
			"ZADD $key XX|GT|LT CH $scoredMembers", "ZINCRBY $key $score $element", "ZREM $key $element [$element]", "ZREM $key $elements",
			"SORT {t}lex BY nosort [DESC]", "ZCARD $key", "ZSCORE $key $element", "ZMSCORE $key $elements", "ZRANK|ZREVRANK $key $element",
			"ZRANDMEMBER $key", "ZRANDMEMBER $key 0|1|5|-7|200|1000|x [WITHSCORES|withscores|x]", "ZSCAN $key 0|0|0|x COUNT 10000|10000|0 [$scoredMatch]",
			"ZCOUNT|ZREMRANGEBYSCORE $key $scoreEnd $scoreEnd", "ZREMRANGEBYRANK $key $index $index",
			"ZRANGE|ZREVRANGE $key $index $index [REV] [WITHSCORES]", "ZRANGE $key $scoreEnd $scoreEnd BYSCORE [rev] [$rangeLimit] [WITHSCORES]",
			"ZRANGE $key 0 5 [BYSCORE|bylex|REV] [BYLEX|rev] [$rangeLimit] [WITHSCORES]",
			"ZRANGEBYSCORE|ZREVRANGEBYSCORE $key $scoreEnd $scoreEnd [WITHSCORES] [$rangeLimit]",
			"ZRANGESTORE $key $key $index $index [REV]", "ZRANGESTORE $key $key $scoreEnd $scoreEnd BYSCORE [REV] [$rangeLimit]",
			"ZPOPMIN|ZPOPMAX $key [0|1|3|40|-1|x]", "ZMPOP $zinputs MIN|max|MAX|x [$zpopCount]",
			// Ranges of strings mean something only where all scores are equal.
			"ZADD {t}lex $unscoredMembers", "ZLEXCOUNT|ZREMRANGEBYLEX {t}lex $lexEnd $lexEnd", "ZRANGEBYLEX|ZREVRANGEBYLEX {t}lex $lexEnd $lexEnd [$rangeLimit]",
			"ZRANGE {t}lex $lexEnd $lexEnd BYLEX [REV] [$rangeLimit]", "ZRANGESTORE $key {t}lex $lexEnd $lexEnd BYLEX [REV]",
			"$zblocking",
			"ZUNION|ZINTER $zweighted [$zaggregate] [WITHSCORES]", "ZUNIONSTORE|ZINTERSTORE $key $zweighted [$zaggregate]",
			"SADD|SREM {t}plain $elements", "ZDIFF $zinputs [WITHSCORES]", "ZDIFFSTORE $key $zinputs", "ZINTERCARD $zinputs [$zcardLimit]",
		},
		placeholders: map[string]placeholder{
			"$score": one(func(g *generator) string {
				if g.IntN(3) > 0 {
					return g.score()
				}
				return g.pick(g.float(), "inf", "-inf", "1e308", "5e-324", "9007199254740993", "1e21", "0.000001234")
			}),
			"$goodScore":       one((*generator).score),
			"$scored":          filled("$score $element"),
			"$scoredMembers":   repeated("$goodScore $element", 200),
			"$unscoredMembers": repeated("0 $element", 100),
			"$scoreEnd": one(func(g *generator) string {
				return g.pick("", "", "(") + g.pick(g.score(), g.score(), g.score(), "-inf", "+inf", g.float())
			}),
			"$lexEnd": one(func(g *generator) string {
				return g.pick("["+g.element(), "("+g.element(), "["+g.element(), "("+g.element(), "-", "+", g.pick("", "a", "+a"))
			}),
			"$rangeLimit":  filled("LIMIT 0|0|1|7|-1|500 -1|0|1|10|100|x"),
			"$scoredMatch": filled("MATCH *1*|?|element:2*"),
			"$zpopCount":   filled("COUNT 1|2|30|0|x"),
			"$zcardLimit":  filled("LIMIT 0|1|5|-1|x"),
			"$zaggregate":  filled("AGGREGATE sum|MIN|max|SUM|x"),
			"$zweight":     filled("1|2|0.5|3|1|2|0|inf|-1|x"),
			"$zinputs":     filled("1 $key", "2 $key $key", "2 $key|{t}plain $key|{t}plain", "3 $key $key $key", "0|-1|9|x $key"),
			"$zweighted":   filled("$zinputs", "1 $key WEIGHTS $zweight", "2 $key $key WEIGHTS $zweight $zweight", "3 $key $key $key WEIGHTS $zweight $zweight $zweight"),
			// A timeout takes Redis a tenth of a second, so the last key is one that is seldom missing.
			"$zblocking": filled("BZPOPMIN|BZPOPMAX $key {t}lex 0.001|0.001|-1|x", "BZMPOP 0.001|0.001|-1|x 2 $key {t}lex MIN|MAX [$zpopCount]"),
		},
		audit: func(key string) [][]string { return [][]string{{"ZRANGE", key, "0", "-1", "WITHSCORES"}} },
	})
}

// score returns a valid score. About half are tied with others.
func (g *generator) score() string {
	if g.IntN(2) == 0 {
		return fmt.Sprint(g.IntN(40) - 20)
	}
	return fmt.Sprint(g.NormFloat64() * 20)
}

// sameScores allows a number to be spelled differently: Redis 7.0 prints 17 digits.
func sameScores(args []string, redis, ring resp.Value) bool {
	want, errWant := strconv.ParseFloat(string(redis.Bytes), 64)
	got, errGot := strconv.ParseFloat(string(ring.Bytes), 64)
	if redis.Kind != ring.Kind || redis.Int != ring.Int {
		return false
	}
	if errWant == nil && errGot == nil {
		return want == got
	}
	return string(redis.Bytes) == string(ring.Bytes) && slices.EqualFunc(redis.Elems, ring.Elems, func(a, b resp.Value) bool { return sameScores(args, a, b) })
}

// sameScoredScan is wholeScan for members and scores.
func sameScoredScan(args []string, redis, ring resp.Value) bool {
	byMember := func(v resp.Value) resp.Value {
		pairs := slices.SortedFunc(slices.Chunk(v.Elems, 2), func(a, b []resp.Value) int { return orderValues(a[0], b[0]) })
		return resp.Value{Elems: slices.Concat(pairs...)}
	}
	return len(ring.Elems) == 2 && sameValue(redis.Elems[0], ring.Elems[0]) && sameScores(args, byMember(redis.Elems[1]), byMember(ring.Elems[1]))
}
