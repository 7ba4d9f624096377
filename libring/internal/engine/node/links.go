package node

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// A connection can be half open: its far end is gone, yet no error ever comes.
// TCP's own timeouts do not see this behind a forwarder, which acknowledges the
// bytes and drops them. So a node checks each of its connections from end to end,
// and has its driver replace one that delivers nothing.
//
// The pings for leases already check the pulse lane. The data lane gets pings of
// its own, called probes, while it is in use. Like any ping, a probe is answered
// on the pulse lane.

const (
	// probeEpoch marks a probe and its answer. No group has it, so it grants no lease.
	probeEpoch = 0
	// maxPatience is the most failure timeouts that a probe is waited for.
	maxPatience = 8
)

// links is the state of those checks.
type links struct {
	data []dataLink
	// stalled are the connections that the driver has yet to replace.
	stalled []stalledLink
}

type stalledLink struct {
	peer cluster.NodeID
	lane wire.Lane
}

// dataLink is the data lane to one node, which need not share a group with this one.
type dataLink struct {
	peer cluster.NodeID
	// unchecked is set if frames have been sent that no probe has followed.
	unchecked bool
	// probed is when the last probe was sent, and waitingSince when the first
	// unanswered one was, or zero.
	probed, waitingSince time.Duration
	// patience is how many failure timeouts an answer may take. A probe queues
	// behind data, so a slow link can look dead. Patience doubles each time that the
	// link is replaced, so that a large value gets through in the end.
	patience time.Duration
}

// StalledLinks calls replace for each connection that has stopped delivering.
// The driver should close it, and open another for the next frame.
func (n *Node) StalledLinks(replace func(peer cluster.NodeID, lane wire.Lane)) {
	for _, l := range n.links.stalled {
		replace(l.peer, l.lane)
	}
	n.links.stalled = n.links.stalled[:0]
}

func (ls *links) to(peer cluster.NodeID) *dataLink {
	for i := range ls.data {
		if ls.data[i].peer == peer {
			return &ls.data[i]
		}
	}
	return nil
}

// sentData notes that a frame has gone to a peer on the data lane.
func (ls *links) sentData(peer cluster.NodeID) {
	if l := ls.to(peer); l != nil {
		l.unchecked = true
	} else {
		ls.data = append(ls.data, dataLink{peer: peer, unchecked: true, patience: 1})
	}
}

func (ls *links) probeAnswered(peer cluster.NodeID) {
	if l := ls.to(peer); l != nil {
		l.waitingSince = 0
	}
}

// checkLinks is due every beat.
func (n *Node) checkLinks() {
	n.links.stalled = n.links.stalled[:0]
	if n.current == nil {
		return
	}
	now, timeout := n.env.Now, n.current.Settings.FailureTimeout
	for _, p := range n.peers {
		// This comes before the node reports the peer as missing, which may cost a seat.
		if now-max(p.heard, p.linkSince) >= timeout*3/4 {
			p.linkSince = now
			n.links.stalled = append(n.links.stalled, stalledLink{p.id, wire.Pulse})
		}
	}
	n.links.data = slices.DeleteFunc(n.links.data, func(l dataLink) bool {
		return !l.unchecked && l.waitingSince == 0 && now-l.probed > maxPatience*timeout
	})
	for i := range n.links.data {
		switch l := &n.links.data[i]; {
		case l.waitingSince != 0 && now-l.waitingSince >= l.patience*timeout:
			l.waitingSince, l.patience = 0, min(2*l.patience, maxPatience)
			n.links.stalled = append(n.links.stalled, stalledLink{l.peer, wire.Data})
		case now-l.probed < timeout/4:
		case l.waitingSince != 0: // The probe may have been lost in a reset.
			n.probe(l)
		case l.unchecked:
			l.waitingSince, l.unchecked = now, false
			n.probe(l)
		}
	}
}

func (n *Node) probe(l *dataLink) {
	unchecked := l.unchecked // A probe needs no probe after it.
	ping := wire.Ping{Sent: n.env.Now, MapVersion: n.current.Version}
	n.sendEmpty(l.peer, wire.Data, wire.Route{Epoch: probeEpoch}, ping.Pack())
	l.probed, l.unchecked = n.env.Now, unchecked
}
