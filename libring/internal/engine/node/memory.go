package node

import (
	"github.com/ringkv/ring/libring/internal/engine/sched"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// charge returns the memory that is used or promised.
func (n *Node) charge() (bytes int64) {
	for _, m := range n.members {
		bytes += m.charge()
	}
	return bytes
}

// room returns the memory that is neither used nor promised. It is negative on a node
// that is past its limit.
func (n *Node) room() int64 {
	limit := n.env.MaxMemory
	if n.systemShort {
		limit = min(limit, n.systemLimit)
	}
	return limit - n.charge()
}

// checkSystemMemory is due every beat. If the system is about to refuse the process
// memory, whatever the reason, the node acts as if it were just past its limit. It then
// sheds cached keys and refuses new ones, while it can still serve the rest.
func (n *Node) checkSystemMemory() {
	short := !n.env.Memory.CanMap(0)
	if short && !n.systemShort {
		n.log.Warn("the system has little memory left for this process, so writes may get OOM; raise its limits (ulimit -d and -v) or lower --max-memory")
	}
	if n.systemShort = short; short {
		n.systemLimit = n.charge() - 2*n.env.Tolerance()
	}
}

func (n *Node) caches(id cluster.MemgestID) (c sched.Caches) {
	var own, largest int64
	for i := range n.current.Memgests {
		mg := &n.current.Memgests[i]
		if !mg.Evictable {
			continue
		}
		var bytes int64
		for _, m := range n.members {
			bytes += m.memgestCharge(mg.ID)
		}
		largest = max(largest, bytes)
		if mg.ID == id {
			c.Self, own = true, bytes
		} else {
			c.Others += bytes
		}
	}
	c.Largest = c.Self && own == largest
	return c
}

func (m *member) memgestCharge(id cluster.MemgestID) (bytes int64) {
	for _, s := range m.stores {
		if s.Memgest == id {
			bytes += s.Charge()
		}
	}
	if m.shard != nil {
		bytes += m.shard.MemgestCharge(id)
	}
	return bytes
}

// LargestLoan returns the size of the largest write that has borrowed against a cache.
func (n *Node) LargestLoan() int64 { return n.env.LargestLoan }
