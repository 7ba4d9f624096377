package leader

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/backup"
	"github.com/ringkv/ring/libring/internal/model/ctlmsg"
	"github.com/ringkv/ring/libring/internal/net/handshake"
	"github.com/ringkv/ring/libring/internal/net/transport"
)

// catchUpFor is how long a new leader may take to copy the log.
const catchUpFor = 10 * time.Second

// aboutLeaders reports whether a request is the driver's rather than the policy's.
func aboutLeaders(op adminmsg.Op) bool {
	return op == adminmsg.LeaderAdd || op == adminmsg.LeaderRemove || op == adminmsg.LeaderBackup || op == adminmsg.UpgradeFinish
}

func failure(code adminmsg.Code, format string, args ...any) adminmsg.Reply {
	return adminmsg.Reply{Code: code, Message: fmt.Sprintf(format, args...)}
}

func (s *server) serveLeaders(ctx context.Context, g *activeTerm, r adminmsg.Request) adminmsg.Reply {
	if !s.changing.TryLock() {
		return failure(adminmsg.Unavailable, "another change of leaders is under way; try again")
	}
	defer s.changing.Unlock()
	if err := s.commit(g.term, nil); err != nil {
		return failure(adminmsg.Unavailable, "the leader has stepped down; try again")
	}
	defer s.nodes.wakeAll()
	switch r.Op {
	case adminmsg.LeaderAdd:
		return s.addLeader(ctx, g.term, raft.ServerID(r.Name), r.Addr)
	case adminmsg.LeaderRemove:
		return s.removeLeader(raft.ServerID(r.Name))
	case adminmsg.UpgradeFinish:
		return s.finishUpgrade(ctx, g, r)
	}
	return backup.Reply(s.fsm.latest.Load())
}

// dialable reports whether other hosts could connect to addr.
func dialable(addr string) bool {
	hostPort, err := transport.HostPort(addr)
	host, port, _ := net.SplitHostPort(hostPort)
	return err == nil && host != "" && !net.ParseIP(host).IsUnspecified() && port != "0"
}

// addLeader gives a leader its vote only once it has the log, so that a wrong
// address or a slow copy never costs the majority.
func (s *server) addLeader(ctx context.Context, term uint64, id raft.ServerID, text string) adminmsg.Reply {
	r, addr, invited := s.raft.Load(), raft.ServerAddress(text), false
	if !dialable(text) {
		return failure(adminmsg.Invalid, "nobody can connect to %q; give the new leader's own HOST:PORT", text)
	}
	for _, m := range s.members() {
		switch {
		case m.ID == id && m.Address == addr && m.Suffrage != raft.Voter:
			invited = true
		case m.ID == id || m.Address == addr:
			return failure(adminmsg.Invalid, "%q at %s is a leader already; to replace it, remove it first", m.ID, m.Address)
		case !dialable(string(m.Address)):
			return failure(adminmsg.Invalid, "leader %q has no address that others can dial; restart it with --name %[1]s --peers %[1]s=HOST:PORT", m.ID)
		}
	}
	if listed, ok := s.listed(id); ok && listed != addr {
		return failure(adminmsg.Invalid, "the leaders' --peers puts %q at %s; give the new leader another name", id, listed)
	}
	if !invited {
		if err := s.invite(ctx, id, text); err != nil {
			return failure(adminmsg.Invalid, "cannot add %q at %s: %v; start it there with --join --name %[1]s and an empty --data-dir", id, addr, err)
		}
	}
	added := r.AddNonvoter(id, addr, 0, 0)
	err := added.Error()
	waiting, cancel := context.WithTimeout(ctx, catchUpFor)
	defer cancel()
	for retry := new(handshake.Backoff); err == nil && s.net.copiedTo(id) < added.Index(); {
		if !retry.Sleep(waiting) || !s.leads(term) {
			err = errors.New("it has not copied the log")
		}
	}
	if err == nil {
		err = r.AddVoter(id, addr, 0, 0).Error()
	}
	if err != nil {
		return failure(adminmsg.Unknown, "%q may be left joining, with no vote (%v); see leader list, then add it again or remove it", id, err)
	}
	s.log.Info("leader added", "leader", string(id), "addr", text)
	return adminmsg.Reply{}
}

func (s *server) invite(ctx context.Context, id raft.ServerID, addr string) error {
	hello := handshake.Hello{Kind: handshake.Raft, Version: ctlmsg.Version, From: s.id, To: idOf(string(id)), Sequence: *s.lineage.Load()}
	conn, answer, err := s.config.Dial.Exchange(ctx, addr, hello, rpcTimeout)
	if refusal, ok := errors.AsType[*handshake.Refusal](err); ok && refusal.Answer.Verdict == handshake.Stranger {
		return errors.New("the leader there has another name, or has state of its own")
	} else if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	if speaks, needed := spokenBy(answer), s.fsm.latest.Load().ClusterVersion; speaks < needed {
		return fmt.Errorf("its program speaks only version %d and the cluster has version %d, so it needs the new release", speaks, needed)
	}
	if err = conn.SetReadDeadline(time.Now().Add(rpcTimeout)); err == nil {
		_, err = io.Copy(io.Discard, conn)
	}
	return err
}

func (s *server) removeLeader(id raft.ServerID) adminmsg.Reply {
	members := s.members()
	if !slices.ContainsFunc(members, func(m raft.Server) bool { return m.ID == id }) {
		return failure(adminmsg.Invalid, "no leader is called %q; see leader list", id)
	}
	var left, up int
	for _, m := range members {
		if m.ID != id && m.Suffrage == raft.Voter {
			if left++; s.answers(m.ID) {
				up++
			}
		}
	}
	switch {
	case left == 0:
		return failure(adminmsg.Invalid, "%q is the only leader; add another first", id)
	case 2*up <= left:
		return failure(adminmsg.Invalid, "without %q only %d of %d leaders would be up, which is no majority; start or remove those that are down first", id, up, left)
	case string(id) == s.config.Self.Name:
		s.transferLeadership() // The client asks again, and the heir removes this one.
		return failure(adminmsg.Unavailable, "%q was the active leader, and is handing that over; try again", id)
	}
	if err := s.raft.Load().RemoveServer(id, 0, 0).Error(); err != nil {
		return failure(adminmsg.Unknown, "%q may or may not be removed (%v); see leader list", id, err)
	}
	s.log.Info("leader removed", "leader", string(id))
	return adminmsg.Reply{}
}

// answers reports whether the active leader is in touch with a member.
func (s *server) answers(id raft.ServerID) bool {
	return string(id) == s.config.Self.Name || time.Since(s.net.lastAnswer(id)) <= rpcTimeout
}

// isMember reports whether a leader is in the group, with or without a vote.
func (s *server) isMember(id raft.ServerID) bool {
	return slices.ContainsFunc(s.members(), func(m raft.Server) bool { return m.ID == id })
}

// addresses lists the leaders for the data nodes.
func (s *server) addresses() (addrs []string) {
	for _, m := range s.members() {
		if dialable(string(m.Address)) {
			addrs = append(addrs, string(m.Address))
		}
	}
	return addrs
}
