package server

import (
	"cmp"
	"context"
	"log/slog"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/daemon/leader"
	"github.com/ringkv/ring/libring/internal/daemon/monitor"
	"github.com/ringkv/ring/libring/internal/model/backup"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/net/transport"
)

const defaultLeader = "127.0.0.1:7495"

// LeaderConfig is a leader's settings. Shards, Redundant, Groups, Nodes and
// FailureTimeout count only when the cluster is founded.
type LeaderConfig struct {
	DataDir string   `placeholder:"DIR" required:"" help:"Where the leader keeps the cluster's map. It is created if need be."`
	Listen  string   `placeholder:"HOST:PORT" help:"Where nodes and the other leaders connect (default: 127.0.0.1:7495)."`
	Peers   []string `placeholder:"[NAME=]HOST:PORT" help:"All the leaders, this one included, the same on each: 1, 3 or 5. One with no NAME is named by its address (default: this leader alone)."`
	Name    string   `placeholder:"NAME" help:"Which of --peers this leader is (default: the one at --listen)."`

	Join           bool     `help:"Found no cluster: wait for ring-client leader add. It needs --name, and counts only while --data-dir is empty."`
	Restore        string   `placeholder:"FILE" help:"Replace lost leaders, from the file that ring-client leader backup wrote. It needs an empty --data-dir and no other --peers."`
	RestoreWithout []string `placeholder:"NAME" help:"Data nodes that --restore need not wait for. Make sure first that they are not running."`

	Shards int `placeholder:"S" help:"Coordinators in a group (default: 3)."`
	// Redundant has no default here: zero means no redundant seats.
	Redundant      int           `placeholder:"D" default:"2" help:"Redundant seats in a group (default: 2)."`
	Groups         int           `placeholder:"N" help:"Groups in the cluster (default: 1)."`
	Nodes          int           `placeholder:"N" help:"How many ring-coord and ring-parity nodes to wait for before forming the groups (default: enough for one group)."`
	FailureTimeout time.Duration `placeholder:"DURATION" help:"How long a node may be silent and keep its seats (default: 2s)."`

	AutoAcceptLoss bool `help:"After a loss, resume without waiting for accept-loss. For caches; set it on every leader."`
	// MaxMemory sets the memory limit of the whole program's garbage collector.
	MaxMemory Size `placeholder:"SIZE" help:"The memory that the garbage collector keeps the process under (default: 3/4 of the cgroup's or the machine's)."`
	Security
	Monitoring
}

// RunLeader runs a leader. When ctx ends, it hands leadership to another and
// returns nil.
func RunLeader(ctx context.Context, config LeaderConfig, log *slog.Logger) error {
	c := leader.Config{DataDir: config.DataDir, Log: cmp.Or(log, slog.Default()), Settings: config.settings()}
	if err := c.Settings.Check(); err != nil {
		return usageError{err}
	}
	if config.DataDir == "" {
		return usagef("--data-dir is empty; a leader needs a directory for the cluster's map")
	}
	listen, err := parseAddress("--listen", cmp.Or(config.Listen, defaultLeader))
	if err != nil {
		return err
	}
	if c.Self, c.Peers, err = config.group(listen); err != nil {
		return err
	}
	if err := config.origin(&c); err != nil {
		return err
	}
	live, err := newLive(NodeConfig{Security: config.Security, Monitoring: config.Monitoring}, true, c.Log)
	if err != nil {
		return err
	}
	if err := cmp.Or(config.guardPeers("--listen", listen, live.current.Load()), config.limitMemory()); err != nil {
		return err
	}
	c.Probe = leader.NewProbe()
	unwatch, err := live.watch(ctx, monitor.Leader(monitor.Identity{Name: c.Self.Name, Role: leaderRole, Version: version()}, c.Probe))
	if err != nil {
		return err
	}
	defer unwatch()
	if c.Listener, listen, err = listen.listen("--listen"); err != nil {
		return err
	}
	c.Dial, c.Listener, c.WhileActive = live.keyring().Dialer(transport.Dial), live.keyring().Listener(c.Listener), live.declare
	defer live.follow()()
	if len(config.Peers) == 0 {
		c.Self.Addr = listen.String()
		c.Peers = []leader.Peer{c.Self}
	}
	if len(c.Peers)%2 == 0 && !c.Join {
		c.Log.Warn("an even number of leaders survives no more failures than one fewer; run 1, 3 or 5", "leaders", len(c.Peers))
	}
	c.Log.Info("started", "name", c.Self.Name, "role", "leader", "addr", c.Self.Addr, "data_dir", c.DataDir, "version", version())
	return leader.Run(ctx, c)
}

