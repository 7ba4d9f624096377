package command

import "github.com/ringkv/ring/libring/internal/model/keytype"

// These are the list commands that take from the first of several lists, or wait for one.

func blockingListCommands() []*Command {
	const pop, move = Write | Blocking, Write | DenyOOM | Blocking
	beforeTimeout := keysAt(1, -2, 1)
	return []*Command{
		onCollections("blpop", -3, pop, beforeTimeout, blockingPop(leftEnd), "key [key ...] timeout", "Removes and returns the first element of the first list that has one, or waits for one."),
		onCollections("brpop", -3, pop, beforeTimeout, blockingPop(rightEnd), "key [key ...] timeout", "Removes and returns the last element of the first list that has one, or waits for one."),
		onCollections("blmove", 6, move, twoKeys, blmove, "source destination LEFT | RIGHT LEFT | RIGHT timeout", "LMOVE that waits for an element."),
		onCollections("brpoplpush", 4, move, twoKeys, brpoplpush, "source destination timeout", "RPOPLPUSH that waits for an element."),
		onCollections("lmpop", -4, Write, countedKeys(1), lmpop, "numkeys key [key ...] LEFT | RIGHT [COUNT n]", "Removes and returns elements of the first list that has any."),
		onCollections("blmpop", -5, pop, countedKeys(2), blmpop, "timeout numkeys key [key ...] LEFT | RIGHT [COUNT n]", "LMPOP that waits for an element."),
	}
}

func awaitList(c *Call, keys [][]byte, timeout int64) bool {
	return c.Block(Wait{Keys: keys, Type: keytype.List, Timeout: timeout})
}

func blockingPop(end listEnd) Handler {
	return func(c *Call, args [][]byte) {
		last := len(args) - 1
		timeout, ok := timeoutArg(c, args[last])
		pop := listPop{keys: args[1:last], end: end}
		if ok && !pop.run(c) && !awaitList(c, pop.keys, timeout) {
			c.NullArray()
		}
	}
}

func blmove(c *Call, args [][]byte) {
	if from, ok := listEndArg(c, args[3]); ok {
		if to, ok := listEndArg(c, args[4]); ok {
			blockingMove(c, args, from, to)
		}
	}
}

func brpoplpush(c *Call, args [][]byte) { blockingMove(c, args, rightEnd, leftEnd) }

func blockingMove(c *Call, args [][]byte, from, to listEnd) {
	timeout, ok := timeoutArg(c, args[len(args)-1])
	if ok && !moveElement(c, args[1], args[2], from, to) && !awaitList(c, args[1:2], timeout) {
		c.Null()
	}
}

func lmpop(c *Call, args [][]byte) {
	if pop, ok := listPopArgs(c, args[1:]); ok && !pop.run(c) {
		c.NullArray()
	}
}

func blmpop(c *Call, args [][]byte) {
	pop, ok := listPopArgs(c, args[2:])
	if !ok {
		return
	}
	if timeout, ok := timeoutArg(c, args[1]); ok && !pop.run(c) && !awaitList(c, pop.keys, timeout) {
		c.NullArray()
	}
}

// listPop takes from the first of some lists that exists.
type listPop struct {
	keys [][]byte
	end  listEnd
	// count is zero for one element that is not in an array.
	count int64
}

// listPopArgs reads LMPOP's arguments from numkeys on, or replies with the error.
func listPopArgs(c *Call, args [][]byte) (listPop, bool) {
	keys, right, count, ok := multiPopArgs(c, args, "left", "right")
	return listPop{keys, listEnd(right), count}, ok
}

// multiPopArgs reads "numkeys key [key ...] front | back [COUNT n]" for LMPOP and ZMPOP,
// which have their own words for the two ends, or replies with the error.
func multiPopArgs(c *Call, args [][]byte, front, back string) (keys [][]byte, fromBack bool, count int64, ok bool) {
	n, ok := parseInt(args[0])
	if !ok || n <= 0 {
		c.Fail("ERR numkeys should be greater than 0")
		return nil, false, 0, false
	}
	if n >= int64(len(args)-1) || (!is(args[1+n], front) && !is(args[1+n], back)) {
		c.Fail(errSyntax)
		return nil, false, 0, false
	}
	options, count := args[2+n:], 1
	if len(options) >= 2 && is(options[0], "count") {
		if count, ok = parseInt(options[1]); !ok || count <= 0 {
			c.Fail("ERR count should be greater than 0")
			return nil, false, 0, false
		}
		options = options[2:]
	}
	if len(options) > 0 {
		c.Fail(errSyntax)
	}
	return args[1 : 1+n], is(args[1+n], back), count, len(options) == 0
}

// run replies with a key and what it took from there, or with an error, unless none of
// the lists exists.
func (p listPop) run(c *Call) (replied bool) {
	for _, key := range p.keys {
		list, ok := c.OpenCollection(key, keytype.List)
		if !ok {
			return true
		}
		if !list.Exists {
			continue
		}
		c.Array(2)
		c.Bulk(key)
		if p.count == 0 {
			popElement(c, list, p.end)
		} else {
			popElements(c, list, p.end, p.count)
		}
		return true
	}
	return false
}
