package command

import (
	"bytes"

	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

func keyCommands() []*Command {
	const read, change = ReadOnly | Fast, Write | Fast
	return []*Command{
		onKeys("del", -2, Write, allKeys, del, "key [key ...]", "Deletes keys.").tip(splitAndSum),
		onKeys("unlink", -2, change, allKeys, del, "key [key ...]", "The same as DEL.").tip(splitAndSum),
		onKeys("exists", -2, read, allKeys, exists, "key [key ...]", "Counts the keys that exist.").tip(splitAndSum),
		onKeys("touch", -2, read, allKeys, touch, "key [key ...]", "Counts the keys that exist, and marks them as used.").tip(splitAndSum),
		onKeys("type", 2, read, oneKey, keyType, "key", "Returns string, hash, list, set, zset, stream or none."),
		onKeys("rename", 3, Write, twoKeys, rename, "key newkey", "Renames a key. A free name gets the source's memgest, whatever the prefix rules say; a key that is replaced keeps its own."),
		onKeys("renamenx", 3, change, twoKeys, renamenx, "key newkey", "Renames a key if the new name is free. It stays in its memgest."),
		onKeys("copy", -3, Write|DenyOOM, twoKeys, copyKey, "source destination [DB 0] [REPLACE]", "Copies a value and its TTL. A free name gets the source's memgest; a key that is replaced keeps its own."),
	}
}

func del(c *Call, args [][]byte) {
	var n int64
	for _, key := range args[1:] {
		if item, found := c.Tx.Get(key); found {
			c.Delete(item)
			n++
		}
	}
	c.Int(n)
}

func exists(c *Call, args [][]byte) { countFound(c, args[1:], c.Look) }
func touch(c *Call, args [][]byte)  { countFound(c, args[1:], c.Read) }

func countFound(c *Call, keys [][]byte, find func(key []byte) (shard.Item, bool)) {
	var n int64
	for _, key := range keys {
		if _, found := find(key); found {
			n++
		}
	}
	c.Int(n)
}

func keyType(c *Call, args [][]byte) {
	if item, found := c.Look(args[1]); found {
		c.Simple(item.Type.String())
	} else {
		c.Simple("none")
	}
}

func rename(c *Call, args [][]byte) {
	if _, ok := renameKey(c, args[1], args[2], true); ok {
		c.OK()
	}
}

func renamenx(c *Call, args [][]byte) {
	if renamed, ok := renameKey(c, args[1], args[2], false); ok {
		c.Bool(renamed)
	}
}

// renameKey replies only if it is not ok.
func renameKey(c *Call, from, to []byte, replace bool) (renamed, ok bool) {
	item, found := c.Tx.Get(from)
	if !found {
		c.Fail("ERR no such key")
		return false, false
	}
	taken := taken(c, to, replace)
	if bytes.Equal(from, to) || (taken && !replace) {
		return false, true
	}
	c.PutItem(to, item, destination(c, item, taken))
	c.Tx.AllowWhenFull()
	c.Delete(item)
	return true, true
}

// destination returns the memgest for an item's new name. One that is taken keeps its
// memgest, as on any write. A free one gets the item's, so that the copy
// survives what the original does and both halves of a rename share one log.
func destination(c *Call, item shard.Item, taken bool) (memgest cluster.MemgestID) {
	if m := c.Node.Map().Memgest(item.Memgest); !taken && m != nil {
		if memgest = m.ID; m.Closing {
			memgest = m.MoveTo
		}
	}
	return memgest
}

// taken reports whether a key exists. If it is to be replaced anyway, a key
// that may have been lost counts as free.
func taken(c *Call, key []byte, replace bool) (found bool) {
	if replace {
		_, found = c.Tx.Peek(key)
	} else {
		_, found = c.Tx.Get(key)
	}
	return found
}

func copyKey(c *Call, args [][]byte) {
	replace, db := false, int64(0)
	for rest := args[3:]; len(rest) > 0; rest = rest[1:] {
		switch {
		case is(rest[0], "replace"):
			replace = true
		case is(rest[0], "db") && len(rest) > 1:
			var ok bool
			if db, ok = intArg(c, rest[1]); !ok {
				return
			}
			rest = rest[1:]
		default:
			c.Fail(errSyntax)
			return
		}
	}
	if db != 0 {
		c.Fail("ERR Copying to another database is not allowed in cluster mode")
		return
	}
	if bytes.Equal(args[1], args[2]) {
		c.Fail("ERR source and destination objects are the same")
		return
	}
	item, found := c.Tx.Get(args[1])
	taken := found && taken(c, args[2], replace)
	copied := found && (replace || !taken)
	if copied {
		c.Tx.PutCopy(args[2], item, destination(c, item, taken))
		c.countWrite(args[2])
		c.Spend(len(item.Value))
	}
	c.Bool(copied)
}
