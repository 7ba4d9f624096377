package command

import (
	"bytes"
	"math"

	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/keytype"
)

// A list is a tree that is used by rank alone. Its entries have a value and no key.

func listCommands() []*Command {
	const read, grow, shrink = ReadOnly, Write | DenyOOM, Write
	return []*Command{
		onCollections("lpush", -3, grow|Fast, oneKey, pushTo(leftEnd, true), "key element [element ...]", "Adds elements at the head of a list."),
		onCollections("rpush", -3, grow|Fast, oneKey, pushTo(rightEnd, true), "key element [element ...]", "Adds elements at the tail of a list."),
		onCollections("lpushx", -3, grow|Fast, oneKey, pushTo(leftEnd, false), "key element [element ...]", "Adds elements at the head of a list that exists."),
		onCollections("rpushx", -3, grow|Fast, oneKey, pushTo(rightEnd, false), "key element [element ...]", "Adds elements at the tail of a list that exists."),
		onCollections("lpop", -2, shrink|Fast, oneKey, popFrom(leftEnd, "lpop"), "key [count]", "Removes and returns the first elements of a list."),
		onCollections("rpop", -2, shrink|Fast, oneKey, popFrom(rightEnd, "rpop"), "key [count]", "Removes and returns the last elements of a list."),
		onCollections("llen", 2, read|Fast, oneKey, llen, "key", "Returns a list's length."),
		onCollections("lindex", 3, read, oneKey, lindex, "key index", "Returns one element of a list."),
		onCollections("lrange", 4, read, oneKey, lrange, "key start stop", "Returns a range of a list."),
		onCollections("lpos", -3, read, oneKey, lpos, "key element [RANK n] [COUNT n] [MAXLEN n]", "Returns the indexes at which a list has an element."),
		onCollections("lset", 4, grow, oneKey, lset, "key index element", "Replaces one element of a list."),
		onCollections("linsert", 5, grow, oneKey, linsert, "key BEFORE | AFTER pivot element", "Adds an element next to another."),
		onCollections("lrem", 4, shrink, oneKey, lrem, "key count element", "Removes the elements that equal one."),
		onCollections("ltrim", 4, shrink, oneKey, ltrim, "key start stop", "Removes all of a list but a range."),
		onCollections("lmove", 5, grow, twoKeys, lmove, "source destination LEFT | RIGHT LEFT | RIGHT", "Moves an element from an end of one list to an end of another."),
		onCollections("rpoplpush", 3, grow, twoKeys, rpoplpush, "source destination", "Moves the last element of one list to the head of another."),
	}
}

// listEnd is where a list is pushed to or popped from.
type listEnd bool

const (
	leftEnd  listEnd = false
	rightEnd listEnd = true
)

// listEndArg reads LEFT or RIGHT, or replies with the error.
func listEndArg(c *Call, arg []byte) (listEnd, bool) {
	ok := is(arg, "left") || is(arg, "right")
	if !ok {
		c.Fail(errSyntax)
	}
	return listEnd(is(arg, "right")), ok
}

// allFit reports whether each element is within the limit on values, and replies with
// the error if not.
func (c *Call) allFit(elements [][]byte) bool {
	for _, element := range elements {
		if !c.Fits(len(element)) {
			return false
		}
	}
	return true
}

func pushElement(c *Call, list *shard.Collection, end listEnd, element []byte) {
	rank := 0
	if end == rightEnd {
		rank = list.Len()
	}
	list.InsertAt(rank, nil, element)
	c.Spend(ItemWork + len(element))
}

func pushTo(end listEnd, create bool) Handler {
	return func(c *Call, args [][]byte) {
		list, ok := c.OpenCollection(args[1], keytype.List)
		if !ok || !c.allFit(args[2:]) {
			return
		}
		if list.Exists || create {
			for _, element := range args[2:] {
				pushElement(c, list, end, element)
			}
		}
		c.Int(int64(list.Len()))
		c.Save(list)
	}
}

// popElement replies with the element at an end of a list that is not empty, and saves the list.
func popElement(c *Call, list *shard.Collection, end listEnd) {
	at := list.At(endRank(list, end))
	c.Bulk(at.Value())
	at.Delete()
	c.Save(list)
}

func endRank(list *shard.Collection, end listEnd) int {
	if end == rightEnd {
		return list.Len() - 1
	}
	return 0
}

// popElements replies with an array of up to count elements, and saves the list.
func popElements(c *Call, list *shard.Collection, end listEnd, count int64) {
	length := list.Len()
	n := int(min(count, int64(length)))
	c.Array(n)
	first, elements := 0, list.Ascend(0, n)
	if end == rightEnd {
		first, elements = length-n, list.Descend(length-n, length)
	}
	for _, element := range elements {
		c.Bulk(element)
	}
	c.Spend(n * elementWork)
	list.DeleteRange(first, first+n)
	c.Save(list)
}

