package leader

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"sync"
	"syscall"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/ctlmsg"
	"github.com/ringkv/ring/libring/internal/net/handshake"
	"github.com/ringkv/ring/libring/internal/net/transport"
)

// watcher looks for proof that nodes have ended.
//
// It keeps one idle connection to each node. Only the node's exit closes that
// cleanly, and with no traffic on it no partition or firewall can break it. So
// a clean end followed by a refused redial is proof, and so is another
// incarnation at the node's address. A refusal alone is not: a firewall can
// send one while the node still serves its clients. The connection is always
// TCP: RDMA reports an exit and a broken link alike.
type watcher struct {
	self cluster.NodeID
	dial handshake.Dialer
	log  *slog.Logger
	// found is signalled when gone has grown.
	found chan struct{}
	tasks sync.WaitGroup

	mu      sync.Mutex
	watches map[cluster.NodeID]*watch
}

type watch struct {
	cancel context.CancelFunc
	gone   bool
}

func newWatcher(self cluster.NodeID, dial handshake.Dialer, log *slog.Logger) *watcher {
	return &watcher{self: self, dial: dial, log: log, found: make(chan struct{}, 1), watches: make(map[cluster.NodeID]*watch)}
}

// follow watches the nodes that m does not yet call gone, and no others.
func (w *watcher) follow(m *cluster.Map) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for id, watch := range w.watches {
		if n := m.Node(id); n == nil || n.Gone {
			watch.cancel()
			delete(w.watches, id)
		}
	}
	for _, n := range m.Nodes {
		if n.Gone || w.watches[n.ID] != nil {
			continue
		}
		ctx, cancel := context.WithCancel(context.Background())
		watch := &watch{cancel: cancel}
		w.watches[n.ID] = watch
		w.tasks.Go(func() {
			if !w.awaitProof(ctx, n.Identity) {
				return
			}
			w.mu.Lock()
			watch.gone = true
			w.mu.Unlock()
			select {
			case w.found <- struct{}{}:
			default:
			}
		})
	}
}

// gone lists the nodes that have ended and that the map still calls alive.
func (w *watcher) gone() (ids []cluster.NodeID) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for id, watch := range w.watches {
		if watch.gone {
			ids = append(ids, id)
		}
	}
	return ids
}

func (w *watcher) close() {
	w.follow(new(cluster.Map))
	w.tasks.Wait()
}

// awaitProof reports false if ctx ends first.
func (w *watcher) awaitProof(ctx context.Context, n cluster.Identity) bool {
	hello := handshake.Hello{Kind: handshake.Watch, Version: ctlmsg.Version, From: w.self, To: n.ID}
	var retry handshake.Backoff
	var throttle handshake.Throttle
	var failingSince time.Time
	// A dying process may close the watch before its listener, so the refusal
	// need not be the first thing to follow the clean end.
	for endedCleanly := false; ; {
		conn, err := w.dial.Open(ctx, transport.TCP(n.PeerAddr), hello, time.Second)
		refusal, answered := errors.AsType[*handshake.Refusal](err)
		switch {
		case err == nil:
			handshake.Silence(conn)
			stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
			_, err = conn.Read(make([]byte, 1))
			stop()
			_ = conn.Close()
			retry.Reset()
			failingSince = time.Time{}
			if endedCleanly = err == io.EOF; endedCleanly {
				continue
			}
		case answered && refusal.Answer.Verdict == handshake.WrongNode,
			endedCleanly && errors.Is(err, syscall.ECONNREFUSED):
			return true
		case failingSince.IsZero():
			failingSince = time.Now()
		case time.Since(failingSince) > ctlmsg.Silence && ctx.Err() == nil && throttle.Allow():
			w.log.Warn("cannot reach a node's peer address; if it is running, check its --peer-advertise", "node", n.Name, "addr", n.PeerAddr, "error", err)
		}
		if !retry.Sleep(ctx) {
			return false
		}
	}
}
