package command

import (
	"encoding/binary"
	"iter"
	"math"
	"strconv"

	"github.com/ringkv/ring/libring/internal/engine/collection/members"
	"github.com/ringkv/ring/libring/internal/engine/collection/zset"
)

func zscan(c *Call, args [][]byte) {
	cursor, ok := cursorArg(c, args[2])
	if !ok {
		return
	}
	set, ok := c.readSortedSet(args[1])
	var s memberScan
	if !ok || (set.col.Exists && !s.parse(c, args[3:], false)) {
		return
	}
	var found []scoredMember
	next := set.Scan(cursor, s.count, func(member []byte, score float64) {
		c.Spend(ItemWork + s.pattern.work(len(member)))
		if s.pattern.match(member) {
			found = append(found, scoredMember{member, score})
		}
	})
	c.Array(2)
	c.Text(strconv.FormatUint(next, 10))
	c.Array(2 * len(found))
	for _, m := range found {
		var buf [longestDouble]byte
		c.Bulk(m.member)
		c.Bulk(appendDouble(buf[:0], m.score)) // a string in RESP3 too
	}
}

func zrandmember(c *Call, args [][]byte) {
	if len(args) == 2 {
		if set, ok := c.readSortedSet(args[1]); ok {
			replyRandomMember(c, scoresAsValues{set.Set})
		}
		return
	}
	count, withScores, ok := randomCountArgs(c, args[2:], "withscores")
	if !ok {
		return
	}
	var writeValue valueWriter
	if withScores {
		writeValue = func(c *Call, value []byte) { c.Double(math.Float64frombits(binary.BigEndian.Uint64(value))) }
	}
	if set, ok := c.readSortedSet(args[1]); ok {
		replyRandomMembers(c, scoresAsValues{set.Set}, count, writeValue)
	}
}

// scoresAsValues is a sorted set as rankedMembers. A value is the bits of a score.
type scoresAsValues struct{ zset.Set }

func scoreAsValue(score float64) []byte {
	return binary.BigEndian.AppendUint64(nil, math.Float64bits(score))
}

func (s scoresAsValues) At(rank int) (member, value []byte) {
	member, score := s.Set.At(rank)
	return member, scoreAsValue(score)
}

func (s scoresAsValues) Ascend(first, end int) iter.Seq2[[]byte, []byte] {
	return func(yield func(member, value []byte) bool) {
		s.Range(first, end, false)(func(member []byte, score float64) bool { return yield(member, scoreAsValue(score)) })
	}
}

// setWithScores is a set as a scoredSource. Each member has the score 1.
type setWithScores struct{ members.Table }

func (s setWithScores) Score(member []byte) (score float64, found bool) { return 1, s.Has(member) }

func (s setWithScores) All() iter.Seq2[[]byte, float64] {
	return func(yield func([]byte, float64) bool) {
		s.Ascend(0, s.Len())(func(member, _ []byte) bool { return yield(member, 1) })
	}
}
