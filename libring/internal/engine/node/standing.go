package node

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// Refusal returns why the leader will not let the node join, if it has said so.
func (n *Node) Refusal() string { return n.refusal }

// Shards returns how many shards with slots the node coordinates, and how many
// of those are answering.
func (n *Node) Shards() (owned, serving int) {
	for _, m := range n.members {
		mine := func(s cluster.Slice) bool { return s.Group == m.post.Group && s.Shard == m.Seat }
		if m.shard == nil || !slices.ContainsFunc(n.current.Slices, mine) {
			continue
		}
		if owned++; m.shard.Serving() {
			serving++
		}
	}
	return owned, serving
}
