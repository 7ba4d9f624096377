package command

import (
	"bytes"
	"math"

	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/keytype"
)

func stringCommands() []*Command {
	const read, grow = ReadOnly | Fast, Write | DenyOOM
	const times = "EX seconds | PX ms | EXAT unix-seconds | PXAT unix-ms"
	return []*Command{
		onKeys("get", 2, read, oneKey, get, "key", "Returns a value."),
		onKeys("set", -3, grow, oneKey, set, "key value [NX | XX | IFEQ old] [GET] ["+times+" | KEEPTTL] [MEMGEST name] [KEEP]",
			"Stores a value. Without MEMGEST an existing key stays in its memgest and a new one follows the prefix rules, or else goes to the default."),
		onKeys("setnx", 3, grow|Fast, oneKey, setnx, "key value", "Stores a value if the key does not exist."),
		onKeys("setex", 4, grow, oneKey, setWithTTL(inSeconds, "setex"), "key seconds value", "Stores a value with a TTL."),
		onKeys("psetex", 4, grow, oneKey, setWithTTL(inMillis, "psetex"), "key ms value", "Stores a value with a TTL in milliseconds."),
		onKeys("getset", 3, grow|Fast, oneKey, getset, "key value", "Stores a value and returns the old one."),
		onKeys("getdel", 2, Write|Fast, oneKey, getdel, "key", "Returns a value and deletes its key."),
		onKeys("getex", -2, Write|Fast, oneKey, getex, "key ["+times+" | PERSIST]", "Returns a value and changes its TTL."),
		onKeys("mget", -2, read, allKeys, mget, "key [key ...]", "Returns several values, as of one moment.").tip(splitInOrder),
		onKeys("mset", -3, grow, keyPairs, mset, "key value [key value ...]", "Stores several values at once.").tip(splitAllOK),
		onKeys("msetnx", -3, grow, keyPairs, msetnx, "key value [key value ...]", "Stores several values if none of the keys exists."),
		onKeys("append", 3, grow|Fast, oneKey, appendValue, "key value", "Adds to the end of a value."),
		onKeys("strlen", 2, read, oneKey, strlen, "key", "Returns a value's length."),
		onKeys("getrange", 4, ReadOnly, oneKey, getrange, "key start end", "Returns part of a value."),
		onKeys("substr", 4, ReadOnly, oneKey, getrange, "key start end", "The same as GETRANGE."),
		onKeys("setrange", 4, grow, oneKey, setrange, "key offset value", "Overwrites part of a value."),
		onKeys("lcs", -3, ReadOnly, keysAt(1, 2, 1), lcs, "key key [LEN | IDX] [MINMATCHLEN n] [WITHMATCHLEN]", "Finds the longest common subsequence of two values."),
		onKeys("incr", 2, grow|Fast, oneKey, incr, "key", "Adds one to an integer."),
		onKeys("decr", 2, grow|Fast, oneKey, decr, "key", "Subtracts one from an integer."),
		onKeys("incrby", 3, grow|Fast, oneKey, incrby, "key n", "Adds to an integer."),
		onKeys("decrby", 3, grow|Fast, oneKey, decrby, "key n", "Subtracts from an integer."),
		onKeys("incrbyfloat", 3, grow|Fast, oneKey, incrbyfloat, "key x", "Adds to a number, rounding as Redis does on x86-64."),
		onKeys("delifeq", 3, Write|Fast, oneKey, delifeq, "key value", "Deletes a key if it has this value, as when releasing a lock."),
	}
}

// isString reports whether a key's type is string, which that of an absent key is too.
// It replies with the error if not.
func (c *Call) isString(t keytype.Type) bool {
	if t != keytype.String {
		c.Fail(errWrongType)
	}
	return t == keytype.String
}

func get(c *Call, args [][]byte) {
	if item, found := c.Read(args[1]); c.isString(item.Type) {
		c.BulkOrNull(item.Value, found)
	}
}

