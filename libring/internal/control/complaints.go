package control

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// complaint is one node's report that it cannot reach another.
//
// When a paused node wakes, all its peers are still complaining, although no link
// is broken. So a complaint goes through three stages. It is made. It is upheld
// once the other node is known to have been running since then. It stands if it is
// still being made when that node's answer has had time to arrive.
type complaint struct {
	about cluster.NodeID
	// made and upheld are when it reached those stages, or zero.
	made, upheld time.Duration
	stands       bool
}

// hearComplaints takes those in a contact's latest heartbeat.
func (fd *detector) hearComplaints(c *contact) {
	old, answerTime := c.complaints, 2*fd.m.Settings.Beat()
	c.complaints = nil
	for _, id := range c.hb.Misses {
		if fd.byID[id] == nil || !fd.fresh(id) && !fd.vouched(id) {
			continue
		}
		k := complaint{about: id, made: fd.now}
		if i := slices.IndexFunc(old, func(k complaint) bool { return k.about == id }); i >= 0 {
			k = old[i]
		}
		if k.upheld == 0 && fd.ranAt(id) >= k.made+answerTime {
			k.upheld = fd.now
		}
		k.stands = k.upheld != 0 && fd.now >= k.upheld+answerTime
		c.complaints = append(c.complaints, k)
	}
}

// ranAt returns the latest time at which a node is known to have been running.
func (fd *detector) ranAt(id cluster.NodeID) time.Duration {
	at := fd.byID[id].heard
	for _, n := range fd.m.Nodes {
		// A node vouches for a peer that answered within half the timeout.
		if c := fd.byID[n.ID]; slices.Contains(c.hb.Hears, id) {
			at = max(at, c.heard-fd.timeout()/2)
		}
	}
	return at
}

// cannotReach reports whether a cannot reach b, although b is alive.
func (fd *detector) cannotReach(a, b cluster.NodeID) bool {
	stands := func(k complaint) bool { return k.about == b && k.stands }
	return slices.ContainsFunc(fd.byID[a].complaints, stands) && fd.fresh(a) && (fd.fresh(b) || fd.vouched(b))
}
