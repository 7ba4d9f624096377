package node

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// A node pings the other nodes of each of its groups: every beat if it coordinates
// a shard or misses a peer, and otherwise every idlePing beats. The pings do three
// jobs without the leader: they show who can reach whom, they spread maps, and
// they renew leases.
//
// A coordinator has a lease once every other member of the group has answered a ping
// in the coordinator's own epoch. The lease runs from when the ping was sent, by the
// coordinator's clock, so a delay can only shorten it. Those that answer need not
// remember having done so: the leader fences a new coordinator for a whole lease
// after one of them has moved on to a later epoch.

const idlePing = 4

// peer is a node that shares a group with this one.
type peer struct {
	id cluster.NodeID
	// heard is when the last ping that it answered was sent.
	heard time.Duration
	// expectedSince is when it became a peer, or when this node last woke from a
	// stall. Its silence before then says nothing about it.
	expectedSince time.Duration
	// linkSince is since when its present connection has had the chance to deliver.
	linkSince time.Duration
	// goneSince is when the map began to call it Gone, or zero. The node vouches for
	// such a peer only once it has answered a later ping.
	goneSince time.Duration
	// oldMap is the outdated map version that it showed at oldMapAt, plus one so
	// that zero can mean none.
	oldMap   uint64
	oldMapAt time.Duration
}

// grantor is a peer as a member of one group in one epoch.
type grantor struct {
	id cluster.NodeID
	// granted is when the last ping that it granted was sent.
	granted time.Duration
	// stocked is the set of memgests of which it has all that it should.
	stocked uint64
}

// choosePeers makes the peers and grantors those of the current map.
func (n *Node) choosePeers() {
	old := n.peers
	n.peers = nil
	for i := range n.groups {
		g := &n.groups[i]
		if len(g.members) == 0 {
			g.others = nil
			continue
		}
		for _, p := range n.current.Groups[i].Places() {
			if p.Node == n.config.Identity.ID {
				continue
			}
			if g.grantor(p.Node) == nil {
				g.others = append(g.others, grantor{id: p.Node})
			}
			gone := n.current.Node(p.Node).Gone
			g.pingDue = g.pingDue || gone
			if findPeer(n.peers, p.Node) != nil {
				continue
			}
			known := findPeer(old, p.Node)
			if known == nil {
				known = &peer{id: p.Node, expectedSince: n.env.Now, linkSince: n.env.Now}
			}
			if !gone {
				known.goneSince = 0
			} else if known.goneSince == 0 {
				known.goneSince = n.env.Now
			}
			n.peers = append(n.peers, known)
		}
	}
}

func findPeer(peers []*peer, id cluster.NodeID) *peer {
	if i := slices.IndexFunc(peers, func(p *peer) bool { return p.id == id }); i >= 0 {
		return peers[i]
	}
	return nil
}

func (g *group) grantor(id cluster.NodeID) *grantor {
	if i := slices.IndexFunc(g.others, func(o grantor) bool { return o.id == id }); i >= 0 {
		return &g.others[i]
	}
	return nil
}

// overslept notes that the node itself was stalled, which is no peer's fault.
func (n *Node) overslept(gap time.Duration) {
	for _, p := range n.peers {
		p.expectedSince, p.linkSince = n.env.Now+gap, n.env.Now+gap
	}
	for i := range n.links.data {
		if l := &n.links.data[i]; l.waitingSince != 0 {
			l.waitingSince += gap
		}
	}
}

// sendEmpty sends a frame that has no body.
func (n *Node) sendEmpty(to cluster.NodeID, lane wire.Lane, route wire.Route, m wire.Message) {
	h := wire.Header{Route: route, Message: m}
	n.mail.frame = wire.Start(n.mail.frame[:0])
	wire.Seal(n.mail.frame)
	h.Address(n.mail.frame)
	n.send(to, lane, n.mail.frame)
}

// pingsDue reports whether a group's peers are to be pinged on this beat.
func (n *Node) pingsDue(g *group) bool {
	overdue := func(o grantor) bool { return n.env.Now-o.granted > (idlePing+2)*n.env.Beat }
	return n.beats%idlePing < n.stride || slices.ContainsFunc(g.others, overdue) ||
		slices.ContainsFunc(g.members, func(m *member) bool { return m.shard != nil })
}

func (n *Node) ping(index int) {
	g := &n.groups[index]
	g.pingDue = false
	for _, o := range g.others {
		n.sendEmpty(o.id, wire.Pulse, wire.Route{Group: uint16(index), Epoch: g.epoch}, wire.Ping{Sent: n.env.Now, MapVersion: n.current.Version}.Pack())
	}
}

