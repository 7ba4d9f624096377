package leader

import (
	"context"
	"net"
	"time"

	"github.com/hashicorp/raft"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/ctlmsg"
)

// serveAdmin answers one request, pulsing for as long as that takes.
func (s *server) serveAdmin(ctx context.Context, conn net.Conn) {
	r := request{reply: make(chan adminmsg.Reply, 1)}
	if conn.SetReadDeadline(time.Now().Add(ctlmsg.Silence)) != nil || ctlmsg.Read(conn, &r.Request) != nil {
		return
	}
	// With no term beside it, this makes the node try the next active leader.
	refusal := ctlmsg.FromLeader{Reply: &adminmsg.Reply{Code: adminmsg.Unavailable, Message: "the leader has stepped down; try again"}}
	g := s.active.Load()
	if g == nil {
		_ = ctlmsg.Write(conn, &refusal)
		return
	}
	pulse := time.NewTicker(ctlmsg.Pulse)
	defer pulse.Stop()
	var reply adminmsg.Reply
	inbox, over := g.requests, g.over
	if aboutLeaders(r.Op) {
		inbox, over = nil, nil
		go func() { r.reply <- s.serveLeaders(ctx, g, r.Request) }()
	}
	for answered := false; !answered; {
		select {
		case inbox <- r:
			inbox = nil
		case reply = <-r.reply:
			answered = true
		case <-over:
			if inbox != nil {
				_ = ctlmsg.Write(conn, &refusal)
				return
			}
			reply, answered = adminmsg.Reply{Code: adminmsg.Unknown, Message: "the leader stepped down while it had the request; check whether the request took effect"}, true
			if len(r.reply) > 0 {
				reply = <-r.reply
			}
		case <-pulse.C:
			if s.send(conn, ctlmsg.FromLeader{}) != nil {
				return
			}
		case <-ctx.Done():
			return
		}
	}
	if r.Op == adminmsg.Status && reply.Code == "" {
		if err := s.addLeaders(&reply); err != nil {
			s.log.Error("cannot add the leaders to a status", "error", err)
		}
	}
	_ = s.send(conn, ctlmsg.FromLeader{Term: g.term, Reply: &reply}) // The node reports a broken connection.
}

// addLeaders puts the Raft group in a status, since the policy knows nothing of it.
func (s *server) addLeaders(reply *adminmsg.Reply) error {
	var status admin.Status
	if err := cluster.Unmarshal(reply.Body, &status); err != nil {
		return err
	}
	for _, member := range s.members() {
		n := admin.Node{Name: string(member.ID), Role: "leader", Addr: string(member.Address), State: "up", Duty: "standby"}
		n.Speaks = int(s.speaks(member.ID))
		if n.Name == s.config.Self.Name {
			n.Duty = "active"
		} else if member.Suffrage != raft.Voter {
			n.Duty = "joining"
		}
		if !s.answers(member.ID) {
			n.State, n.Problem = "down", s.net.problem(member.ID)
		}
		status.Nodes = append(status.Nodes, n)
	}
	body, err := cluster.Marshal(&status)
	if err == nil {
		reply.Body = body
	}
	return err
}
