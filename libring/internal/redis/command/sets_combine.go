package command

import (
	"cmp"
	"slices"

	"github.com/ringkv/ring/libring/internal/engine/collection/members"
	"github.com/ringkv/ring/libring/internal/model/keytype"
)

// combineSets returns the members of a result, which point into the sets. If limit is
// not zero, it may stop at that many.
type combineSets func(c *Call, sets []members.Table, limit int) [][]byte

// openSets opens some sets, of which those that do not exist are empty, or replies with the error.
func openSets(c *Call, keys [][]byte) (sets []members.Table, ok bool) {
	for _, key := range keys {
		set, ok := c.ReadCollection(key, keytype.Set)
		if !ok {
			return nil, false
		}
		sets = append(sets, membersOf(set))
	}
	return sets, true
}

func replyCombined(combine combineSets) Handler {
	return func(c *Call, args [][]byte) {
		if sets, ok := openSets(c, args[1:]); ok {
			replyMembers(c, combine(c, sets, 0))
		}
	}
}

func storeCombined(combine combineSets) Handler {
	return func(c *Call, args [][]byte) {
		sets, ok := openSets(c, args[2:])
		if !ok {
			return
		}
		result := c.Tx.Create(args[1], keytype.Set)
		for _, member := range combine(c, sets, 0) {
			membersOf(result).Add(member, nil)
			c.Spend(ItemWork + len(member))
		}
		c.Int(int64(result.Len()))
		c.Replace(result)
	}
}

// membersWhere returns up to limit of a set's members that pass a test.
func membersWhere(c *Call, set members.Table, limit int, passes func(member []byte) bool) (list [][]byte) {
	for member := range set.Ascend(0, set.Len()) {
		if c.Spend(elementWork); !passes(member) {
			continue
		}
		if list = append(list, member); len(list) == limit {
			break
		}
	}
	return list
}

// anyAnswers reports whether some set's answer to having a member is has.
func anyAnswers(c *Call, sets []members.Table, member []byte, has bool) bool {
	return slices.ContainsFunc(sets, func(set members.Table) bool {
		c.Spend(ItemWork)
		return set.Has(member) == has
	})
}

func firstSet(c *Call, sets []members.Table, limit int) [][]byte {
	return membersWhere(c, sets[0], limit, func([]byte) bool { return true })
}

func intersectSets(c *Call, sets []members.Table, limit int) [][]byte {
	slices.SortStableFunc(sets, func(a, b members.Table) int { return cmp.Compare(a.Len(), b.Len()) })
	return membersWhere(c, sets[0], limit, func(member []byte) bool { return !anyAnswers(c, sets[1:], member, false) })
}

// subtractSets looks each member of the first set up in the others, unless it is less
// work to read all of those once.
func subtractSets(c *Call, sets []members.Table, limit int) [][]byte {
	others := 0
	for _, set := range sets[1:] {
		others += set.Len()
	}
	if sets[0].Len()*(len(sets)-1) <= others {
		return membersWhere(c, sets[0], limit, func(member []byte) bool { return !anyAnswers(c, sets[1:], member, true) })
	}
	seen := map[string]bool{}
	unseenMembers(c, sets[1:], seen)
	return unseenMembers(c, sets[:1], seen)
}

func uniteSets(c *Call, sets []members.Table, _ int) [][]byte {
	return unseenMembers(c, sets, map[string]bool{})
}

// unseenMembers returns the members of some sets that are not in seen, and adds them to it.
func unseenMembers(c *Call, sets []members.Table, seen map[string]bool) (list [][]byte) {
	for _, set := range sets {
		list = append(list, membersWhere(c, set, 0, func(member []byte) bool {
			if c.Spend(ItemWork); seen[string(member)] {
				return false
			}
			seen[string(member)] = true
			return true
		})...)
	}
	return list
}

func sintercard(c *Call, args [][]byte) {
	count, ok := parseInt(args[1])
	if !ok || count < 1 {
		c.Fail("ERR numkeys should be greater than 0")
		return
	}
	if count > int64(len(args)-2) {
		c.Fail("ERR Number of keys can't be greater than number of args")
		return
	}
	var limit int64
	for options := args[2+count:]; len(options) > 0; options = options[2:] {
		if !is(options[0], "limit") || len(options) < 2 {
			c.Fail(errSyntax)
			return
		}
		if limit, ok = parseInt(options[1]); !ok || limit < 0 {
			c.Fail("ERR LIMIT can't be negative")
			return
		}
	}
	if sets, ok := openSets(c, args[2:2+count]); ok {
		c.Int(int64(len(intersectSets(c, sets, int(limit)))))
	}
}
