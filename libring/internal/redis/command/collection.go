package command

import (
	"math/rand/v2"

	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keytype"
)

const errWrongType = "WRONGTYPE Operation against a key holding the wrong kind of value"

// elementWork is the work of visiting one element of a collection; see ItemWork.
const elementWork = 32

// onCollections is a row for a command that opens collections. Unless it has the flag
// DenyOOM it runs on a full node too, as in Redis: removing an element can make a
// head change size, which takes a new record.
func onCollections(name string, arity int, f Flags, keys KeyRange, run Handler, syntax, summary string) *Command {
	guarded := func(c *Call, args [][]byte) {
		if m := c.Node.Map(); !m.Has(cluster.Version2) {
			c.Fail("ERR " + m.Require(cluster.Version2, "'"+name+"'").Error())
			return
		}
		if c.Tx == nil {
			run(c, args) // The request is too malformed to have keys; see KeyRange.
			return
		}
		c.allowWhenFull = f&DenyOOM == 0
		c.Tx.Guard(func() { run(c, args) })
	}
	return onKeys(name, arity, f, keys, guarded, syntax, summary)
}

// OpenCollection returns the collection at a key, which is empty if the key does not
// exist. If the key holds another type, it replies with the error and reports false.
func (c *Call) OpenCollection(key []byte, t keytype.Type) (*shard.Collection, bool) {
	item, found := c.Tx.Get(key)
	return c.open(key, t, item, found)
}

// ReadCollection is OpenCollection for the commands that INFO counts as hits and misses.
func (c *Call) ReadCollection(key []byte, t keytype.Type) (*shard.Collection, bool) {
	item, found := c.Read(key)
	return c.open(key, t, item, found)
}

func (c *Call) open(key []byte, t keytype.Type, item shard.Item, found bool) (*shard.Collection, bool) {
	switch {
	case !found:
		return c.Tx.OpenAbsent(key, t), true
	case item.Type != t:
		c.Fail(errWrongType)
		return nil, false
	}
	return c.Tx.Open(item), true
}

// Save ends the use of a collection. If it has changed, Save stores it, or deletes its
// key if it has no entry left. Only a stream can be empty.
func (c *Call) Save(col *shard.Collection) {
	switch {
	case !col.Changed():
	case col.Len() > 0 || col.Type == keytype.Stream:
		c.Tx.Save(col)
		if c.allowWhenFull {
			c.Tx.AllowWhenFull()
		}
		c.countWriteTo(c.Tx.PutIn())
		c.Spend(4 * ItemWork)
	default:
		c.Discard(col)
	}
}

// Replace is Save for a collection from Tx.Create, such as the result of SUNIONSTORE.
// Even an empty one ends what its key held.
func (c *Call) Replace(col *shard.Collection) {
	if col.Len() > 0 {
		c.Save(col)
	} else {
		c.Discard(col)
	}
}

// Discard ends the use of a collection by deleting its key, which costs the same
// however large it is.
func (c *Call) Discard(col *shard.Collection) {
	if _, found := c.Tx.Peek(col.Key); found {
		c.countWrite(col.Key)
	}
	c.Tx.Discard(col)
}

// Random is the node's source of chance. It is seeded, so a simulated run replays.
func (h *Host) Random() *rand.Rand { return h.random }
