package command

import (
	"math/big"
	"strconv"

	"github.com/ringkv/ring/libring/internal/engine/collection/hash"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/keytype"
)

func hashCommands() []*Command {
	const read, grow = ReadOnly, Write | DenyOOM
	return []*Command{
		onCollections("hset", -4, grow|Fast, oneKey, hset, "key field value [field value ...]", "Sets fields of a hash, and returns how many are new."),
		onCollections("hmset", -4, grow|Fast, oneKey, hmset, "key field value [field value ...]", "Sets fields of a hash."),
		onCollections("hsetnx", 4, grow|Fast, oneKey, hsetnx, "key field value", "Sets a field that does not exist."),
		onCollections("hget", 3, read|Fast, oneKey, hget, "key field", "Returns a field's value."),
		onCollections("hmget", -3, read|Fast, oneKey, hmget, "key field [field ...]", "Returns the values of several fields."),
		onCollections("hgetall", 2, read, oneKey, hgetall, "key", "Returns all fields and their values."),
		onCollections("hkeys", 2, read, oneKey, hkeys, "key", "Returns all fields."),
		onCollections("hvals", 2, read, oneKey, hvals, "key", "Returns all values."),
		onCollections("hlen", 2, read|Fast, oneKey, hlen, "key", "Returns the number of fields."),
		onCollections("hexists", 3, read|Fast, oneKey, hexists, "key field", "Reports whether a field exists."),
		onCollections("hstrlen", 3, read|Fast, oneKey, hstrlen, "key field", "Returns the length of a field's value."),
		onCollections("hdel", -3, Write|Fast, oneKey, hdel, "key field [field ...]", "Removes fields."),
		onCollections("hincrby", 4, grow|Fast, oneKey, hincrby, "key field increment", "Adds to the integer in a field."),
		onCollections("hincrbyfloat", 4, grow|Fast, oneKey, hincrbyfloat, "key field increment", "Adds to the number in a field."),
		onCollections("hrandfield", -2, read, oneKey, hrandfield, "key [count [WITHVALUES]]", "Returns random fields."),
		onCollections("hscan", -3, read, oneKey, hscan, "key cursor [MATCH pattern] [COUNT n] [NOVALUES]", "Returns a page of fields and their values."),
	}
}

// openHash is OpenCollection for a hash.
func openHash(c *Call, key []byte) (h hash.Hash, col *shard.Collection, ok bool) {
	if col, ok = c.OpenCollection(key, keytype.Hash); ok {
		h = hash.In(&col.Tree)
	}
	return h, col, ok
}

// readHash is ReadCollection for a hash.
func readHash(c *Call, key []byte) (hash.Hash, bool) {
	col, ok := c.ReadCollection(key, keytype.Hash)
	if !ok {
		return hash.Hash{}, false
	}
	return hash.In(&col.Tree), true
}

// setFields does the work of HSET, and replies only with an error.
func setFields(c *Call, name string, args [][]byte) (added int64, ok bool) {
	if len(args)%2 != 0 {
		c.Fail(ErrArity(name))
		return 0, false
	}
	h, col, ok := openHash(c, args[1])
	if !ok || !c.allFit(args[2:]) {
		return 0, false
	}
	for pairs := args[2:]; len(pairs) > 0; pairs = pairs[2:] {
		if h.Set(pairs[0], pairs[1]) {
			added++
		}
		c.Spend(ItemWork + len(pairs[0]) + len(pairs[1]))
	}
	c.Save(col)
	return added, true
}

func hset(c *Call, args [][]byte) {
	if added, ok := setFields(c, "hset", args); ok {
		c.Int(added)
	}
}

func hmset(c *Call, args [][]byte) {
	if _, ok := setFields(c, "hmset", args); ok {
		c.OK()
	}
}

func hsetnx(c *Call, args [][]byte) {
	if h, col, ok := openHash(c, args[1]); ok && c.allFit(args[2:]) {
		c.Bool(h.Add(args[2], args[3]))
		c.Spend(len(args[2]) + len(args[3]))
		c.Save(col)
	}
}

func hget(c *Call, args [][]byte) {
	if h, ok := readHash(c, args[1]); ok {
		c.BulkOrNull(h.Get(args[2]))
	}
}

