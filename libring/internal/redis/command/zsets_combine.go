package command

import (
	"bytes"
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/ringkv/ring/libring/internal/engine/collection/members"
	"github.com/ringkv/ring/libring/internal/engine/collection/zset"
	"github.com/ringkv/ring/libring/internal/model/keytype"
)

// scoredSource is what ZUNION and its kin read: a sorted set, or a set.
type scoredSource interface {
	Len() int
	Score(member []byte) (score float64, found bool)
	All() iter.Seq2[[]byte, float64]
}

type weightedSource struct {
	scoredSource
	weight float64
}

type scoreOperation uint8

const (
	unionOfScores scoreOperation = iota
	intersectionOfScores
	differenceOfScores
)

// combination is a request of ZUNION or its kin.
type combination struct {
	operation scoreOperation
	// storing is for the STORE forms, and counting for ZINTERCARD.
	storing, counting bool

	sources    []weightedSource
	aggregate  func(total, score float64) float64
	withScores bool
	limit      int64
}

// Adding opposite infinities gives NaN, as does weighting one by zero. Redis makes that zero.
func zeroIfNaN(f float64) float64 {
	if math.IsNaN(f) {
		return 0
	}
	return f
}

func sumOfScores(total, score float64) float64 { return zeroIfNaN(total + score) }

// Unlike min and max, these two ignore a score that is NaN.
func lowerScore(total, score float64) float64 {
	if score < total {
		return score
	}
	return total
}

func higherScore(total, score float64) float64 { return -lowerScore(-total, -score) }

// open reads the arguments from numkeys on and opens the sources, or replies with the error.
func (q *combination) open(c *Call, name string, args [][]byte) bool {
	n, ok := intArg(c, args[0])
	switch {
	case !ok:
		return false
	case n < 1:
		c.Fail("ERR at least 1 input key is needed for '" + name + "' command")
		return false
	case n >= int64(len(args)):
		c.Fail(errSyntax)
		return false
	}
	for _, key := range args[1 : 1+n] {
		source := weightedSource{weight: 1}
		switch item, found := c.Read(key); {
		case !found:
			source.scoredSource = zset.Of(&c.Tx.OpenAbsent(key, keytype.SortedSet).Tree)
		case item.Type == keytype.SortedSet:
			source.scoredSource = zset.Of(&c.Tx.Open(item).Tree)
		case item.Type == keytype.Set:
			source.scoredSource = setWithScores{members.In(&c.Tx.Open(item).Tree)}
		default:
			c.Fail(errWrongType)
			return false
		}
		q.sources = append(q.sources, source)
	}
	problem := q.parseOptions(args[1+n:])
	if problem != "" {
		c.Fail(problem)
	}
	return problem == ""
}

func (q *combination) parseOptions(args [][]byte) (problem string) {
	q.aggregate = sumOfScores
	weighted := q.operation != differenceOfScores && !q.counting
	for len(args) > 0 {
		word, ok := args[0], false
		switch args = args[1:]; {
		case weighted && is(word, "weights") && len(args) >= len(q.sources):
			for i := range q.sources {
				if q.sources[i].weight, ok = parseDouble(args[i]); !ok {
					return "ERR weight value is not a float"
				}
			}
			args = args[len(q.sources):]
		case weighted && is(word, "aggregate") && len(args) > 0:
			switch {
			case is(args[0], "sum"):
				q.aggregate = sumOfScores
			case is(args[0], "min"):
				q.aggregate = lowerScore
			case is(args[0], "max"):
				q.aggregate = higherScore
			default:
				return errSyntax
			}
			args = args[1:]
		case !q.storing && !q.counting && is(word, "withscores"):
			q.withScores = true
		case q.counting && is(word, "limit") && len(args) > 0:
			if q.limit, ok = parseInt(args[0]); !ok || q.limit < 0 {
				return "ERR LIMIT can't be negative"
			}
			args = args[1:]
		default:
			return errSyntax
		}
	}
	return ""
}

