package leader

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/ringkv/ring/libring/internal/daemon/process"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/ctlmsg"
	"github.com/ringkv/ring/libring/internal/net/handshake"
	"github.com/ringkv/ring/libring/internal/net/transport"
)

// watcher looks for signs that nodes have ended. The policy decides what they are worth.
//
// It keeps one idle connection to each node's peer port, so that it learns of an
// exit at once, and dials again whenever that connection ends. A host that dies
// closes nothing, so it also dials again when another node claims the address, and
// every ctlmsg.WatchRenewal. The connection is always TCP: RDMA reports an exit and
// a broken link alike.
type watcher struct {
	self cluster.NodeID
	dial handshake.Dialer
	log  *slog.Logger
	// changed is signalled when there may be a new sign.
	changed chan struct{}
	tasks   sync.WaitGroup

	mu      sync.Mutex
	watches map[cluster.NodeID]*watch
}

type watch struct {
	node   cluster.Identity
	cancel context.CancelFunc
	redial chan struct{}
	sign   sign // guarded by watcher.mu
}

// sign is what the latest look at a node showed. It is zero if the node answered,
// or if nothing did.
type sign struct {
	// refused is set if the connection was refused, or closed before any answer.
	refused bool
	// afterCleanEnd is set if the port has stopped listening, and the last connection
	// to it was closed rather than reset.
	afterCleanEnd bool
	// other is the node that answered in its place, if any.
	other cluster.NodeID
	// exited is set if it ran on this machine, and the kernel says that it has ended.
	exited bool
}

func newWatcher(self cluster.NodeID, dial handshake.Dialer, log *slog.Logger) *watcher {
	return &watcher{self: self, dial: dial, log: log, changed: make(chan struct{}, 1), watches: make(map[cluster.NodeID]*watch)}
}

// follow watches the nodes of m, and no others.
func (w *watcher) follow(m *cluster.Map) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for id, watch := range w.watches {
		if m.Node(id) == nil {
			watch.cancel()
			delete(w.watches, id)
		}
	}
	for _, n := range m.Nodes {
		if n.Ended || w.watches[n.ID] != nil {
			continue
		}
		for _, older := range w.watches {
			if older.node.PeerAddr == n.PeerAddr {
				signal(older.redial)
			}
		}
		ctx, cancel := context.WithCancel(context.Background())
		watch := &watch{node: n.Identity, cancel: cancel, redial: make(chan struct{}, 1)}
		w.watches[n.ID] = watch
		w.tasks.Go(func() { w.run(ctx, watch) })
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// signs returns the signs that are not zero.
func (w *watcher) signs() map[cluster.NodeID]sign {
	w.mu.Lock()
	defer w.mu.Unlock()
	signs := map[cluster.NodeID]sign{}
	for id, watch := range w.watches {
		if watch.sign != (sign{}) {
			signs[id] = watch.sign
		}
	}
	return signs
}

// vacated lists the nodes that have exited, or whose address another has taken.
func (w *watcher) vacated() (ids []cluster.NodeID) {
	for id, sign := range w.signs() {
		if sign.exited || sign.other != 0 {
			ids = append(ids, id)
		}
	}
	return ids
}

func (w *watcher) close() {
	w.follow(new(cluster.Map))
	w.tasks.Wait()
}

// run keeps a watch's sign up to date until ctx ends or the node has exited.
func (w *watcher) run(ctx context.Context, watch *watch) {
	n := watch.node
	hello := handshake.Hello{Kind: handshake.Watch, Version: ctlmsg.Version, From: w.self, To: n.ID}
	local := process.Check(n.Process) == process.Running
	var retry handshake.Backoff
	var throttle handshake.Throttle
	// reached is when the node last answered, or zero if it never has.
	var reached time.Time
	var endedCleanly bool
	for began := time.Now(); ; {
		conn, err := w.dial.Open(ctx, transport.TCP(n.PeerAddr), hello, time.Second)
		found := signOf(err)
		found.afterCleanEnd = endedCleanly && errors.Is(err, syscall.ECONNREFUSED)
		found.exited = err != nil && local && process.Check(n.Process) == process.Absent
		w.record(watch, found)
		switch {
		case found.exited:
			return
		case err == nil:
			endedCleanly = hold(ctx, conn, watch.redial)
			retry.Reset()
			reached = time.Now()
		case !reached.IsZero() && found != (sign{}): // The policy logs that.
		case time.Since(began) > ctlmsg.Silence && time.Since(reached) > ctlmsg.Silence && ctx.Err() == nil && throttle.Allow():
			w.log.Warn("cannot reach a node's peer address; if it is running, check its --peer-advertise", "node", n.Name, "addr", n.PeerAddr, "error", err)
		}
		if !retry.Sleep(ctx) {
			return
		}
	}
}

func (w *watcher) record(watch *watch, found sign) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if watch.sign != found {
		watch.sign = found
		signal(w.changed)
	}
}

// signOf reads the outcome of a dial. A forwarder with nobody behind it accepts
// the connection and then closes it.
func signOf(err error) sign {
	if refusal, ok := errors.AsType[*handshake.Refusal](err); ok && refusal.Answer.Verdict == handshake.WrongNode {
		return sign{refused: true, other: refusal.Answer.From}
	}
	return sign{refused: errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, io.EOF)}
}

// hold keeps an idle connection until it ends or is due to be replaced.
func hold(ctx context.Context, conn net.Conn, redial <-chan struct{}) (endedCleanly bool) {
	ended := make(chan struct{})
	var err error
	go func() {
		defer close(ended)
		_, err = conn.Read(make([]byte, 1)) // The node sends nothing.
	}()
	select {
	case <-ended:
	case <-redial:
	case <-time.After(ctlmsg.WatchRenewal):
	case <-ctx.Done():
	}
	_ = conn.Close()
	<-ended
	return errors.Is(err, io.EOF)
}

// reportSigns passes the signs on to a policy.
func (s *server) reportSigns(g *activeTerm) {
	for id, sign := range s.watcher.signs() {
		// A leader of the first version, which may yet succeed this one, takes a hint in
		// the map for proof. So it must find only those that it would have put there.
		hint := sign.afterCleanEnd || sign.other != 0 || sign.refused && s.fsm.latest.Load().Has(cluster.Version2)
		// A process that ends closes all of its connections. If the one for its
		// heartbeats is still open, the fault lies on the way to its peer port.
		if hint && !s.nodes.connected(id) {
			g.policy.Disconnected(id)
		}
		if sign.other != 0 {
			g.policy.AddressTaken(id, sign.other)
		}
		if sign.exited {
			g.policy.Exited(id)
		}
	}
}
