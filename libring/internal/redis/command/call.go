package command

import (
	"fmt"

	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/resp"
)

// Call is all that a command can see and do. A session keeps one and uses it for
// each of its commands. It is a struct and not an interface so that GET and SET
// pay for no indirect call.
type Call struct {
	*Host
	Reply
	// Tx is the transaction of a command that names keys; see Begin. Read and
	// write through the Call's own methods, which keep the counters.
	Tx     *shard.Tx
	Client Client
	Writes Writes
	// Spent is the part of Host.Work that counts against the limit on one EXEC.
	Spent int
	// allowWhenFull is set during a command on collections that a full node still runs.
	allowWhenFull bool

	// MayBlock is set while a command may call Block, and Wait is what it gave that.
	MayBlock bool
	Wait     Wait

	// These reach the client's session. A command on keys uses none of them.
	Connection   Connection
	Transactions Transactions
	Router       Router
}

// Router is for the commands that cannot run at once on the shard of their keys.
// Each method may put the command off. The command then returns without a reply,
// and is run again later.
type Router interface {
	// RunOn runs a handler as one transaction on the shard that owns slot.
	RunOn(slot uint16, run Handler)
	// Walk takes the next step of a command that covers all of the node's keys.
	Walk(Walk)
	// ForwardAdmin sends a request to the leader, whose answer is the reply.
	ForwardAdmin(payload []byte)
	// AwaitEarlierReplies reports whether the outcome of every earlier command
	// of the connection is known, and puts this one off if not.
	AwaitEarlierReplies() bool
	// RunBlocking runs the blocking command that is inside a RING.TRY or a RING.AWAIT.
	// The timeout, in milliseconds, is the latter's.
	RunBlocking(args [][]byte, mode BlockingMode, timeout int64)
}

// Begin makes tx the transaction of the commands that follow.
func (c *Call) Begin(tx *shard.Tx) { c.Tx, c.scratch = tx, c.scratch[:0] }

// Fail replies with an error, whose first word is its code.
func (c *Call) Fail(text string) {
	c.CountError(text)
	c.Buf = resp.AppendError(c.Buf, text)
}

// Spend counts work that the command has done; see ItemWork.
func (c *Call) Spend(work int) {
	c.Work += work
	c.Spent += work
}

// Read is Tx.Get for the commands that INFO counts as hits and misses.
func (c *Call) Read(key []byte) (shard.Item, bool) {
	item, found := c.Tx.Get(key)
	c.countLookup(found)
	return item, found
}

// Look is Read for the commands that only ask about a key, and so do not use it.
func (c *Call) Look(key []byte) (shard.Item, bool) {
	item, found := c.Tx.Look(key)
	c.countLookup(found)
	return item, found
}

func (c *Call) countLookup(found bool) {
	if found {
		c.Traffic.Hits++
	} else {
		c.Traffic.Misses++
	}
}

// Put stores a value, as Tx.Put does, and returns its version.
func (c *Call) Put(key, value []byte, memgest cluster.MemgestID, deadline int64) (version uint64) {
	version = c.Tx.Put(key, value, memgest, deadline)
	c.countWriteTo(c.Tx.PutIn())
	c.Spend(len(value))
	return version
}

// PutItem stores what an item holds, of any type, as Tx.PutItem does.
func (c *Call) PutItem(key []byte, item shard.Item, memgest cluster.MemgestID) (version uint64) {
	version = c.Tx.PutItem(key, item, memgest)
	c.countWriteTo(c.Tx.PutIn())
	c.Spend(len(item.Value))
	return version
}

func (c *Call) countWrite(key []byte) {
	item, _ := c.Tx.Peek(key)
	c.countWriteTo(item.Memgest)
}

func (c *Call) countWriteTo(memgest cluster.MemgestID) {
	c.Traffic.Writes++
	c.Writes.Memgests |= 1 << memgest
}

// Delete removes an item's key.
func (c *Call) Delete(item shard.Item) {
	c.Tx.Delete(item.Key)
	c.countWriteTo(item.Memgest)
}

// ExpireAt gives an item a deadline, or deletes it if that has already passed.
func (c *Call) ExpireAt(item shard.Item, deadline int64) {
	if deadline != 0 && deadline <= c.Now() {
		c.Delete(item)
	} else {
		c.countWriteTo(c.Tx.SetDeadline(item, deadline))
		c.Spend(ItemWork)
		c.Tx.AllowWhenFull()
	}
}

// Scratch returns n bytes in which to build a value. They last until the commit.
func (c *Call) Scratch(n int) []byte {
	used := len(c.scratch)
	if n > cap(c.scratch)-used {
		return make([]byte, n)
	}
	c.scratch = c.scratch[:used+n]
	return c.scratch[used : used+n : used+n]
}

// Fits reports whether a value may have n bytes, and replies with the error if not.
func (c *Call) Fits(n int) bool {
	if n > c.MaxValue {
		c.Fail(fmt.Sprintf("ERR value is too large: it would have %d bytes and the limit is %d; split it, or raise the nodes' limit on values", n, c.MaxValue))
	}
	return n <= c.MaxValue
}
