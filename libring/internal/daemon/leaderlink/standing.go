package leaderlink

import (
	"context"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/vitals"
	"github.com/ringkv/ring/libring/internal/net/handshake"
)

// HasLeader reports whether an active leader is connected.
func (ls *Links) HasLeader() bool { return ls.active() != nil }

// Condition is that of a node that has no map yet.
func (ls *Links) Condition() vitals.Condition {
	if ls.HasLeader() || ls.leaderless() < vitals.Grace {
		return vitals.Condition{Phase: vitals.Starting, Detail: "joining the cluster"}
	}
	phase := vitals.Waiting
	for _, l := range ls.all() {
		err := l.err.Load()
		if err == nil { // One leader accepts this node, so the fault may be the others'.
			phase = vitals.Waiting
			break
		}
		if handshake.Misconfigured(*err) {
			phase = vitals.Refused
		}
	}
	return vitals.Condition{Phase: phase, Detail: ls.whyLeaderless()}
}

// Ask sends one request to the leader at addr. Of c it uses Self and Dial.
func Ask(ctx context.Context, c Config, addr string, request adminmsg.Request) (adminmsg.Reply, error) {
	reply, _, err := (&Links{config: c}).ask(ctx, addr, request)
	return reply, err
}