func (n *Node) answerPing(from cluster.NodeID, g *group, f *wire.Frame) {
	if n.current == nil {
		return // it has no address to answer to
	}
	ping := f.Ping()
	pong := wire.Pong{PingSent: ping.Sent, MapVersion: n.current.Version}
	if g != nil && g.epoch == f.Epoch {
		pong.Grants, pong.Stocked = true, n.stocked(g)
	}
	n.sendEmpty(from, wire.Pulse, wire.Route{Group: f.Group, Epoch: f.Epoch}, pong.Pack())
	if ping.MapVersion < n.current.Version && findPeer(n.peers, from) == nil {
		n.sendMap(from) // it has lost its seat and may not hear the leader
	}
}

func (n *Node) pong(from cluster.NodeID, g *group, f *wire.Frame) {
	if f.Epoch == probeEpoch {
		n.links.probeAnswered(from)
		return
	}
	p, pong := findPeer(n.peers, from), f.Pong()
	if p == nil || g == nil {
		return
	}
	if p.heard < p.goneSince && pong.PingSent >= p.goneSince {
		n.env.News = true // The leader is about to write it off.
	}
	// An answer may have waited out a pause of this node's, so it says only
	// that the peer was there after the ping.
	p.heard = max(p.heard, min(pong.PingSent, n.env.Now))
	n.shareMap(p, pong)
	o := g.grantor(from)
	if o == nil || !pong.Grants || f.Epoch != g.epoch {
		return
	}
	o.granted, o.stocked = max(o.granted, min(pong.PingSent, n.env.Now)), pong.Stocked
	all := o.granted
	for _, other := range g.others {
		all = min(all, other.granted)
	}
	if all > 0 {
		g.peerLease = all + n.current.Settings.Lease()
		for _, m := range g.members {
			if m.shard != nil {
				m.shard.Extend(g.peerLease)
			}
		}
	}
}

// shareMap sends the map to a peer that has an older one. The leader's own copy is
// usually about to reach it, so the map is sent only if the peer shows the same old
// version again, in answer to a later ping.
func (n *Node) shareMap(p *peer, pong wire.Pong) {
	again := p.oldMap == pong.MapVersion+1
	if pong.MapVersion >= n.current.Version || again && pong.PingSent <= p.oldMapAt {
		return
	}
	if again {
		n.sendMap(p.id)
	}
	p.oldMap, p.oldMapAt = pong.MapVersion+1, n.env.Now
}

// leaderLease takes a lease from the leader. It covers only the shards that the node
// had in the leader's map at the time: a grant may arrive after a later map.
func (n *Node) leaderLease(notice cluster.Notice) {
	if n.current == nil || notice.LeaseMap > n.current.Version {
		return
	}
	for _, m := range n.members {
		if m.shard != nil && m.post.Config.Seats[m.Seat].Took <= notice.LeaseMap {
			m.shard.Extend(notice.Lease + n.current.Settings.Lease())
		}
	}
}

// wantsLease reports whether the node should ask the leader for a lease, because some
// shard's peers have left a round of pings unanswered.
func (n *Node) wantsLease() bool {
	if n.current == nil {
		return false
	}
	// The last round went out a stride ago. Half a beat more allows for a late turn.
	lastRound := n.env.Now - time.Duration(2*n.stride+1)*n.env.Beat/2
	return slices.ContainsFunc(n.members, func(m *member) bool {
		return m.shard != nil && n.groups[m.post.Group].peerLease < lastRound+n.current.Settings.Lease()
	})
}

func (n *Node) sendMap(to cluster.NodeID) {
	if n.encoded == nil {
		body, err := cluster.Marshal(n.current)
		if err != nil {
			n.log.Error("cannot encode the map", "error", err)
			return
		}
		n.encoded = append(wire.Start(nil), body...)
		wire.Seal(n.encoded)
		(&wire.Header{Message: wire.Map{Version: n.current.Version}.Pack()}).Address(n.encoded)
	}
	n.send(to, wire.Pulse, n.encoded)
}

func (n *Node) receiveMap(f *wire.Frame) {
	if n.current == nil || f.Map().Version <= n.current.Version {
		return
	}
	m := new(cluster.Map)
	if err := cluster.Unmarshal(f.Body(), m); err != nil {
		n.log.Error("a peer sent a bad map", "error", err)
	} else {
		n.adopt(m)
	}
}
