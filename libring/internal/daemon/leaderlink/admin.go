package leaderlink

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/ctlmsg"
	"github.com/ringkv/ring/libring/internal/net/handshake"
)

// electionWait is how long a request waits for a leader to become active.
const electionWait = 4 * time.Second

// Admin takes a request to the active leader and returns its reply. If no
// leader got the request, reached is false and the reply is Unavailable.
func (ls *Links) Admin(ctx context.Context, request adminmsg.Request) (reply adminmsg.Reply, reached bool) {
	status := request.Op == adminmsg.Status
	deadline := time.Now().Add(electionWait)
	for retry := new(handshake.Backoff); ; {
		if l := ls.active(); l != nil {
			reply, sent, err := ls.ask(ctx, l.addr, request)
			switch {
			case status && (err != nil || reply.Code == adminmsg.Unknown): // Asking again does no harm.
			case err == nil:
				return reply, true
			case sent:
				return adminmsg.Reply{Code: adminmsg.Unknown, Message: fmt.Sprintf(
					"lost the leader at %s after sending it the request (%v); check whether the request took effect", l.addr, err)}, true
			}
		} else if status && ls.leaderless() > electionWait {
			break // In an outage, status is wanted at once.
		}
		if time.Now().After(deadline) || !retry.Sleep(ctx) {
			break
		}
	}
	return adminmsg.Reply{Code: adminmsg.Unavailable, Message: ls.whyLeaderless()}, false
}

func (ls *Links) ask(ctx context.Context, addr string, request adminmsg.Request) (reply adminmsg.Reply, sent bool, err error) {
	conn, err := ls.config.Dial.Open(ctx, addr, ls.hello(handshake.Admin), dialTimeout)
	if err != nil {
		return reply, false, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	if err := conn.SetWriteDeadline(time.Now().Add(ctlmsg.Silence)); err != nil {
		return reply, false, err
	}
	if err := ctlmsg.Write(conn, &request); err != nil {
		return reply, true, err
	}
	for r := bufio.NewReader(conn); ; {
		m, err := receive(conn, r)
		switch {
		case err != nil:
			return reply, true, err
		case m.Reply == nil:
		case m.Term == 0 && m.Reply.Code == adminmsg.Unavailable:
			return reply, false, errDeposed
		default:
			return *m.Reply, true, nil
		}
	}
}

var errDeposed = errors.New("the leader stepped down before it took the request")

func (ls *Links) whyLeaderless() string {
	links := ls.all()
	states := make([]string, len(links))
	for i, l := range links {
		if err := l.err.Load(); err != nil {
			states[i] = fmt.Sprintf("%s: %v", l.addr, *err)
		} else {
			states[i] = l.addr + ": not active"
		}
	}
	return fmt.Sprintf("no active leader is reachable (%s); start a majority of the leaders, and name them all in --leaders", strings.Join(states, "; "))
}