func popFrom(end listEnd, name string) Handler {
	return func(c *Call, args [][]byte) {
		if len(args) > 3 {
			c.Fail(ErrArity(name))
			return
		}
		var count int64
		counted := len(args) == 3
		if counted {
			var ok bool
			if count, ok = parseInt(args[2]); !ok || count < 0 {
				c.Fail("ERR value is out of range, must be positive")
				return
			}
		}
		switch list, ok := c.OpenCollection(args[1], keytype.List); {
		case !ok:
		case !list.Exists && counted:
			c.NullArray()
		case !list.Exists:
			c.Null()
		case counted:
			popElements(c, list, end, count)
		default:
			popElement(c, list, end)
		}
	}
}

func llen(c *Call, args [][]byte) {
	if list, ok := c.ReadCollection(args[1], keytype.List); ok {
		c.Int(int64(list.Len()))
	}
}

// rankOfIndex turns an index, which counts from the end if it is negative, into a rank.
func rankOfIndex(index int64, length int) (rank int, ok bool) {
	if index < 0 {
		index += int64(length)
	}
	return int(index), index >= 0 && index < int64(length)
}

// ranksOfRange turns a range of such indexes, both included, into the ranks from first up to end.
func ranksOfRange(start, stop int64, length int) (first, end int) {
	n := int64(length)
	if start < 0 {
		start = max(start+n, 0)
	}
	if stop < 0 {
		stop += n
	}
	if start > stop || start >= n {
		return 0, 0
	}
	return int(start), int(min(stop, n-1)) + 1
}

func lindex(c *Call, args [][]byte) {
	list, ok := c.ReadCollection(args[1], keytype.List)
	if !ok {
		return
	}
	if !list.Exists {
		c.Null()
		return
	}
	index, ok := intArg(c, args[2])
	if !ok {
		return
	}
	if rank, inside := rankOfIndex(index, list.Len()); inside {
		c.Bulk(list.At(rank).Value())
	} else {
		c.Null()
	}
}

// rangeArgs reads a start and a stop, or replies with the error.
func rangeArgs(c *Call, args [][]byte) (start, stop int64, ok bool) {
	if start, ok = intArg(c, args[0]); ok {
		stop, ok = intArg(c, args[1])
	}
	return start, stop, ok
}

func lrange(c *Call, args [][]byte) {
	start, stop, ok := rangeArgs(c, args[2:])
	if !ok {
		return
	}
	list, ok := c.ReadCollection(args[1], keytype.List)
	if !ok {
		return
	}
	first, end := ranksOfRange(start, stop, list.Len())
	c.Array(end - first)
	for _, element := range list.Ascend(first, end) {
		c.Bulk(element)
	}
	c.Spend((end - first) * elementWork)
}

func ltrim(c *Call, args [][]byte) {
	start, stop, ok := rangeArgs(c, args[2:])
	if !ok {
		return
	}
	list, ok := c.OpenCollection(args[1], keytype.List)
	if !ok {
		return
	}
	c.OK()
	length := list.Len()
	first, end := ranksOfRange(start, stop, length)
	if first == end && list.Exists {
		c.Discard(list)
		return
	}
	list.DeleteRange(end, length)
	list.DeleteRange(0, first)
	c.Spend((length - end + first) * elementWork)
	c.Save(list)
}

func lset(c *Call, args [][]byte) {
	list, ok := c.OpenCollection(args[1], keytype.List)
	if !ok {
		return
	}
	if !list.Exists {
		c.Fail("ERR no such key")
		return
	}
	index, ok := intArg(c, args[2])
	if !ok || !c.Fits(len(args[3])) {
		return
	}
	rank, inside := rankOfIndex(index, list.Len())
	if !inside {
		c.Fail("ERR index out of range")
		return
	}
	list.At(rank).SetValue(args[3])
	c.Spend(len(args[3]))
	c.Save(list)
	c.OK()
}

// findElements calls found with the rank of each element that equals wanted, among the
// first limit from an end, until found returns false.
func findElements(c *Call, list *shard.Collection, from listEnd, limit int, wanted []byte, found func(rank int) (more bool)) {
	length := list.Len()
	limit = min(limit, length)
	rank, step, elements := 0, 1, list.Ascend(0, limit)
	if from == rightEnd {
		rank, step, elements = length-1, -1, list.Descend(length-limit, length)
	}
	for _, element := range elements {
		c.Spend(elementWork)
		if bytes.Equal(element, wanted) && !found(rank) {
			return
		}
		rank += step
	}
}

