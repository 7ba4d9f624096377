package control

import (
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// upgrader raises the cluster version, which never falls.
type upgrader struct {
	*draft
	nodes *detector
}

// speaks returns the highest cluster version that a node knows, or zero if this
// leader has not heard from it.
func (c *contact) speaks() cluster.Version {
	if c.hb.Sent == 0 {
		return 0
	}
	return c.hb.Speaks.OrFirst()
}

// finishUpgrade raises the cluster version to this leader's own, once every data
// node is known to speak just that. The driver has checked the other leaders.
//
// A node that is down and has no seat does not count. Should it come back with an
// old program, its heartbeats are refused, so it never gets one.
func (up *upgrader) finishUpgrade(r *request) {
	var older, newer, unheard []cluster.NodeID
	for _, n := range up.m.Nodes {
		switch speaks := up.nodes.byID[n.ID].speaks(); {
		case up.seats(n.ID) == 0 && (n.Gone || up.nodes.silent(n.ID)):
		case speaks == 0 && !up.m.Has(cluster.Latest):
			unheard = append(unheard, n.ID)
		case speaks != 0 && speaks < cluster.Latest:
			older = append(older, n.ID)
		case speaks > cluster.Latest:
			newer = append(newer, n.ID)
		}
	}
	switch {
	case len(older) > 0:
		r.fail(adminmsg.Invalid, "an old program still runs as %s; restart each with the new release first", up.names(older))
	case len(newer) > 0:
		r.fail(adminmsg.Invalid, "the leaders run an older program than %s; restart them with the new release first", up.names(newer))
	case len(unheard) > 0:
		r.fail(adminmsg.Invalid, "the leader has not heard from %s, which may run an old program; try again once each is up or replaced", up.names(unheard))
	default:
		if !up.m.Has(cluster.Latest) {
			up.edit().ClusterVersion = cluster.Latest
			up.log.Info("upgrade finished", "cluster_version", cluster.Latest)
		}
		r.succeed(nil)
	}
}
