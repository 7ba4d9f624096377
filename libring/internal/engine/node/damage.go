package node

import (
	"github.com/ringkv/ring/libring/internal/engine/sched"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

func (n *Node) foundDamage(d sched.Damage) {
	n.damaged++
	n.env.News = true
	name := ""
	if mg := n.current.Memgest(d.Memgest); mg != nil {
		name = mg.Name
	}
	n.log.Error("memory has changed by itself; check this host's RAM",
		"in", d.Part, "memgest", name, "group", d.Group, "seat", d.Seat, "block", d.Block)
}

// CheckedBytes adds up the large values whose checksums were tested for a command. That
// takes time even if the command, like TOUCH, makes no use of the bytes.
func (n *Node) CheckedBytes() int { return n.clock.CheckedBytes }

// HeldLocators is what one copy or parity knows of where one shard's records lie.
type HeldLocators struct {
	Group, Seat int
	Memgest     cluster.MemgestID
	Shard       int
	// Blocks point into the node's memory itself.
	Blocks []wire.BlockLocators
}

// Locators returns all of the node's locators, so that they can be checked against the
// records.
func (n *Node) Locators() (all []HeldLocators) {
	for _, m := range n.members {
		for _, s := range m.stores {
			for shard := range n.current.Settings.Shards {
				if !s.Closed() && (s.Shard == shard || s.Shard == cluster.AnyShard) {
					all = append(all, HeldLocators{m.post.Group, m.Seat, s.Memgest, shard, s.LocatorLists(shard)})
				}
			}
		}
	}
	return all
}
