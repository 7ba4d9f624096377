package control

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/invariant"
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

// disconnected takes a hint. Only the first since the node's last heartbeat counts,
// so that a node for which its peers have vouched is not marked again.
func (fd *detector) disconnected(id cluster.NodeID) {
	c := fd.byID[id]
	if c == nil || c.hinted {
		return
	}
	c.hinted = true
	if !c.Gone {
		fd.mark(c, true, false)
		fd.log.Warn("node seems to have ended", "node", c.Name)
	}
}

func (fd *detector) exited(id cluster.NodeID) {
	if c := fd.byID[id]; c != nil && !c.Ended {
		fd.mark(c, true, true)
		fd.log.Warn("node ended", "node", c.Name)
	}
}

// addressTaken weighs the news that another node answers at a node's peer address.
//
// That alone proves nothing: a forwarder may be misrouted, or the address reused
// while its old holder runs on. It is proof only if the other node has the same
// name and advertises the same address, so that someone has started it in the old
// one's place, and if nobody hears the old one.
func (fd *detector) addressTaken(id, by cluster.NodeID) {
	c, next := fd.byID[id], fd.byID[by]
	if c == nil || c.Ended || next == nil || next == c || next.Name != c.Name || next.PeerAddr != c.PeerAddr {
		return
	}
	if fd.fresh(by) && !fd.vouched(id) && fd.now-max(c.alive, c.goneAt, fd.awake) >= fd.timeout()/2 {
		fd.mark(c, true, true)
		fd.log.Warn("node was restarted", "node", c.Name)
	}
}

// mark records in the map what is believed of a node.
func (fd *detector) mark(c *contact, gone, ended bool) {
	invariant.Assert(gone || !ended, "a node that has ended is gone")
	n := fd.edit().Node(c.ID)
	if gone && !n.Gone {
		c.goneAt, c.goneIn = fd.now, fd.m.Version
	}
	n.Gone, n.Ended = gone, ended
	c.Node = *n
}

// revive takes back all that was believed of the death of a node that is heard.
// It keeps the seats that it has not lost meanwhile, and is otherwise a spare.
func (fd *detector) revive(c *contact) {
	if c.Gone {
		fd.mark(c, false, false)
		fd.log.Warn("node is alive after all", "node", c.Name)
	}
}

// reviveVouched revives the nodes that their peers go on reaching after a hint.
// What the peers say in the first moments may date from before it.
func (fd *detector) reviveVouched() {
	for i := range fd.m.Nodes {
		if c := fd.byID[fd.m.Nodes[i].ID]; c.Gone && fd.now-c.goneAt > fd.timeout() && fd.vouched(c.ID) {
			fd.revive(c)
		}
	}
}

// fresh reports whether a node has been heard lately, so that it can be counted on.
func (fd *detector) fresh(id cluster.NodeID) bool {
	c := fd.byID[id]
	return c.hb.Sent != 0 && fd.now-c.heard < fd.timeout()/2 && !c.Gone
}

// silent reports whether a node has sent no heartbeat for the failure timeout.
// Its last one may have come two beats before it stalled.
func (fd *detector) silent(id cluster.NodeID) bool {
	return fd.now-max(fd.byID[id].alive, fd.awake) >= fd.timeout()+2*fd.m.Settings.Beat()
}

// vouched reports whether some peer still reaches a node.
func (fd *detector) vouched(id cluster.NodeID) bool {
	return !fd.byID[id].Ended && slices.ContainsFunc(fd.m.Nodes, func(n cluster.Node) bool {
		return slices.Contains(fd.byID[n.ID].hb.Hears, id) && fd.fresh(n.ID)
	})
}

// unheard reports whether neither the leader nor any peer hears a node. A hint
// makes the peers ask the node again, so they get time to have its answer.
func (fd *detector) unheard(id cluster.NodeID) bool {
	c := fd.byID[id]
	return fd.silent(id) && !fd.vouched(id) && (!c.Gone || fd.now-c.goneAt >= fd.timeout()/2)
}

// listening returns how long the leader has been able to hear heartbeats.
func (fd *detector) listening() time.Duration { return fd.now - fd.awake }
