package control

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// complaint is one node's report that it cannot reach another. When a paused
// node wakes, all its peers are still complaining, and none is at fault. So a
// complaint stands only if the other node has been seen to run on after it was
// made, and it is made again once an answer has had time to arrive.
type complaint struct {
	about cluster.NodeID
	// made is when it was first heard with the other node up; upheld, when
	// that node was found to have run on since.
	made, upheld time.Duration
	stands       bool
}

// hearComplaints takes those in a contact's latest heartbeat.
func (p *Policy) hearComplaints(c *contact) {
	old, answerTime := c.complaints, 2*p.m.Settings.Beat()
	c.complaints = nil
	for _, id := range c.hb.Misses {
		if p.nodes[id] == nil || !p.fresh(id) && !p.vouched(id) {
			continue
		}
		k := complaint{about: id, made: p.now}
		if i := slices.IndexFunc(old, func(k complaint) bool { return k.about == id }); i >= 0 {
			k = old[i]
		}
		if k.upheld == 0 && p.ranAt(id) >= k.made+answerTime {
			k.upheld = p.now
		}
		k.stands = k.upheld != 0 && p.now >= k.upheld+answerTime
		c.complaints = append(c.complaints, k)
	}
}

// ranAt returns the latest time at which a node is known to have been running.
func (p *Policy) ranAt(id cluster.NodeID) time.Duration {
	at := p.nodes[id].heard
	for _, n := range p.m.Nodes {
		// A node vouches for a peer that answered within half the timeout.
		if c := p.nodes[n.ID]; slices.Contains(c.hb.Hears, id) {
			at = max(at, c.heard-p.timeout()/2)
		}
	}
	return at
}

// misses reports whether a cannot reach b, although b is alive.
func (p *Policy) misses(a, b cluster.NodeID) bool {
	stands := func(k complaint) bool { return k.about == b && k.stands }
	return slices.ContainsFunc(p.nodes[a].complaints, stands) && p.fresh(a) && (p.fresh(b) || p.vouched(b))
}
