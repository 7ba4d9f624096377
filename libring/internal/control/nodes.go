package control

import (
	"fmt"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/scheme"
)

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
	sentMap    uint64
	sentAt     time.Duration
	// shunned keeps a node that its peers could not reach out of seats until then.
	shunned time.Duration
	// complaints are about the peers that it cannot reach.
	complaints []complaint
}

// forgetAfter is how many failure timeouts a dead node stays in the status if
// no other takes its name.
const forgetAfter = 1800

// Heartbeat takes a node's heartbeat. The first from a new node joins it.
func (p *Policy) Heartbeat(now time.Duration, hb cluster.Heartbeat) {
	p.advance(now)
	id := hb.Identity.ID
	if reason := p.refusal(hb); reason != "" {
		p.step.Notices = append(p.step.Notices, cluster.Notice{To: id, Refusal: reason})
		return
	}
	c := p.nodes[id]
	if c == nil {
		c = &contact{Node: cluster.Node{Identity: hb.Identity}, met: p.now}
		p.nodes[id] = c
		m := p.edit()
		m.Nodes = append(m.Nodes, cluster.Node{Identity: hb.Identity})
		p.log.Info("node joined", "node", hb.Identity.Name, "role", hb.Identity.Role, "domain", hb.Identity.Domain)
	}
	c.alive, c.hinted = p.now, false
	p.revive(c)
	if hb.Sent > c.hb.Sent {
		c.heard = p.now
	}
	if hb.Sent > c.hb.Sent || hb.Sent == c.hb.Sent && hb.MapVersion >= c.hb.MapVersion {
		c.hb, c.unanswered = hb, true
		p.hearComplaints(c)
	}
}

func (p *Policy) refusal(hb cluster.Heartbeat) string {
	self, known := hb.Identity, p.m.Node(hb.Identity.ID)
	switch {
	case self.ID == 0 || self.Name == "":
		return "the node has no name; give it one with --name"
	case hb.Speaks.OrFirst() < p.m.ClusterVersion:
		return fmt.Sprintf("the cluster has version %d and the node's program speaks only version %d; install the release that the leaders run", p.m.ClusterVersion, hb.Speaks.OrFirst())
	case hb.ClusterID != 0 && hb.ClusterID != p.m.ClusterID:
		return "the node holds data of another cluster; check --leaders and the leaders' data directories, or restart the node to join this one empty"
	case hb.MapVersion > p.m.Restored.From && hb.MapVersion < p.m.Restored.At:
		return "the node has a map that the leaders' restore did not see; restart it to join empty"
	case known != nil:
		return ""
	}
	for _, n := range p.m.Nodes {
		if n.Name == self.Name && n.PeerAddr != self.PeerAddr && p.fresh(n.ID) {
			return fmt.Sprintf("the name %q is in use by the node at %s; choose another with --name", self.Name, n.ClientAddr)
		}
	}
	return ""
}

// called returns the fresh node that bears a name, or nil.
func (p *Policy) called(name string) *contact {
	for _, n := range p.m.Nodes {
		if n.Name == name && p.fresh(n.ID) {
			return p.nodes[n.ID]
		}
	}
	return nil
}

// seats returns how many places a node has in all groups.
func (p *Policy) seats(id cluster.NodeID) (n int) {
	for _, g := range p.m.Groups {
		for _, s := range g.Seats {
			if s.Owner.Node == id || s.Heir.Node == id {
				n++
			}
		}
	}
	return n
}

// lastReport returns what a member last said of itself, however long ago.
func (p *Policy) lastReport(g int, place cluster.Place) *cluster.SeatReport {
	reports := p.nodes[place.Node].hb.Seats
	for i := range reports {
		if r := &reports[i]; r.Group == g && r.Seat == place.Seat && r.Since == place.Since {
			return r
		}
	}
	return nil
}

// report returns a member's report if it is fresh and of the current epoch.
func (p *Policy) report(g int, place cluster.Place) *cluster.SeatReport {
	if r := p.lastReport(g, place); r != nil && r.Epoch == p.m.Groups[g].Epoch && p.fresh(place.Node) {
		return r
	}
	return nil
}

func (p *Policy) owner(g, seat int) cluster.Place {
	return cluster.Place{Seat: seat, Member: p.m.Groups[g].Seats[seat].Owner}
}

// coordinators returns the current reports of a group's coordinators, by shard,
// or nil unless all are in.
func (p *Policy) coordinators(g int) []*cluster.SeatReport {
	reports := make([]*cluster.SeatReport, p.m.Settings.Shards)
	for shard := range reports {
		if reports[shard] = p.report(g, p.owner(g, shard)); reports[shard] == nil {
			return nil
		}
	}
	return reports
}

func about(r *cluster.SeatReport, id cluster.MemgestID) cluster.MemgestReport {
	for _, mr := range r.Memgests {
		if mr.ID == id {
			return mr
		}
	}
	return cluster.MemgestReport{}
}

// stock returns what a group's fresh members have of a memgest. A member loses
// nothing that it has reported, except by a reset, so old reports count too.
func (p *Policy) stock(g int, mg *cluster.Memgest, without func(cluster.Place) bool) []scheme.Stock {
	group := &p.m.Groups[g]
	valid := max(group.Born(mg), group.ResetEpoch(mg.ID, cluster.AnyShard))
	var stock []scheme.Stock
	for _, place := range group.Places() {
		if r := p.lastReport(g, place); r != nil && r.Epoch >= valid && p.fresh(place.Node) && !without(place) {
			mr := about(r, mg.ID)
			stock = append(stock, scheme.Stock{Seat: place.Seat, Domain: p.nodes[place.Node].Domain, Whole: mr.Whole, Holds: mr.Holds})
		}
	}
	return stock
}

func nobody(cluster.Place) bool { return false }

// canSpare reports whether every redundant memgest of a group can be recovered
// without some of its members.
func (p *Policy) canSpare(g int, without func(cluster.Place) bool) bool {
	for i := range p.m.Memgests {
		mg := &p.m.Memgests[i]
		if l := p.layout(mg); l.Redundant() && l.Recoverable(p.stock(g, mg, without)) != l.All() {
			return false
		}
	}
	return true
}

// forgetNodes drops dead nodes that nothing refers to.
func (p *Policy) forgetNodes() {
	for i := 0; i < len(p.m.Nodes); i++ {
		n := p.m.Nodes[i]
		if !n.Gone && !p.silent(n.ID) || p.seats(n.ID) > 0 || p.isWitness(n.ID) {
			continue
		}
		if p.called(n.Name) != nil || p.now-p.nodes[n.ID].heard > forgetAfter*p.timeout() {
			m := p.edit()
			m.Nodes = slices.Delete(m.Nodes, i, i+1)
			delete(p.nodes, n.ID)
			i--
		}
	}
}
