package control

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// The leader has three grades of evidence that a node is dead.
//
//   - Silence. It has sent no heartbeat for the failure timeout.
//   - A hint (Node.Gone). Its connections have closed and its port refuses new ones.
//     A forwarder that restarts looks just the same, so a hint may be wrong in any
//     way. All that it can do is spare the wait for silence, where that loses no key.
//   - Proof (Node.Ended). The kernel that ran it says that it has exited, or it has
//     been started again under its name and at its address.
//
// Only proof, or an operator's word, lets the leader give up a redundant memgest's
// data or do without a witness. A heartbeat overrules all three.

// Disconnected takes a hint that a node is dead. The driver may repeat it.
func (p *Policy) Disconnected(id cluster.NodeID) {
	c := p.nodes[id]
	if c == nil || c.hinted {
		return
	}
	c.hinted = true
	if !c.Gone {
		p.mark(c, true, false)
		p.log.Warn("node seems to have ended", "node", c.Name)
	}
}

// Exited takes the word of a node's own kernel that its process has ended.
func (p *Policy) Exited(id cluster.NodeID) {
	if c := p.nodes[id]; c != nil && !c.Ended {
		p.mark(c, true, true)
		p.log.Warn("node ended", "node", c.Name)
	}
}

// AddressTaken takes the news that another node answers at a node's peer address.
// The driver must repeat it for as long as it is so.
//
// That alone proves nothing: a forwarder may be misrouted, or the address reused
// while its old holder runs on. It is proof only if the other node has the same
// name and advertises the same address, so that someone has started it in the old
// one's place, and if nobody hears the old one.
func (p *Policy) AddressTaken(id, by cluster.NodeID) {
	c, next := p.nodes[id], p.nodes[by]
	if c == nil || c.Ended || next == nil || next == c || next.Name != c.Name || next.PeerAddr != c.PeerAddr {
		return
	}
	if p.fresh(by) && !p.vouched(id) && p.now-max(c.alive, c.goneAt, p.awake) >= p.timeout()/2 {
		p.mark(c, true, true)
		p.log.Warn("node was restarted", "node", c.Name)
	}
}

// mark records in the map what is believed of a node.
func (p *Policy) mark(c *contact, gone, ended bool) {
	n := p.edit().Node(c.ID)
	if gone && !n.Gone {
		c.goneAt, c.goneIn = p.now, p.m.Version
	}
	n.Gone, n.Ended = gone, ended
	c.Node = *n
}

// revive takes back all that was believed of the death of a node that is heard.
// It keeps the seats that it has not lost meanwhile, and is otherwise a spare.
func (p *Policy) revive(c *contact) {
	if c.Gone {
		p.mark(c, false, false)
		p.log.Warn("node is alive after all", "node", c.Name)
	}
}

// reviveVouched revives the nodes that their peers go on reaching after a hint.
// What the peers say in the first moments may date from before it.
func (p *Policy) reviveVouched() {
	for i := range p.m.Nodes {
		if c := p.nodes[p.m.Nodes[i].ID]; c.Gone && p.now-c.goneAt > p.timeout() && p.vouched(c.ID) {
			p.revive(c)
		}
	}
}

// fresh reports whether a node has been heard lately, so that it can be counted on.
func (p *Policy) fresh(id cluster.NodeID) bool {
	c := p.nodes[id]
	return c.hb.Sent != 0 && p.now-c.heard < p.timeout()/2 && !c.Gone
}

// silent reports whether a node has sent no heartbeat for the failure timeout.
// Its last one may have come two beats before it stalled.
func (p *Policy) silent(id cluster.NodeID) bool {
	return p.now-max(p.nodes[id].alive, p.awake) >= p.timeout()+2*p.m.Settings.Beat()
}

// vouched reports whether some peer still reaches a node.
func (p *Policy) vouched(id cluster.NodeID) bool {
	return !p.nodes[id].Ended && slices.ContainsFunc(p.m.Nodes, func(n cluster.Node) bool {
		return slices.Contains(p.nodes[n.ID].hb.Hears, id) && p.fresh(n.ID)
	})
}

// unheard reports whether neither the leader nor any peer hears a node. A hint
// makes the peers ask the node again, so they get time to have its answer.
func (p *Policy) unheard(id cluster.NodeID) bool {
	c := p.nodes[id]
	return p.silent(id) && !p.vouched(id) && (!c.Gone || p.now-c.goneAt >= p.timeout()/2)
}

// listening returns how long the leader has been able to hear heartbeats.
func (p *Policy) listening() time.Duration { return p.now - p.awake }
