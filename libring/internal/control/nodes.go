package control

import (
	"fmt"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// detector knows which nodes there are, and how sure it is that each is alive.
// It decides nothing about seats.
//
// Invariants:
//   - byID has exactly the nodes of the map.
//   - A node that is heard is neither Gone nor Ended.
//   - Time during which the leader could not listen is never held against a node.
type detector struct {
	*draft
	byID map[cluster.NodeID]*contact
	// awake is since when the leader has been listening without a stall.
	awake time.Duration
	// forced are silent nodes that an operator has declared dead.
	forced []cluster.NodeID
}

// contact is what this leader has heard from one node.
type contact struct {
	cluster.Node
	hb cluster.Heartbeat // zero until the first
	// met and heard are when the first and the latest heartbeat came. A node that
	// is in the middle of a long turn repeats its last one, which moves only alive.
	met, heard, alive time.Duration
	// hinted is set from a hint of its death until its next heartbeat. It was last
	// marked Gone at goneAt, in map goneIn.
	hinted bool
	goneAt time.Duration
	goneIn uint64
	// unanswered is set from a heartbeat until the next step.
	unanswered bool
	// sentMap is the last map that it was sent, at sentAt.
	sentMap uint64
	sentAt  time.Duration
	// avoidUntil keeps a node that its peers could not reach out of seats until then.
	avoidUntil time.Duration
	// complaints are about the peers that it cannot reach.
	complaints []complaint
}

func newDetector(d *draft) *detector {
	fd := &detector{draft: d, byID: map[cluster.NodeID]*contact{}, awake: d.now}
	for _, n := range d.m.Nodes {
		fd.byID[n.ID] = &contact{Node: n, met: d.now, heard: d.now, alive: d.now, goneAt: d.now, goneIn: d.m.Version}
	}
	return fd
}

// forgetAfter is how many failure timeouts a dead node stays in the status if
// no other takes its name.
const forgetAfter = 1800

// hear takes a heartbeat that has not been refused. The first from a new node joins it.
func (fd *detector) hear(hb cluster.Heartbeat) {
	id := hb.Identity.ID
	c := fd.byID[id]
	if c == nil {
		c = &contact{Node: cluster.Node{Identity: hb.Identity}, met: fd.now}
		fd.byID[id] = c
		m := fd.edit()
		m.Nodes = append(m.Nodes, cluster.Node{Identity: hb.Identity})
		fd.log.Info("node joined", "node", hb.Identity.Name, "role", hb.Identity.Role, "domain", hb.Identity.Domain)
	}
	c.alive, c.hinted = fd.now, false
	fd.revive(c)
	if hb.Sent > c.hb.Sent {
		c.heard = fd.now
	}
	if hb.Sent > c.hb.Sent || hb.Sent == c.hb.Sent && hb.MapVersion >= c.hb.MapVersion {
		c.hb, c.unanswered = hb, true
		fd.hearComplaints(c)
	}
}

// refusal says why a node may not join, or is empty.
func (fd *detector) refusal(hb cluster.Heartbeat) string {
	self, known := hb.Identity, fd.m.Node(hb.Identity.ID)
	switch {
	case self.ID == 0 || self.Name == "":
		return "the node has no name; give it one with --name"
	case hb.Speaks.OrFirst() < fd.m.ClusterVersion:
		return fmt.Sprintf("the cluster has version %d and the node's program speaks only version %d; install the release that the leaders run", fd.m.ClusterVersion, hb.Speaks.OrFirst())
	case hb.ClusterID != 0 && hb.ClusterID != fd.m.ClusterID:
		return "the node holds data of another cluster; check --leaders and the leaders' data directories, or restart the node to join this one empty"
	case hb.MapVersion > fd.m.Restored.From && hb.MapVersion < fd.m.Restored.At:
		return "the node has a map that the leaders' restore did not see; restart it to join empty"
	case known != nil:
		return ""
	}
	for _, n := range fd.m.Nodes {
		if n.Name == self.Name && n.PeerAddr != self.PeerAddr && fd.fresh(n.ID) {
			return fmt.Sprintf("the name %q is in use by the node at %s; choose another with --name", self.Name, n.ClientAddr)
		}
	}
	return ""
}

// byName returns the fresh node that bears a name, or nil.
func (fd *detector) byName(name string) *contact {
	for _, n := range fd.m.Nodes {
		if n.Name == name && fd.fresh(n.ID) {
			return fd.byID[n.ID]
		}
	}
	return nil
}

// forgetNodes drops dead nodes that nothing refers to.
func (fd *detector) forgetNodes() {
	for i := 0; i < len(fd.m.Nodes); i++ {
		n := fd.m.Nodes[i]
		if !n.Gone && !fd.silent(n.ID) || fd.seats(n.ID) > 0 || fd.isWitness(n.ID) {
			continue
		}
		if fd.byName(n.Name) != nil || fd.now-fd.byID[n.ID].heard > forgetAfter*fd.timeout() {
			m := fd.edit()
			m.Nodes = slices.Delete(m.Nodes, i, i+1)
			delete(fd.byID, n.ID)
			i--
		}
	}
}

// awaited returns the silent nodes that keep their seats because the data
// needs them.
func (fd *detector) awaited() (ids []cluster.NodeID) {
	for _, n := range fd.m.Nodes {
		if !n.Ended && fd.unheard(n.ID) && (fd.seats(n.ID) > 0 || fd.isWitness(n.ID)) {
			ids = append(ids, n.ID)
		}
	}
	return ids
}

// advance moves the time on.
func (fd *detector) advance(now time.Duration) {
	// While the leader was stalled, it could not have heard anyone.
	if now-fd.now > fd.timeout()/4 {
		fd.awake = now
	}
	fd.now = max(fd.now, now)
}

// available reports whether a node may be given a seat.
func (fd *detector) available(id cluster.NodeID) bool { return fd.fresh(id) && !fd.byID[id].hb.Leaving }

func (fd *detector) inDomain(id cluster.NodeID, domain string) bool {
	return id != 0 && fd.byID[id].Domain == domain
}

// knownDead reports whether there is proof of a node's death, or an operator's word.
func (fd *detector) knownDead(id cluster.NodeID) bool {
	return fd.byID[id].Ended || slices.Contains(fd.forced, id)
}
