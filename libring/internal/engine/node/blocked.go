package node

// OnKeyChange has changed called with each key that is written, deleted or collected,
// in the middle of the commit. It must not use the node, or keep the key. Nil ends the calls.
func (n *Node) OnKeyChange(changed func(key []byte)) { n.clock.KeyChanged = changed }

// ServingShards returns a number that changes when one of the node's shards starts or
// stops serving. That can happen with no new map, as when a lease runs out.
func (n *Node) ServingShards() (set uint64) {
	for i, m := range n.members {
		if m.shard != nil && m.shard.Serving() {
			set ^= 1 << (i % 64)
		}
	}
	return set
}
