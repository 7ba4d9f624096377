// Package zset keeps a sorted set in a tree.
//
// The tree starts with the score table, whose ranks are those of the set:
//
//	key | 0 | score 8, in a form that sorts as bytes | member |    no value
//
// A set that fits in its head has nothing else, and is searched from end to end for a
// member. A larger one has the meta {1}, and an index with one entry for each member:
//
//	short key | 1 | hash of the member 4 |                 value | score |
//	long key  | 1 | hash of the member 4 | 0 | member |    value | score |
//
// That score is a float's bits without their trailing zero bytes. All numbers are
// big-endian, and the hash is the upper half of XXH3.
//
// The short form spares the set a second copy of most members. It is used only for a
// member whose score no other has, so the score leads to the member in one search.
// The long form is for the rest, and for a member whose short key is taken.
//
// No score is NaN, and -0 is stored as 0.
package zset

import (
	"bytes"
	"iter"
	"sort"

	"github.com/ringkv/ring/libring/internal/storage/btree"
)

// Set is a tree seen as a sorted set. The members that it returns are valid until it
// is next changed, and must be copied before they are passed back to a change.
type Set struct{ tree *btree.Tree }

// Of returns the sorted set that a tree holds. An empty tree is an empty set.
func Of(tree *btree.Tree) Set { return Set{tree} }

// Len returns the number of members.
func (s Set) Len() int {
	if s.indexed() {
		return s.tree.Len() / 2
	}
	return s.tree.Len()
}

// Score returns a member's score.
func (s Set) Score(member []byte) (score float64, found bool) {
	if !s.indexed() {
		_, score, found = s.search(member)
		return score, found
	}
	at, long := s.findInIndex(member)
	if at == nil {
		return 0, false
	}
	score = indexedScore(at.Value())
	return score, long || s.find(member, score).Found()
}

// Rank returns how many members come before one, and its score.
func (s Set) Rank(member []byte) (rank int, score float64, found bool) {
	if !s.indexed() {
		return s.search(member)
	}
	at, _ := s.findInIndex(member)
	if at == nil {
		return 0, 0, false
	}
	score = indexedScore(at.Value())
	at = s.find(member, score)
	return at.Rank(), score, at.Found()
}

// search is Rank for a set without an index.
func (s Set) search(member []byte) (rank int, score float64, found bool) {
	for key := range s.tree.Ascend(0, s.tree.Len()) {
		if bytes.Equal(key[scorePrefixSize:], member) {
			return rank, scoreOf(key), true
		}
		rank++
	}
	return 0, 0, false
}

// find returns the place in the score table of a member with this score.
func (s Set) find(member []byte, score float64) *btree.Cursor {
	var buf keyBuffer
	return s.tree.Find(scoreKey(&buf, score, member))
}

// At returns the member of a rank, which must be below Len.
func (s Set) At(rank int) (member []byte, score float64) {
	key := s.tree.At(rank).Key()
	return key[scorePrefixSize:], scoreOf(key)
}

// All yields the members and their scores in order. The loop must not change the set.
func (s Set) All() iter.Seq2[[]byte, float64] { return s.Range(0, s.Len(), false) }

// Range is All for the ranks from first up to end, in either direction.
func (s Set) Range(first, end int, reverse bool) iter.Seq2[[]byte, float64] {
	return func(yield func([]byte, float64) bool) { s.walk(first, end, reverse, yield) }
}

func (s Set) walk(first, end int, reverse bool, yield func([]byte, float64) bool) {
	visit := func(key, _ []byte) bool { return yield(key[scorePrefixSize:], scoreOf(key)) }
	if reverse {
		s.tree.Descend(first, end)(visit)
	} else {
		s.tree.Ascend(first, end)(visit)
	}
}

// CountBelowScore returns how many members have a lower score, or one that is not higher.
func (s Set) CountBelowScore(score float64, orEqual bool) int {
	var buf keyBuffer
	bits := sortable(score)
	if orEqual {
		bits++
	}
	return s.tree.Find(be.AppendUint64(append(buf[:0], scoreTable), bits)).Rank()
}

// CountBelowMember is CountBelowScore by the members' bytes. As in Redis, the answer
// means something only if the set is in that order, as it is when all scores are equal.
func (s Set) CountBelowMember(member []byte, orEqual bool) int {
	n := s.Len()
	if n == 0 {
		return 0
	}
	_, lowest := s.At(0)
	if _, highest := s.At(n - 1); lowest != highest {
		return sort.Search(n, func(rank int) bool {
			other, _ := s.At(rank)
			order := bytes.Compare(other, member)
			return order > 0 || (order == 0 && !orEqual)
		})
	}
	at := s.find(member, lowest)
	if orEqual && at.Found() {
		return at.Rank() + 1
	}
	return at.Rank()
}

// Insert adds a member that the set does not have.
func (s Set) Insert(member []byte, score float64) {
	if tied := s.insertScore(member, score); s.indexed() {
		s.addToIndex(member, score, tied)
	}
	s.fitIndex()
}

// Update changes a member's score from old, which must be its present one.
func (s Set) Update(member []byte, old, score float64) {
	s.find(member, old).Delete()
	if tied := s.insertScore(member, score); s.indexed() {
		s.updateIndex(member, score, tied)
	}
	s.fitIndex()
}

// insertScore adds to the score table. In a set with an index, it reports whether
// another member has the score, and sees to it that this other has a long key.
func (s Set) insertScore(member []byte, score float64) (tied bool) {
	var buf, otherBuf keyBuffer
	key := scoreKey(&buf, score, member)
	at := s.tree.Find(key)
	if !s.indexed() {
		at.Insert(key, nil)
		return false
	}
	before, after := at.Neighbours()
	tiedBefore, tiedAfter := sameScore(before, key), sameScore(after, key)
	if tiedBefore == tiedAfter {
		// If there are two others, their keys are long already.
		at.Insert(key, nil)
		return tiedBefore
	}
	neighbour := before
	if tiedAfter {
		neighbour = after
	}
	other := longKey(&otherBuf, neighbour[scorePrefixSize:])
	at.Insert(key, nil)
	s.lengthen(other, score)
	return true
}

// Remove takes a member out, and reports whether it was there.
func (s Set) Remove(member []byte) bool {
	score, found := s.Score(member)
	if !found {
		return false
	}
	s.find(member, score).Delete()
	if s.indexed() {
		s.removeFromIndex(member)
	}
	s.fitIndex()
	return true
}

// RemoveRange takes out the members whose ranks are from first up to end.
func (s Set) RemoveRange(first, end int) {
	for rank := first; rank < end && s.indexed(); rank++ {
		member, _ := s.At(rank)
		s.removeFromIndex(member)
	}
	s.tree.DeleteRange(first, end)
	s.fitIndex()
}
