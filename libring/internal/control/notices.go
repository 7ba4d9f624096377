package control

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// notifier answers heartbeats with maps, leases and leave to exit.
//
// A lease or leave to exit always goes with Step.Confirm, so that a leader that has
// been deposed without knowing it gives neither.
type notifier struct {
	*draft
	nodes *detector
}

func (nt *notifier) refuse(id cluster.NodeID, reason string) {
	nt.step.Notices = append(nt.step.Notices, cluster.Notice{To: id, Refusal: reason})
}

// notify tells each node what it needs to hear.
func (nt *notifier) notify() {
	for _, n := range nt.m.Nodes {
		c := nt.nodes.byID[n.ID]
		if n.Ended || !c.unanswered && !nt.edited() {
			continue
		}
		notice := cluster.Notice{To: n.ID}
		if c.hb.MapVersion < nt.m.Version && (c.sentMap != nt.m.Version || nt.now-c.sentAt >= nt.m.Settings.Beat()) {
			notice.Map, c.sentMap, c.sentAt = nt.m, nt.m.Version, nt.now
		}
		if c.unanswered && c.hb.WantLease {
			notice.Lease, notice.LeaseMap = c.hb.Sent, nt.m.Version
			nt.step.Confirm = true
		}
		if c.hb.Leaving && nt.mayExit(n.ID) {
			notice.MayExit, nt.step.Confirm = true, true
		}
		c.unanswered = false
		if notice != (cluster.Notice{To: n.ID}) {
			nt.step.Notices = append(nt.step.Notices, notice)
		}
	}
}

// mayExit reports whether a leaving node has nothing to wait for: it has no seat, or
// no node is staying that could take one.
func (nt *notifier) mayExit(id cluster.NodeID) bool {
	if nt.seats(id) == 0 {
		return true
	}
	// A new leader may just not have heard the others yet.
	stays := func(n cluster.Node) bool {
		return !n.Ended && !nt.nodes.silent(n.ID) && !nt.nodes.byID[n.ID].hb.Leaving
	}
	return !slices.ContainsFunc(nt.m.Nodes, stays)
}