// smallestFirst orders the sources as Redis does, which decides how a sum is rounded.
func (q *combination) smallestFirst() {
	slices.SortStableFunc(q.sources, func(a, b weightedSource) int { return a.Len() - b.Len() })
}

func (q *combination) union(c *Call) (result []scoredMember) {
	q.smallestFirst()
	places := make(map[string]int)
	for _, source := range q.sources {
		for member, score := range source.All() {
			c.Spend(ItemWork + len(member))
			score = zeroIfNaN(score * source.weight)
			if i, seen := places[string(member)]; seen {
				result[i].score = q.aggregate(result[i].score, score)
			} else {
				places[string(member)] = len(result)
				result = append(result, scoredMember{member, score})
			}
		}
	}
	return result
}

func (q *combination) intersection(c *Call) iter.Seq[scoredMember] {
	q.smallestFirst()
	return func(yield func(scoredMember) bool) {
	members:
		for member, score := range q.sources[0].All() {
			total := zeroIfNaN(score * q.sources[0].weight)
			c.Spend(elementWork)
			for _, other := range q.sources[1:] {
				c.Spend(ItemWork + len(member))
				score, found := other.Score(member)
				if !found {
					continue members
				}
				total = q.aggregate(total, score*other.weight)
			}
			if !yield(scoredMember{member, total}) {
				return
			}
		}
	}
}

// difference takes from the first source each of the others in turn, going through
// whichever of the two is smaller. Many sources then cost no more than their sizes.
func (q *combination) difference(c *Call) (result []scoredMember) {
	for member, score := range q.sources[0].All() {
		result = append(result, scoredMember{member, score})
	}
	c.Spend(len(result) * elementWork)
	unwanted := make(map[string]bool)
	for _, other := range q.sources[1:] {
		c.Spend(min(len(result), other.Len()) * ItemWork)
		if other.Len() < len(result) {
			for member := range other.All() {
				unwanted[string(member)] = true
			}
			continue
		}
		result = slices.DeleteFunc(result, func(m scoredMember) bool {
			_, found := other.Score(m.member)
			return found
		})
	}
	return slices.DeleteFunc(result, func(m scoredMember) bool { return unwanted[string(m.member)] })
}

// result returns the members in the order of a sorted set.
func (q *combination) result(c *Call) (members []scoredMember) {
	switch q.operation {
	case unionOfScores:
		members = q.union(c)
	case intersectionOfScores:
		members = slices.Collect(q.intersection(c))
	case differenceOfScores:
		members = q.difference(c)
	}
	sortByScore(c, members)
	return members
}

func sortByScore(c *Call, members []scoredMember) {
	c.Spend(len(members) * ItemWork)
	slices.SortFunc(members, func(a, b scoredMember) int {
		if a.score != b.score {
			return cmp.Compare(a.score, b.score)
		}
		return bytes.Compare(a.member, b.member)
	})
}

func zcombine(name string, operation scoreOperation) Handler {
	return func(c *Call, args [][]byte) {
		q := combination{operation: operation}
		if !q.open(c, name, args[1:]) {
			return
		}
		members, layout := q.result(c), c.layoutFor(q.withScores)
		layout.open(c, len(members))
		for _, m := range members {
			layout.write(c, m.member, m.score)
		}
	}
}

func zcombineStore(name string, operation scoreOperation) Handler {
	return func(c *Call, args [][]byte) {
		if q := (combination{operation: operation, storing: true}); q.open(c, name, args[2:]) {
			storeSortedSet(c, args[1], q.result(c))
		}
	}
}

func zintercard(c *Call, args [][]byte) {
	q := combination{operation: intersectionOfScores, counting: true}
	if !q.open(c, "zintercard", args[1:]) {
		return
	}
	var count int64
	for range q.intersection(c) {
		if count++; count == q.limit {
			break
		}
	}
	c.Int(count)
}
