package command

import (
	"math/bits"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// Writes is what WAIT must know of a connection's writes since its last WAIT.
type Writes struct {
	// Memgests has a bit for each memgest that was written.
	Memgests uint64
	// InDoubt is set if one of the writes has an unknown outcome.
	InDoubt bool
}

func wait(c *Call, args [][]byte) {
	if c.Transactions.InMulti() {
		// No other node has the transaction's writes yet.
		if waitArgs(c, args) {
			c.Int(0)
		}
		return
	}
	// The outcome of the earlier writes is part of the answer.
	if c.Router.AwaitEarlierReplies() && waitArgs(c, args) {
		c.Int(int64(survivable(c)))
		c.Writes = Writes{}
	}
}

func waitArgs(c *Call, args [][]byte) bool {
	if _, ok := intArg(c, args[1]); !ok {
		return false
	}
	timeout, ok := parseInt(args[2])
	if !ok {
		c.Fail("ERR timeout is not an integer or out of range")
	} else if timeout < 0 {
		c.Fail("ERR timeout is negative")
	}
	return ok && timeout >= 0
}

// survivable is Ring's counterpart of a number of replicas: the node failures
// that all of the connection's writes since its last WAIT survive now. With no
// such writes it speaks of the default memgest.
func survivable(c *Call) int {
	slots := c.Node.Slots()
	if c.Writes.InDoubt || len(slots) == 0 {
		return 0
	}
	m, written := c.Node.Map(), c.Writes.Memgests
	if written == 0 {
		written = 1 << m.Default
	}
	least := len(m.Nodes)
	for ; written != 0; written &= written - 1 {
		id := cluster.MemgestID(bits.TrailingZeros64(written))
		if m.Memgest(id) == nil {
			return 0
		}
		for _, slot := range slots {
			_, survives := c.Node.Placement(slot, id)
			least = min(least, survives)
		}
	}
	return max(least, 0)
}
