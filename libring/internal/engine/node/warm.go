package node

import (
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
)

// WarmBatch is the most keys that Warm takes.
const WarmBatch = 32

// Warm starts loading what commands on these keys will read, so that their cache
// misses overlap.
func (n *Node) Warm(keys [][]byte) {
	var shards [WarmBatch]*shard.Shard
	var hashes [WarmBatch]uint32
	for i, key := range keys {
		if shards[i] = n.shardFor(key); shards[i] != nil {
			hashes[i] = shards[i].WarmIndex(key)
		}
	}
	for i := range keys {
		if shards[i] != nil {
			shards[i].WarmRecord(hashes[i])
		}
	}
}

// shardFor returns the node's shard that a key most likely belongs to, or nil.
func (n *Node) shardFor(key []byte) *shard.Shard {
	switch len(n.members) {
	case 0:
		return nil
	case 1:
		return n.members[0].shard
	}
	slice := n.current.SliceOf(keyslot.Of(key))
	for _, m := range n.groups[slice.Group].members {
		if m.Seat == slice.Shard {
			return m.shard
		}
	}
	return nil
}