func linsert(c *Call, args [][]byte) {
	after := is(args[2], "after")
	if !after && !is(args[2], "before") {
		c.Fail(errSyntax)
		return
	}
	list, ok := c.OpenCollection(args[1], keytype.List)
	if !ok || !c.Fits(len(args[4])) {
		return
	}
	pivot := -1
	findElements(c, list, leftEnd, math.MaxInt, args[3], func(rank int) bool {
		pivot = rank
		return false
	})
	switch {
	case !list.Exists:
		c.Int(0)
	case pivot < 0:
		c.Int(-1)
	default:
		if after {
			pivot++
		}
		list.InsertAt(pivot, nil, args[4])
		c.Spend(len(args[4]))
		c.Int(int64(list.Len()))
		c.Save(list)
	}
}

func lrem(c *Call, args [][]byte) {
	count, ok := intArg(c, args[2])
	if !ok {
		return
	}
	list, ok := c.OpenCollection(args[1], keytype.List)
	if !ok {
		return
	}
	from, most := listEnd(count < 0), uint64(max(count, -count))
	var ranks []int
	findElements(c, list, from, math.MaxInt, args[3], func(rank int) bool {
		ranks = append(ranks, rank)
		return uint64(len(ranks)) != most
	})
	for removed, rank := range ranks {
		if from == leftEnd {
			rank -= removed
		}
		list.At(rank).Delete()
	}
	c.Spend(len(ranks) * ItemWork)
	c.Int(int64(len(ranks)))
	c.Save(list)
}

// lposOptions are those of LPOS. A count below zero means that none was given.
type lposOptions struct{ rank, count, maxLength int64 }

func (o *lposOptions) parse(args [][]byte) (problem string) {
	*o = lposOptions{rank: 1, count: -1}
	for ; len(args) > 0; args = args[2:] {
		if len(args) < 2 {
			return errSyntax
		}
		switch n, ok := parseInt(args[1]); {
		case is(args[0], "rank") && !ok:
			return errNotInteger
		case is(args[0], "rank") && n == math.MinInt64:
			return "ERR value is out of range, value must between -9223372036854775807 and 9223372036854775807"
		case is(args[0], "rank") && n == 0:
			return "ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... or use negative to start from the end of the list"
		case is(args[0], "rank"):
			o.rank = n
		case is(args[0], "count") && (!ok || n < 0):
			return "ERR COUNT can't be negative"
		case is(args[0], "count"):
			o.count = n
		case is(args[0], "maxlen") && (!ok || n < 0):
			return "ERR MAXLEN can't be negative"
		case is(args[0], "maxlen"):
			o.maxLength = n
		default:
			return errSyntax
		}
	}
	return ""
}

func lpos(c *Call, args [][]byte) {
	var o lposOptions
	if problem := o.parse(args[3:]); problem != "" {
		c.Fail(problem)
		return
	}
	list, ok := c.ReadCollection(args[1], keytype.List)
	if !ok {
		return
	}
	if o.maxLength == 0 {
		o.maxLength = math.MaxInt
	}
	var ranks []int
	skip := max(o.rank, -o.rank) - 1
	findElements(c, list, listEnd(o.rank < 0), int(o.maxLength), args[2], func(rank int) bool {
		if skip--; skip >= 0 {
			return true
		}
		ranks = append(ranks, rank)
		return o.count == 0 || int64(len(ranks)) < o.count
	})
	if o.count >= 0 {
		c.Array(len(ranks))
	} else if len(ranks) == 0 {
		c.Null()
	}
	for _, rank := range ranks {
		c.Int(int64(rank))
	}
}

func lmove(c *Call, args [][]byte) {
	from, ok := listEndArg(c, args[3])
	if !ok {
		return
	}
	if to, ok := listEndArg(c, args[4]); ok && !moveElement(c, args[1], args[2], from, to) {
		c.Null()
	}
}

func rpoplpush(c *Call, args [][]byte) {
	if !moveElement(c, args[1], args[2], rightEnd, leftEnd) {
		c.Null()
	}
}

// moveElement replies with the element or an error, unless the source does not exist.
func moveElement(c *Call, sourceKey, destinationKey []byte, from, to listEnd) (replied bool) {
	source, ok := c.OpenCollection(sourceKey, keytype.List)
	if !ok || !source.Exists {
		return !ok
	}
	destination, ok := c.OpenCollection(destinationKey, keytype.List)
	if !ok {
		return true
	}
	at := source.At(endRank(source, from))
	element := append(c.Scratch(len(at.Value()))[:0], at.Value()...)
	at.Delete()
	pushElement(c, destination, to, element)
	c.Bulk(element)
	if c.Save(source); destination != source {
		c.Save(destination)
	}
	return true
}
