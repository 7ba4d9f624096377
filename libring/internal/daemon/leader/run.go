// Package leader drives the leader's policy with Raft, sockets and a clock.
//
// Raft replicates one thing, the map. The leader that Raft elects builds a
// control.Policy from it and is then "active". Nothing that a policy decides
// leaves the process before a log entry, appended after the decision and in
// the policy's own term, has been committed.
//
// One port carries Raft, heartbeats and admin requests; the hello tells them
// apart.
package leader

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/ringkv/ring/libring/internal/daemon/declared"
	"github.com/ringkv/ring/libring/internal/model/backup"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/net/handshake"
)

// Peer is one member of the Raft group.
type Peer struct{ Name, Addr string }

// Config is a leader's settings, all resolved.
type Config struct {
	Self Peer
	// Peers includes Self. It founds the group; later only its addresses count.
	Peers []Peer
	// Join makes a leader with no log wait to be added, instead of founding a group.
	Join bool
	// Restore, if set, is where a leader with no log starts from. RestoreWithout
	// names the nodes that it need not wait for.
	Restore        *backup.Backup
	RestoreWithout []string
	// Run closes the listener.
	Listener net.Listener
	Dial     handshake.Dialer
	DataDir  string
	// Settings found the cluster; later only AutoAcceptLoss counts.
	Settings cluster.Settings
	// WhileActive, if set, runs for as long as this leader is the active one,
	// and may make admin requests.
	WhileActive func(context.Context, declared.Ask)
	Log         *slog.Logger
	// Probe may be nil.
	Probe *Probe
}

type server struct {
	config Config
	log    *slog.Logger
	// id stands for this leader in hellos, and is the same in every run.
	id   cluster.NodeID
	fsm  *fsm
	net  *raftNet
	raft atomic.Pointer[raft.Raft]
	// reign is the current policy's, or nil on a standby.
	reign   atomic.Pointer[reign]
	nodes   nodeConns
	watcher *watcher

	versions leaderVersions

	store *store
	// lineage is nil until a joining leader is invited.
	lineage atomic.Pointer[uint64]
	// changing is held during a change of leaders.
	changing sync.Mutex
	// While restoring is set, nodes are asked for their maps, which come on shown.
	restoring atomic.Bool
	shown     chan cluster.Heartbeat
}

// Run serves until ctx ends, and then hands leadership to another leader.
func Run(ctx context.Context, c Config) error {
	defer func() { _ = c.Listener.Close() }()
	raftLog := raftLogger(c.Log)
	store, err := openStore(c.DataDir, c.Self.Name, raftLog)
	if err != nil {
		return err
	}
	defer func() { _ = store.Close() }()

	running, stop := context.WithCancelCause(context.WithoutCancel(ctx))
	defer stop(nil)
	c.Probe = cmp.Or(c.Probe, NewProbe())
	s := &server{config: c, log: c.Log, id: idOf(c.Self.Name), store: store, shown: make(chan cluster.Heartbeat, 256)}
	s.fsm = &fsm{changed: make(chan struct{}, 1), fail: stop}
	s.nodes.conns = make(map[cluster.NodeID]map[*nodeConn]struct{})
	s.watcher = newWatcher(s.id, c.Dial, c.Log)
	s.net = newRaftNet(s, raftLog)
	r, err := s.startRaft(store, raftLog)
	if err != nil {
		_ = s.net.Close()
		return fmt.Errorf("data directory %q: %w", c.DataDir, cmp.Or(context.Cause(running), err))
	}
	s.raft.Store(r)
	c.Probe.server.Store(s)

	var tasks sync.WaitGroup
	tasks.Go(func() {
		handshake.Serve(c.Listener, c.Log, s.judge, func(conn net.Conn, h handshake.Hello) { s.accept(running, conn, h) })
	})
	tasks.Go(func() { s.followMap(running) })
	tasks.Go(func() { s.lead(running) })
	select {
	case <-running.Done():
		err = fmt.Errorf("data directory %q: %w", c.DataDir, context.Cause(running))
	case <-ctx.Done():
		c.Probe.stopping.Store(true)
		s.abdicate()
	}
	stop(nil)
	_, _ = c.Listener.Close(), s.net.streams.Close()
	err = errors.Join(err, r.Shutdown().Error())
	tasks.Wait()
	return err
}

