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
	"os"
	"path/filepath"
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
	// ScrubInterval is the time between scheduled scrubs, or zero for none.
	ScrubInterval time.Duration
	// WhileActive, if set, runs for as long as this leader is the active one,
	// and may make admin requests.
	WhileActive func(context.Context, declared.Ask)
	Log         *slog.Logger
	// Probe may be nil.
	Probe *Probe
}

// server is one run of Raft, and all that depends on it.
type server struct {
	config Config
	log    *slog.Logger
	// running ends when the server stops.
	running context.Context
	// id stands for this leader in hellos, and is the same in every run.
	id   cluster.NodeID
	fsm  *fsm
	net  *raftNet
	raft atomic.Pointer[raft.Raft]
	// active is the term in which this leader is active, or nil on a standby.
	active  atomic.Pointer[activeTerm]
	nodes   nodeConns
	watcher *watcher

	versions leaderVersions

	store *store
	// lineage is nil until a joining leader is invited.
	lineage atomic.Pointer[uint64]
	// changing is held during a change of leaders.
	changing sync.Mutex
	// While restoring is set, nodes are asked for their maps, which come on nodeMaps.
	restoring atomic.Bool
	nodeMaps  chan cluster.Heartbeat
}

// Run serves until ctx ends, and then hands leadership to another leader. It waits
// out a data directory that cannot be written, and fails on one that is damaged.
func Run(ctx context.Context, c Config) error {
	c.Probe = cmp.Or(c.Probe, NewProbe())
	c.Probe.dataDir = c.DataDir
	p := &supervisor{config: c}
	defer p.listening.Wait()
	defer func() { _ = c.Listener.Close() }()
	for {
		err := p.serve(ctx)
		if err == nil {
			return nil
		}
		err = fmt.Errorf("data directory %q: %w", c.DataDir, err)
		// At the start, a directory that is unwritable for any other reason than
		// room is a mistake in the settings.
		if unwritable, ok := errors.AsType[*writeError](err); !ok || !p.opened && !unwritable.full() {
			return err
		}
		if c.Probe.outage.Swap(&err) == nil {
			c.Log.Error("this leader takes no part until it can write again", "error", err)
		}
		p.listen()
		if awaitRoom(ctx, c); ctx.Err() != nil {
			return nil
		}
	}
}

// supervisor is what lasts from one server to the next. There is a new server after
// each outage of the data directory.
type supervisor struct {
	config Config
	// opened says that the data directory has been in use.
	opened     bool
	listenOnce sync.Once
	listening  sync.WaitGroup
}

// listen starts to take connections, once there is a server or an outage to answer
// them with.
func (p *supervisor) listen() {
	probe := p.config.Probe
	judge := func(h handshake.Hello) handshake.Hello {
		if probe.outage.Load() != nil {
			return excuse(p.config.Self.Name, h)
		}
		return probe.server.Load().judge(h)
	}
	accept := func(conn net.Conn, h handshake.Hello) {
		s := probe.server.Load()
		s.accept(s.running, conn, h)
	}
	p.listenOnce.Do(func() {
		p.listening.Go(func() { handshake.Serve(p.config.Listener, p.config.Log, judge, accept) })
	})
}

func (p *supervisor) openStore(log hclog.Logger) (*store, error) {
	c := p.config
	// Its disk may have been unmounted. To begin afresh would be to vote twice.
	if _, err := os.Stat(filepath.Join(c.DataDir, "raft.db")); p.opened && errors.Is(err, os.ErrNotExist) {
		return nil, damaged("raft.db", errors.New("it has disappeared"))
	}
	store, err := openStore(c.DataDir, c.Self.Name, c.Join || c.Restore != nil, log)
	if err != nil {
		return nil, err
	}
	p.opened = true
	if c.Probe.outage.Load() != nil {
		if err := explain(store.Reserve(headroom)); err != nil {
			_ = store.Close()
			return nil, err
		}
	}
	return store, nil
}

// serve runs one server, until ctx ends or its store fails.
func (p *supervisor) serve(ctx context.Context) error {
	c, raftLog := p.config, raftLogger(p.config.Log)
	store, err := p.openStore(raftLog)
	if err != nil {
		return err
	}
	defer func() { _ = store.Close() }()

	running, stop := context.WithCancelCause(context.WithoutCancel(ctx))
	defer stop(nil)
	store.fail = stop
	s := &server{config: c, log: c.Log, id: idOf(c.Self.Name), running: running, store: store, nodeMaps: make(chan cluster.Heartbeat, 256)}
	s.fsm = &fsm{changed: make(chan struct{}, 1), fail: stop}
	s.nodes.conns = make(map[cluster.NodeID]map[*nodeConn]struct{})
	s.watcher = newWatcher(s.id, c.Dial, c.Log)
	s.net = newRaftNet(s, raftLog)
	defer s.net.CloseStreams()

	// A raftStore that fails ends the goroutine that called it.
	var tasks sync.WaitGroup
	var r *raft.Raft
	tasks.Go(func() { r, err = s.startRaft(raftStore{store}, raftLog) })
	if tasks.Wait(); r == nil {
		_ = s.net.Close()
		return cmp.Or(context.Cause(running), err)
	}
	s.raft.Store(r)
	c.Probe.server.Store(s)
	if c.Probe.outage.Swap(nil) != nil {
		c.Log.Info("the data directory can be written again")
	}
	p.listen()

	tasks.Go(func() { s.followMap(running) })
	tasks.Go(func() { s.lead(running) })
	select {
	case <-running.Done():
		err = context.Cause(running)
	case <-ctx.Done():
		c.Probe.stopping.Store(true)
		s.transferLeadership()
	}
	stop(nil)
	_ = s.net.streams.Close()
	err = cmp.Or(err, r.Shutdown().Error())
	tasks.Wait()
	return err
}

func (s *server) startRaft(store raftStore, log hclog.Logger) (*raft.Raft, error) {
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
		if err := store.found(group); err != nil {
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

// transferLeadership hands leadership to the standby that answered last, if any.
func (s *server) transferLeadership() {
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