func hmget(c *Call, args [][]byte) {
	h, ok := readHash(c, args[1])
	if !ok {
		return
	}
	c.Array(len(args) - 2)
	for _, field := range args[2:] {
		c.BulkOrNull(h.Get(field))
	}
	c.Spend(len(args) * ItemWork)
}

func hgetall(c *Call, args [][]byte) { replyWholeHash(c, args[1], true, true) }
func hkeys(c *Call, args [][]byte)   { replyWholeHash(c, args[1], true, false) }
func hvals(c *Call, args [][]byte)   { replyWholeHash(c, args[1], false, true) }

func replyWholeHash(c *Call, key []byte, fields, values bool) {
	h, ok := readHash(c, key)
	if !ok {
		return
	}
	length := h.Len()
	if fields && values {
		c.Map(length)
	} else {
		c.Array(length)
	}
	h.Fields().Each(0, length, func(field, value []byte) bool {
		if fields {
			c.Bulk(field)
		}
		if values {
			c.Bulk(value)
		}
		return true
	})
	c.Spend(length * elementWork)
}

func hlen(c *Call, args [][]byte) {
	if h, ok := readHash(c, args[1]); ok {
		c.Int(int64(h.Len()))
	}
}

func hexists(c *Call, args [][]byte) {
	if h, ok := readHash(c, args[1]); ok {
		c.Bool(h.Fields().Has(args[2]))
	}
}

func hstrlen(c *Call, args [][]byte) {
	if h, ok := readHash(c, args[1]); ok {
		value, _ := h.Get(args[2])
		c.Int(int64(len(value)))
	}
}

func hdel(c *Call, args [][]byte) {
	h, col, ok := openHash(c, args[1])
	if !ok {
		return
	}
	var removed int64
	for _, field := range args[2:] {
		if h.Delete(field) {
			removed++
		}
	}
	c.Spend(len(args) * ItemWork)
	c.Int(removed)
	c.Save(col)
}

func hincrby(c *Call, args [][]byte) {
	by, ok := intArg(c, args[3])
	if !ok {
		return
	}
	h, col, ok := openHash(c, args[1])
	if !ok {
		return
	}
	var n int64
	if old, found := h.Get(args[2]); found {
		if n, ok = parseInt(old); !ok {
			c.Fail("ERR hash value is not an integer")
			return
		}
	}
	sum := n + by
	if (sum < n) != (by < 0) {
		c.Fail("ERR increment or decrement would overflow")
		return
	}
	if value := strconv.AppendInt(c.Scratch(20)[:0], sum, 10); c.Fits(max(len(args[2]), len(value))) {
		h.Update(args[2], value)
		c.Int(sum)
		c.Save(col)
	}
}

func hincrbyfloat(c *Call, args [][]byte) {
	c.Spend(floatWork * min(len(args[3]), floatMaxText))
	by, ok := parseFloat(args[3])
	switch {
	case !ok:
		c.Fail("ERR value is not a valid float")
		return
	case by.IsInf():
		c.Fail("ERR value is NaN or Infinity")
		return
	}
	h, col, ok := openHash(c, args[1])
	if !ok {
		return
	}
	sum := new(big.Float)
	if old, found := h.Get(args[2]); found {
		c.Spend(floatWork * min(len(old), floatMaxText))
		if sum, ok = parseFloat(old); !ok {
			c.Fail("ERR hash value is not a float")
			return
		}
	}
	if text, ok := addFloats(c, sum, by); ok && c.Fits(max(len(args[2]), len(text))) {
		h.Update(args[2], []byte(text))
		c.Text(text)
		c.Save(col)
	}
}

func hrandfield(c *Call, args [][]byte) {
	if len(args) == 2 {
		if h, ok := readHash(c, args[1]); ok {
			replyRandomMember(c, h.Fields())
		}
		return
	}
	count, withValues, ok := randomCountArgs(c, args[2:], "withvalues")
	if !ok {
		return
	}
	var writeValue valueWriter
	if withValues {
		writeValue = writeBulk
	}
	if h, ok := readHash(c, args[1]); ok {
		replyRandomMembers(c, h.Fields(), count, writeValue)
	}
}

func hscan(c *Call, args [][]byte) {
	cursor, ok := cursorArg(c, args[2])
	if !ok {
		return
	}
	if h, ok := readHash(c, args[1]); ok {
		scanMembers(c, args, cursor, h.Fields(), writeBulk)
	}
}