func (s *server) startRaft(store *store, log hclog.Logger) (*raft.Raft, error) {
	// A standby notices a silent leader after one to two timeouts. Shorter ones
	// bring needless elections on a machine whose cores are all busy.
	timeout := min(max(s.config.Settings.FailureTimeout/4, 250*time.Millisecond), time.Second)
	c := raft.DefaultConfig()
	c.LocalID, c.Logger = raft.ServerID(s.config.Self.Name), log
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = timeout, timeout, timeout
	c.CommitTimeout = timeout
	c.SnapshotInterval, c.SnapshotThreshold, c.TrailingLogs = 10*time.Second, 256, 256
	c.NoLegacyTelemetry, c.ShutdownOnRemove = true, false

	founded, err := raft.HasExistingState(store, store, store.snapshots)
	if err != nil {
		return nil, err
	}
	if err := s.loadLineage(founded); err != nil {
		return nil, err
	}
	var group raft.Configuration
	for _, p := range s.config.Peers {
		group.Servers = append(group.Servers, raft.Server{ID: raft.ServerID(p.Name), Address: raft.ServerAddress(p.Addr)})
	}
	// Every leader writes the same first entry, so they may start in any order.
	slices.SortFunc(group.Servers, func(a, b raft.Server) int { return cmp.Compare(a.ID, b.ID) })
	if !founded && s.config.Join {
		s.log.Info("waiting for ring-client leader add")
	} else if !founded {
		if err := raft.BootstrapCluster(c, store, store, store.snapshots, s.net, group); err != nil {
			return nil, err
		}
	}
	c.HeartbeatTimeout++
	c.ElectionTimeout++
	r, err := raft.NewRaft(c, s.fsm, store, store, store.snapshots, s.net)
	if err != nil {
		return nil, err
	}
	stored := r.GetConfiguration().Configuration().Servers
	if len(stored) == 1 {
		// There is nobody to wait for, and shortening the timeout at all makes Raft
		// hold its election now. A short one would not do once others are added.
		reloaded := r.ReloadableConfig()
		reloaded.HeartbeatTimeout = timeout
		_ = r.ReloadConfig(reloaded) // Otherwise the election comes a little later.
	}
	unknown := func(p raft.Server) bool {
		return !slices.ContainsFunc(stored, func(q raft.Server) bool { return q.ID == p.ID })
	}
	if len(stored) > 0 && slices.ContainsFunc(group.Servers, unknown) {
		s.log.Warn("--peers names other leaders than the cluster has; the stored ones stand", "stored", fmt.Sprint(stored))
	}
	return r, nil
}

// leads reports whether Raft has this leader leading in term.
func (s *server) leads(term uint64) bool {
	r := s.raft.Load()
	return r != nil && r.State() == raft.Leader && r.CurrentTerm() == term
}

// followMap keeps the watches in step with the map. Standbys watch too, so
// that a node that dies along with the active leader is known to be gone.
func (s *server) followMap(ctx context.Context) {
	defer s.watcher.close()
	for first := true; ; first = false {
		select {
		case <-ctx.Done():
			return
		case <-s.fsm.changed:
		}
		m := s.fsm.latest.Load()
		s.watcher.follow(m)
		stored, flags := m.Settings, s.config.Settings
		flags.AutoAcceptLoss, flags.BlockSize = stored.AutoAcceptLoss, stored.BlockSize
		if first && flags != stored && !s.config.Join && s.config.Restore == nil {
			s.log.Warn("the founding flags differ from those that the cluster was founded with; the stored ones stand",
				"shards", stored.Shards, "redundant", stored.Redundant, "groups", stored.Groups, "failure_timeout", stored.FailureTimeout)
		}
	}
}

// abdicate hands leadership to the standby that answered last, if any.
func (s *server) abdicate() {
	r := s.raft.Load()
	var heir raft.Server
	var latest time.Time
	for _, member := range r.GetConfiguration().Configuration().Servers {
		if at := s.net.lastAnswer(member.ID); at.After(latest) && member.Suffrage == raft.Voter {
			heir, latest = member, at
		}
	}
	if r.State() != raft.Leader || latest.IsZero() {
		return
	}
	s.log.Info("handing leadership over", "to", string(heir.ID))
	if err := r.LeadershipTransferToServer(heir.ID, heir.Address).Error(); err != nil {
		s.log.Warn("could not hand leadership over; the others will hold an election", "error", err)
		return
	}
	// The heir may need this leader's vote.
	for deadline := time.Now().Add(time.Second); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		if _, id := r.LeaderWithID(); id != "" && id != raft.ServerID(s.config.Self.Name) {
			return
		}
	}
}