func (l LeaderConfig) settings() cluster.Settings {
	return cluster.Settings{
		Shards:         cmp.Or(l.Shards, 3),
		Redundant:      l.Redundant,
		Groups:         cmp.Or(l.Groups, 1),
		Nodes:          l.Nodes,
		BlockSize:      cluster.DefaultBlockSize,
		FailureTimeout: cmp.Or(l.FailureTimeout, cluster.DefaultFailureTimeout),
		AutoAcceptLoss: l.AutoAcceptLoss,
	}
}

// origin says where a leader with no state gets it from.
func (l LeaderConfig) origin(c *leader.Config) error {
	c.Join, c.RestoreWithout = l.Join, l.RestoreWithout
	switch {
	case l.Join && l.Name == "":
		return usagef("--join needs --name, the name that ring-client leader add will be given")
	case l.Restore == "" && len(l.RestoreWithout) > 0:
		return usagef("--restore-without has no meaning without --restore")
	case l.Restore == "":
		return nil
	case l.Join || len(l.Peers) > 1:
		return usagef("--restore starts one leader alone; leave out --join and the other --peers, and then add the rest with ring-client leader add")
	}
	file, err := os.ReadFile(l.Restore)
	if err == nil {
		c.Restore, err = backup.Decode(file)
	}
	if err != nil {
		return usagef("--restore %q: %w", l.Restore, err)
	}
	return nil
}

// group reads Peers and finds this leader among them.
func (l LeaderConfig) group(listen address) (self leader.Peer, peers []leader.Peer, _ error) {
	if len(l.Peers) == 0 {
		self.Name = cmp.Or(l.Name, "leader")
		return self, nil, checkName("--name", self.Name)
	}
	for _, text := range l.Peers {
		name, addr, named := strings.Cut(strings.TrimSpace(text), "=")
		if !named {
			addr = name
		}
		remote, err := parseRemote("--peers", addr)
		if err == nil {
			err = checkName("--peers", name)
		}
		if err != nil {
			return self, nil, err
		}
		p := leader.Peer{Name: name, Addr: remote.String()}
		if slices.ContainsFunc(peers, func(q leader.Peer) bool { return q.Name == p.Name || q.Addr == p.Addr }) {
			return self, nil, usagef("--peers has %q twice; each leader needs its own name and address", text)
		}
		if peers = append(peers, p); l.Name == name || l.Name == "" && remote == listen {
			self = p
		}
	}
	switch {
	case self.Name != "":
		return self, peers, nil
	case l.Name != "":
		return self, nil, usagef("--name %q is not in --peers; write its entry as NAME=HOST:PORT", l.Name)
	}
	return self, nil, usagef("--listen %s is not in --peers; add it, or say with --name which entry this leader is", listen)
}

func (l LeaderConfig) checkMemory() error {
	if l.MaxMemory != 0 && l.MaxMemory < minMemory {
		return usagef("--max-memory is %d bytes, and must be at least 1MiB; add a unit, as in 256MiB", l.MaxMemory)
	}
	return nil
}

func (l LeaderConfig) limitMemory() error {
	const least = 16 << 20
	if l.MaxMemory == 0 {
		// A limit that GOMEMLIMIT or the program has set stands if it is lower.
		if size, err := defaultMemory(); err == nil {
			debug.SetMemoryLimit(min(int64(size), debug.SetMemoryLimit(-1)))
		}
		return nil
	}
	if err := l.checkMemory(); err != nil {
		return err
	}
	// Below the runtime's own needs the collector would never rest.
	debug.SetMemoryLimit(max(int64(l.MaxMemory), least))
	return nil
}
