package command

import (
	"github.com/ringkv/ring/libring/internal/engine/collection/hash"
	"github.com/ringkv/ring/libring/internal/engine/collection/members"
	"github.com/ringkv/ring/libring/internal/engine/collection/zset"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/keytype"
)

func objectCommands() []*Command {
	key := keysAt(2, 2, 1)
	return []*Command{
		container("object", "Describes how a key is stored.",
			onKeys("object|encoding", 3, ReadOnly, key, objectEncoding, "key", "Returns the name of the encoding that Redis would give a value of this type and size."),
			onKeys("object|refcount", 3, ReadOnly, key, objectConstant(1), "key", "Returns 1, since no two keys share a value."),
			onKeys("object|idletime", 3, ReadOnly, key, objectConstant(0), "key", "Returns 0, since Ring does not record when a key was last used."),
			onKeys("object|freq", 3, ReadOnly, key, objectFreq, "key", "Fails as in a Redis that does not evict by frequency."),
		),
		container("memory", "Reports on memory.",
			onKeys("memory|usage", -3, ReadOnly, key, memoryUsage, "key [SAMPLES n]", "Returns the bytes that a key takes on its coordinator, without its copies or parity. It needs no samples."),
		),
	}
}

func objectConstant(n int64) Handler {
	return func(c *Call, args [][]byte) {
		if _, found := c.Look(args[2]); found {
			c.Int(n)
		} else {
			c.Null()
		}
	}
}

func objectFreq(c *Call, args [][]byte) {
	if _, found := c.Look(args[2]); !found {
		c.Null()
		return
	}
	c.Fail("ERR An LFU maxmemory policy is not selected, access frequency not tracked. " +
		"Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust.")
}

func objectEncoding(c *Call, args [][]byte) {
	switch item, found := c.Read(args[2]); {
	case !found:
		c.Null()
	case item.Type.IsCollection():
		c.Tx.Guard(func() { c.Text(collectionEncoding(c.Tx.Open(item))) })
		c.Spend(maxIntset * elementWork)
	default:
		c.Text(stringEncoding(item.Value))
	}
}

// The sizes at which Redis, by default, changes an encoding.
const (
	maxEmbeddedString = 44
	maxIntset         = 512
	maxListpackBytes  = 8 << 10
)

func stringEncoding(value []byte) string {
	if _, ok := parseInt(value); ok {
		return "int"
	}
	if len(value) <= maxEmbeddedString {
		return "embstr"
	}
	return "raw"
}

func collectionEncoding(col *shard.Collection) string {
	switch col.Type {
	case keytype.Hash:
		return hashEncoding(hash.In(&col.Tree))
	case keytype.List:
		return listEncoding(col)
	case keytype.Set:
		return setEncoding(members.In(&col.Tree))
	case keytype.SortedSet:
		return sortedSetEncoding(zset.Of(&col.Tree))
	}
	return "stream"
}

func hashEncoding(h hash.Hash) string {
	if h.Len() > members.MaxSmall {
		return "hashtable"
	}
	for field, value := range h.All() {
		if max(len(field), len(value)) > members.MaxSmallBytes {
			return "hashtable"
		}
	}
	if h.HasDeadlines() {
		return "listpackex"
	}
	return "listpack"
}

func listEncoding(list *shard.Collection) string {
	const perElement = 2
	size := 0
	for _, element := range list.Ascend(0, min(list.Len(), maxListpackBytes)) {
		if size += perElement + len(element); size > maxListpackBytes {
			return "quicklist"
		}
	}
	return "listpack"
}

func setEncoding(set members.Table) string {
	integers := set.Len() <= maxIntset
	for member := range set.Ascend(0, min(set.Len(), maxIntset)) {
		if _, ok := parseInt(member); !ok {
			integers = false
			break
		}
	}
	switch {
	case integers:
		return "intset"
	case set.Small():
		return "listpack"
	}
	return "hashtable"
}

func sortedSetEncoding(set zset.Set) string {
	if set.Len() > members.MaxSmall {
		return "skiplist"
	}
	for member := range set.All() {
		if len(member) > members.MaxSmallBytes {
			return "skiplist"
		}
	}
	return "listpack"
}

func memoryUsage(c *Call, args [][]byte) {
	for options := args[3:]; len(options) > 0; options = options[2:] {
		if len(options) < 2 || !is(options[0], "samples") {
			c.Fail(errSyntax)
			return
		}
		samples, ok := intArg(c, options[1])
		if !ok {
			return
		}
		if samples < 0 {
			c.Fail(errSyntax)
			return
		}
	}
	if item, found := c.Look(args[2]); found {
		c.Int(item.Footprint())
	} else {
		c.Null()
	}
}
