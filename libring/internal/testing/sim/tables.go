package sim

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/ringkv/ring/libring/resp"
)

// Hashes, sets and sorted sets are tables of members. A hash's word is "field=value", a
// set's is the member, and a sorted set's is "member=score".

var hashType = func() *collectionType {
	t := table{
		name: "hash", add: "HSET", remove: "HDEL", count: "HLEN", all: []string{"HGETALL"}, compare: strings.Compare,
		value:     (*world).newElement,
		arguments: func(member, value string) []string { return []string{member, value} },
		get:       "HGET",
	}.collectionType()
	set := t.grow
	t.grow = func(w *world, key string, n int) step {
		if w.oneIn(4) {
			return set(w, key, n).then(expireFieldsLater(key, w.someMembers(n)))
		}
		return set(w, key, n)
	}
	return t
}()

// expireFieldsLater gives fields a deadline that no run reaches. That adds tables to the
// hash's tree, which every other command must then keep in step and out of sight.
func expireFieldsLater(key string, fields []string) step {
	return stepOf(func(words []string) (after, reply []string) {
		for _, field := range fields {
			if slices.ContainsFunc(words, func(word string) bool { return memberOf(word) == field }) {
				reply = append(reply, "1")
			} else {
				reply = append(reply, "-2")
			}
		}
		return words, reply
	}, append([]string{"HEXPIRE", key, "1000000", "FIELDS", strconv.Itoa(len(fields))}, fields...)...)
}

var setType = table{
	name: "set", add: "SADD", remove: "SREM", count: "SCARD", all: []string{"SMEMBERS"}, compare: strings.Compare,
	arguments: func(member, _ string) []string { return []string{member} },
}.collectionType()

var sortedSetType = func() *collectionType {
	t := table{
		name: "zset", add: "ZADD", remove: "ZREM", count: "ZCARD", all: []string{"ZRANGE", "0", "-1", "WITHSCORES"},
		ordered: true, compare: func(a, b string) int { return cmp.Compare(scoreOf(a), scoreOf(b)) },
		value: func(w *world) string {
			w.load.elements++
			return strconv.Itoa(w.load.elements * 7919 % 100_003) // scattered, and never twice the same
		},
		arguments: func(member, score string) []string { return []string{score, member} },
		get:       "ZSCORE",
	}.collectionType()
	t.blockingPop = func(key, seconds string) step {
		return stepOf(func(words []string) (after, reply []string) {
			if len(words) == 0 {
				return nil, nil
			}
			return words[1:], append([]string{key}, strings.Split(words[0], "=")...)
		}, "BZPOPMIN", key, seconds)
	}
	return t
}()

func scoreOf(word string) int {
	_, score, _ := strings.Cut(word, "=")
	n, _ := strconv.Atoi(score)
	return n
}

// table is one such type.
type table struct {
	name string
	// These are its commands. The key is the first argument of each. A set has no get.
	add, remove, count, get string
	all                     []string
	// compare is the order of the words. If ordered is set, all must reply in that order.
	compare func(a, b string) int
	ordered bool
	// value draws what goes with a member. It is nil for a set.
	value     func(*world) string
	arguments func(member, value string) []string
}

func (t table) collectionType() *collectionType {
	return &collectionType{
		name:     t.name,
		readAll:  func(key string) [][]string { return [][]string{slices.Insert(slices.Clone(t.all), 1, key)} },
		contents: t.contents, grow: t.grow, shrink: t.shrink, probe: t.probe,
	}
}

func (t table) contents(replies []resp.Value) []string {
	words := wordsOf(replies...)
	if t.value != nil {
		var pairs []string
		for pair := range slices.Chunk(words, 2) {
			pairs = append(pairs, strings.Join(pair, "="))
		}
		words = pairs
	}
	if !t.ordered {
		slices.SortFunc(words, t.compare)
	}
	return words
}

// someMembers draws a run of members. There are few enough for commands to meet.
func (w *world) someMembers(n int) (members []string) {
	const all = 64
	first := w.rng.IntN(all)
	for i := range min(n, all) {
		members = append(members, elementName((first+i)%all))
	}
	return members
}

func without(words, members []string) []string {
	return slices.DeleteFunc(words, func(word string) bool { return slices.Contains(members, memberOf(word)) })
}

func memberOf(word string) string {
	member, _, _ := strings.Cut(word, "=")
	return member
}

func (t table) grow(w *world, key string, n int) step {
	members, command := w.someMembers(n), []string{t.add, key}
	added := slices.Clone(members)
	for i, member := range members {
		var value string
		if t.value != nil {
			value = t.value(w)
			added[i] += "=" + value
		}
		command = append(command, t.arguments(member, value)...)
	}
	return stepOf(func(words []string) (after, reply []string) {
		after = append(without(words, members), added...)
		slices.SortFunc(after, t.compare)
		return after, number(len(after) - len(words))
	}, command...)
}

func (t table) shrink(w *world, key string) step {
	members := w.someMembers(pick(w.rng, 1, 2, 4, 12, 30, 60))
	return stepOf(func(words []string) (after, reply []string) {
		after = without(words, members)
		return after, number(len(words) - len(after))
	}, append([]string{t.remove, key}, members...)...)
}

func (t table) probe(w *world, key string) step {
	if t.get == "" || w.oneIn(3) {
		return stepOf(func(words []string) (after, reply []string) { return words, number(len(words)) }, t.count, key)
	}
	member := w.someMembers(1)[0]
	return stepOf(func(words []string) (after, reply []string) {
		for _, word := range words {
			if value, ok := strings.CutPrefix(word, member+"="); ok {
				return words, []string{value}
			}
		}
		return words, nil
	}, t.get, key, member)
}
