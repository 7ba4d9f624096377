package node

import (
	"github.com/ringkv/ring/libring/internal/engine/redundancy"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

func (n *Node) heartbeat() cluster.Heartbeat {
	hb := cluster.Heartbeat{
		Identity: n.config.Identity, Speaks: cluster.Latest, Sent: n.env.Now, Leaving: n.leaving, MaxMemory: n.env.MaxMemory,
	}
	hb.Damaged = n.damaged
	if n.current == nil {
		return hb
	}
	hb.ClusterID, hb.MapVersion, hb.WantLease = n.current.ClusterID, n.current.Version, n.wantsLease()
	timeout := n.current.Settings.FailureTimeout
	for _, p := range n.peers {
		if p.heard > 0 && p.heard >= p.goneSince && n.env.Now-p.heard < timeout/2 {
			hb.Hears = append(hb.Hears, p.id)
		} else if n.env.Now-max(p.heard, p.expectedSince) >= timeout {
			hb.Misses = append(hb.Misses, p.id)
		}
	}
	hb.Seats = make([]cluster.SeatReport, len(n.members))
	for i, m := range n.members {
		hb.Seats[i] = m.report(n.current)
		hb.Memory += hb.Seats[i].Bytes
	}
	return hb
}

func (m *member) report(current *cluster.Map) cluster.SeatReport {
	r := cluster.SeatReport{
		Group: m.post.Group, Seat: m.Seat, Since: m.Since, Epoch: m.post.Config.Epoch,
		Memgests: make([]cluster.MemgestReport, len(current.Memgests)),
	}
	for i, mg := range current.Memgests {
		mr := &r.Memgests[i]
		mr.ID = mg.ID
		for _, s := range m.stores {
			if s.Memgest == mg.ID {
				mr.Holds |= s.Holds()
				mr.Refilling |= s.Refilling()
				mr.Bytes += s.Bytes()
			}
		}
		r.Bytes += mr.Bytes
	}
	if m.shard != nil {
		m.shard.Report(&r)
	}
	return r
}

// stocked returns the set of memgests of which the node's owners in a group
// have all that they should.
func (n *Node) stocked(g *group) uint64 {
	stocked := ^uint64(0)
	for _, m := range g.members {
		if m.Heir {
			continue
		}
		for _, s := range m.stores {
			if !s.Complete() {
				stocked &^= 1 << s.Memgest
			}
		}
		for _, mg := range n.current.Memgests {
			if m.shard != nil && !m.shard.Whole(mg.ID) {
				stocked &^= 1 << mg.ID
			}
		}
	}
	return stocked
}

// Stats are a node's totals.
type Stats struct {
	Keys, Expiring, Expired, Evicted int64
	// MaxMemory is zero if there is no limit.
	Memory, MaxMemory int64
	// Sent is the bytes sent to other data nodes.
	Sent int64
}

// Stats returns the node's totals.
func (n *Node) Stats() Stats {
	stats := Stats{Sent: n.mail.sent, Expired: n.clock.Expired, Evicted: n.clock.Evicted, MaxMemory: max(n.config.MaxMemory, 0)}
	for _, m := range n.members {
		for _, s := range m.stores {
			stats.Memory += s.Bytes()
		}
		if m.shard != nil {
			keys, expiring := m.shard.Keys()
			stats.Keys += keys
			stats.Expiring += expiring
			stats.Memory += m.shard.Bytes()
		}
	}
	return stats
}

// Image is the memory of one arena, copy or parity.
type Image struct {
	Group, Seat int
	Memgest     cluster.MemgestID
	// Shard is -1 for a parity, whose row is then Parity.
	Shard, Parity int
	Primary       bool
	// Bytes is the memory itself. What lies beyond it is zeros.
	Bytes []byte
}

// Images returns all that the node stores, so that it can be checked against
// an independent encoding.
func (n *Node) Images() []Image {
	var images []Image
	for _, m := range n.members {
		for _, s := range m.stores {
			if s.Closed() {
				continue
			}
			image := Image{Group: m.post.Group, Seat: m.Seat, Memgest: s.Memgest, Shard: s.Shard}
			if image.Bytes, image.Parity = s.Image(); s.Shard != redundancy.Parity {
				image.Parity = 0
			}
			images = append(images, image)
		}
		if m.shard != nil {
			for id, a := range m.shard.Arenas() {
				images = append(images, Image{Group: m.post.Group, Seat: m.Seat, Memgest: id, Shard: m.Seat, Primary: true, Bytes: a.Image()})
			}
		}
	}
	return images
}

// CheckTrees is Shard.CheckTrees for all of the node's shards.
func (n *Node) CheckTrees() (err error) {
	for _, m := range n.members {
		if m.shard != nil && err == nil {
			err = m.shard.CheckTrees()
		}
	}
	return err
}

// PageEvents returns the counts for all the shards that the node has had.
func (n *Node) PageEvents() shard.PageEvents { return n.clock.PageEvents }

// PatchEvents returns the counts for all the shards that the node has had.
func (n *Node) PatchEvents() shard.PatchEvents { return n.clock.PatchEvents }

// Pages returns how many pages of collections the node's shards have, garbage included.
func (n *Node) Pages() (pages int) {
	for _, m := range n.members {
		if m.shard != nil {
			pages += m.shard.Pages()
		}
	}
	return pages
}
