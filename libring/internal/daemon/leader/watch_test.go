package leader

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/daemon/process"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/ctlmsg"
	"github.com/ringkv/ring/libring/internal/net/handshake"
	"github.com/ringkv/ring/libring/internal/net/transport"
)

var quiet = slog.New(slog.DiscardHandler)

func listen(t *testing.T, addr string) net.Listener {
	t.Helper()
	l, err := transport.Listen(addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	return l
}

// awaitSign waits until the watcher has a sign for node 7.
func awaitSign(t *testing.T, w *watcher, want sign) {
	t.Helper()
	// This is sooner than a watch's renewal, which would hide a missing redial.
	for deadline := time.After(ctlmsg.WatchRenewal - time.Second); w.signs()[7] != want; {
		select {
		case <-w.changed:
		case <-deadline:
			t.Fatalf("the sign is %+v, want %+v", w.signs()[7], want)
		}
	}
}

// peerPort answers watches as whichever node is in id, or hangs up if that is zero.
// It passes on the connections that it accepts, and never closes them itself.
func peerPort(t *testing.T, l net.Listener, id *atomic.Uint64) <-chan net.Conn {
	accepted := make(chan net.Conn, 16)
	go handshake.Accept(l, quiet, func(conn net.Conn) {
		if id.Load() == 0 {
			_ = conn.Close()
			return
		}
		conn, _, err := handshake.Greet(conn, func(h handshake.Hello) handshake.Hello {
			if h.From = cluster.NodeID(id.Load()); h.To != h.From {
				h.Verdict = handshake.WrongNode
			}
			return h
		})
		if err == nil {
			context.AfterFunc(t.Context(), func() { _ = conn.Close() })
			accepted <- conn
		}
	})
	return accepted
}

func mapOf(nodes ...cluster.Identity) *cluster.Map {
	m := new(cluster.Map)
	for _, n := range nodes {
		m.Nodes = append(m.Nodes, cluster.Node{Identity: n})
	}
	return m
}

func TestASignIsTakenBackWhenTheNodeAnswers(t *testing.T) {
	l, w := listen(t, "127.0.0.1:0"), newWatcher(1, transport.Dial, quiet)
	defer w.close()
	var id atomic.Uint64
	accepted := peerPort(t, l, &id)
	// The node's process runs throughout, so no sign may say that it has exited.
	w.follow(mapOf(cluster.Identity{ID: 7, PeerAddr: l.Addr().String(), Process: process.Self()}))
	awaitSign(t, w, sign{refused: true})
	id.Store(7)
	awaitSign(t, w, sign{})
	must(t, errors.Join(l.Close(), (<-accepted).Close()))
	awaitSign(t, w, sign{refused: true, afterCleanEnd: true})
}

func TestAProcessOnAnotherMachineHasNotExited(t *testing.T) {
	l, w := listen(t, "127.0.0.1:0"), newWatcher(1, transport.Dial, quiet)
	defer w.close()
	peerPort(t, l, new(atomic.Uint64))
	w.follow(mapOf(cluster.Identity{ID: 7, PeerAddr: l.Addr().String(), Process: process.Self() + " elsewhere"}))
	awaitSign(t, w, sign{refused: true})
}

func TestASuccessorIsFoundPastAHalfOpenWatch(t *testing.T) {
	l, w := listen(t, "127.0.0.1:0"), newWatcher(1, transport.Dial, quiet)
	defer w.close()
	var id atomic.Uint64
	id.Store(7)
	accepted := peerPort(t, l, &id)
	old := cluster.Identity{ID: 7, PeerAddr: l.Addr().String()}
	w.follow(mapOf(old))
	<-accepted
	id.Store(8)
	w.follow(mapOf(old, cluster.Identity{ID: 8, PeerAddr: old.PeerAddr}))
	awaitSign(t, w, sign{refused: true, other: 8})
}