func mget(c *Call, args [][]byte) {
	start := c.Mark()
	c.Array(len(args) - 1)
	for _, key := range args[1:] {
		item, found := c.Read(key)
		if item.Type != keytype.String {
			c.Null()
			continue
		}
		if c.SizeSince(start)+len(item.Value) > c.MaxBatch {
			c.Retract(start)
			c.Fail(c.ErrLongReply())
			return
		}
		c.BulkOrNull(item.Value, found)
	}
}

func getdel(c *Call, args [][]byte) {
	item, found := c.Read(args[1])
	if !c.isString(item.Type) {
		return
	}
	c.BulkOrNull(item.Value, found)
	if found {
		c.Delete(item)
	}
}

func getex(c *Call, args [][]byte) {
	var o setOptions
	if !o.parse(args[2:], false) {
		c.Fail(errSyntax)
		return
	}
	item, found := c.Read(args[1])
	if !found {
		c.Null()
		return
	}
	if !c.isString(item.Type) {
		return
	}
	deadline, ok := deadlineArg(c, o.expiry, o.when, "getex")
	if !ok {
		return
	}
	c.Bulk(item.Value)
	if deadline != 0 || (o.expiry == persistTTL && item.Deadline != 0) {
		c.ExpireAt(item, deadline)
	}
}

func delifeq(c *Call, args [][]byte) {
	item, found := c.Tx.Get(args[1])
	if !c.isString(item.Type) {
		return
	}
	equal := found && bytes.Equal(item.Value, args[2])
	if equal {
		c.Delete(item)
	}
	c.Bool(equal)
}

func strlen(c *Call, args [][]byte) {
	if s, ok := c.readString(args[1]); ok {
		c.Int(int64(s.Len()))
	}
}

func getrange(c *Call, args [][]byte) {
	first, ok := intArg(c, args[2])
	if !ok {
		return
	}
	last, ok := intArg(c, args[3])
	if !ok {
		return
	}
	s, ok := c.readString(args[1])
	if !ok {
		return
	}
	n := int64(s.Len())
	reversed := last < first && first < 0
	if first < 0 {
		first = max(first+n, 0)
	}
	if last < 0 {
		last = max(last+n, 0)
	}
	if last = min(last, n-1); reversed || first > last {
		c.Bulk(nil)
	} else {
		c.Bulk(s.Read(int(first), int(last+1)))
	}
}

func appendValue(c *Call, args [][]byte) {
	if s, ok := c.openString(args[1]); ok && c.writeRange(&s, s.Len(), args[2]) {
		c.Int(int64(s.Len()))
	}
}

func setrange(c *Call, args [][]byte) {
	offset, ok := intArg(c, args[2])
	if !ok {
		return
	}
	if offset < 0 {
		c.Fail("ERR offset is out of range")
		return
	}
	switch s, ok := c.openString(args[1]); {
	case !ok:
	case len(args[3]) == 0:
		c.Int(int64(s.Len()))
	case offset > math.MaxInt32:
		c.Fits(int(offset))
	case c.writeRange(&s, int(offset), args[3]):
		c.Int(int64(s.Len()))
	}
}

// openString returns the string at a key, for a command that uses only parts of it. If
// the key holds another type, it replies with the error and reports false.
func (c *Call) openString(key []byte) (shard.String, bool) {
	s := c.Tx.OpenString(key)
	return s, c.isString(s.Type)
}

// readString is openString for the commands that INFO counts as hits and misses.
func (c *Call) readString(key []byte) (shard.String, bool) {
	s, ok := c.openString(key)
	c.countLookup(s.Exists)
	return s, ok
}

// writeRange writes data at an offset, as String.Write does, and counts that as the
// command's one write. If the string would be too long, it replies with the error.
func (c *Call) writeRange(s *shard.String, offset int, data []byte) bool {
	if !c.Fits(max(s.Len(), offset+len(data))) {
		return false
	}
	c.Spend(s.Write(offset, data))
	c.countWriteTo(s.Memgest)
	return true
}
