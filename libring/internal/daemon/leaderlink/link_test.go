package leaderlink

import (
	"context"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/ctlmsg"
	"github.com/ringkv/ring/libring/internal/net/handshake"
	"github.com/ringkv/ring/libring/internal/net/transport"
)

const self = 42

var quiet = slog.New(slog.DiscardHandler)

// fakeLeader claims a term, and gives its connections to the test.
func fakeLeader(t *testing.T, term uint64, heartbeats, admin func(net.Conn)) string {
	l, err := transport.Listen("127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	go handshake.Serve(l, quiet, func(h handshake.Hello) handshake.Hello { return h }, func(conn net.Conn, h handshake.Hello) {
		defer func() { _ = conn.Close() }()
		if h.Kind == handshake.Admin {
			if ctlmsg.Read(conn, new(adminmsg.Request)) == nil {
				admin(conn)
			}
		} else if ctlmsg.Write(conn, &ctlmsg.FromLeader{Term: term}) == nil {
			heartbeats(conn)
		}
	})
	return l.Addr().String()
}

func ignore(conn net.Conn) { _, _ = io.Copy(io.Discard, conn) }

func run(t *testing.T, ls *Links) *Links {
	done := make(chan struct{})
	go func() {
		defer close(done)
		ls.Run(t.Context())
	}()
	t.Cleanup(func() { <-done })
	return ls
}

func links(notices chan cluster.Notice, leaders ...string) *Links {
	return New(Config{Self: self, Leaders: leaders, Dial: transport.Dial, Log: quiet, Notify: func(n cluster.Notice) { notices <- n }})
}

func TestTheLatestHeartbeatPassesALeaderThatHangs(t *testing.T) {
	hung := fakeLeader(t, 1, func(net.Conn) { <-t.Context().Done() }, nil)
	live := fakeLeader(t, 2, func(conn net.Conn) {
		for h := new(cluster.Heartbeat); ctlmsg.Read(conn, h) == nil; {
			_ = ctlmsg.Write(conn, &ctlmsg.FromLeader{Term: 2, Notice: &cluster.Notice{To: self + 1, Lease: 99}})
			_ = ctlmsg.Write(conn, &ctlmsg.FromLeader{Term: 2, Notice: &cluster.Notice{To: self, Lease: h.Sent}})
		}
	}, nil)
	notices := make(chan cluster.Notice, 4)
	ls := links(notices, hung, live)
	for sent := range time.Duration(6) {
		ls.Heartbeat(cluster.Heartbeat{Sent: sent}, cluster.Settings{FailureTimeout: time.Hour})
	}
	run(t, ls)
	if n := <-notices; n.Lease != 5 {
		t.Errorf("the first notice is %+v", n)
	}
}

func TestAHeartbeatIsRepeatedForAWhile(t *testing.T) {
	const timeout = 200 * time.Millisecond
	node, leader := net.Pipe()
	defer func() { _ = leader.Close() }()
	ls := links(nil, "leader:1")
	l := ls.links[0]
	l.term.Store(1)
	go l.sendHeartbeats(t.Context(), node, nil)
	ls.Heartbeat(cluster.Heartbeat{Sent: 7}, cluster.Settings{FailureTimeout: timeout})
	count := 0
	for h := new(cluster.Heartbeat); ctlmsg.Read(leader, h) == nil; _ = leader.SetReadDeadline(time.Now().Add(repeatFor * timeout)) {
		if count++; h.Sent != 7 || count > 20*repeatFor+1 {
			t.Fatalf("heartbeat %d has Sent %d", count, h.Sent)
		}
	}
	if count < 2 {
		t.Errorf("%d heartbeats came", count)
	}
}

func TestAdminOutcomes(t *testing.T) {
	reply := func(conn net.Conn, term uint64, code adminmsg.Code) {
		_ = ctlmsg.Write(conn, &ctlmsg.FromLeader{Term: term, Reply: &adminmsg.Reply{Code: code}})
	}
	for _, c := range []struct {
		name  string
		op    adminmsg.Op
		first func(net.Conn) // later tries succeed
		want  adminmsg.Code
		tries int64
	}{
		{"a refusal is passed on", adminmsg.CreateMemgest, func(c net.Conn) { reply(c, 1, adminmsg.Exists) }, adminmsg.Exists, 1},
		{"a change is never sent twice", adminmsg.CreateMemgest, func(net.Conn) {}, adminmsg.Unknown, 1},
		{"a status is", adminmsg.Status, func(net.Conn) {}, "", 2},
		{"so is a request that was not taken", adminmsg.CreateMemgest, func(c net.Conn) { reply(c, 0, adminmsg.Unavailable) }, "", 2},
	} {
		t.Run(c.name, func(t *testing.T) {
			var tries atomic.Int64
			ls := run(t, links(nil, fakeLeader(t, 1, ignore, func(conn net.Conn) {
				if tries.Add(1) == 1 {
					c.first(conn)
				} else {
					reply(conn, 1, "")
				}
			})))
			got, reached := ls.Admin(t.Context(), adminmsg.Request{Op: c.op})
			if !reached || got.Code != c.want || tries.Load() != c.tries {
				t.Errorf("got %+v, reached %v, after %d tries", got, reached, tries.Load())
			}
		})
	}
}

func TestAdminWithOnlyAStandby(t *testing.T) {
	standby := fakeLeader(t, 0, ignore, func(net.Conn) { t.Error("a standby got a request") })
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	got, reached := run(t, links(nil, standby)).Admin(ctx, adminmsg.Request{Op: adminmsg.AcceptLoss})
	if reached || got.Code != adminmsg.Unavailable || !strings.Contains(got.Message, standby+": not active") {
		t.Errorf("got %+v, reached %v", got, reached)
	}
}
