package options

import (
	"cmp"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/model/backup"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/setting"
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
	// ScrubInterval has no default here: zero means never.
	ScrubInterval time.Duration `placeholder:"DURATION" default:"24h" help:"How long after one scrub the next starts by itself, or 0 for never; set it on every leader (default: 24h)."`
	// MaxMemory sets the memory limit of the whole program's garbage collector.
	MaxMemory setting.Size `placeholder:"SIZE" help:"The memory that the garbage collector keeps the process under (default: 3/4 of the cgroup's or the machine's)."`
	Security
	Monitoring
}

// Leader is what a leader's settings come to, once they are checked.
type Leader struct {
	Settings cluster.Settings
	Listener *Listener
	// HTTP is nil without --http.
	HTTP *Listener
	// Without --peers, Self has no address and Peers is empty.
	Self  Peer
	Peers []Peer
	// Restore is the file that --restore names, or nil.
	Restore *backup.Backup
}

// Peer is an entry of --peers.
type Peer struct{ Name, Addr string }

// CheckLeader checks all of a leader's settings that need no lookup of a name.
func CheckLeader(c LeaderConfig, s *Snapshot) (Leader, error) {
	if c.DataDir == "" {
		return Leader{}, usagef("--data-dir is empty; a leader needs a directory for the cluster's map")
	}
	return checkLeader(c, s)
}

// checkLeader leaves out --data-dir, which a host's file need not have.
func checkLeader(c LeaderConfig, s *Snapshot) (l Leader, err error) {
	l.Settings = c.settings()
	if err := l.Settings.Check(); err != nil {
		return l, UsageError{err}
	}
	if c.ScrubInterval != 0 && c.ScrubInterval < time.Second {
		return l, usagef("--scrub-interval is %v, and must be at least 1s; try 24h, or 0 for never", c.ScrubInterval)
	}
	if c.MaxMemory != 0 && c.MaxMemory < minMemory {
		return l, usagef("--max-memory is %d bytes, and must be at least 1MiB; add a unit, as in 256MiB", c.MaxMemory)
	}
	listen, err := parseAddress("--listen", cmp.Or(c.Listen, defaultLeader))
	if err != nil {
		return l, err
	}
	l.Listener = new(newListener("--listen", listen, c.Insecure || s.provesPeers(), addSecret))
	if l.Self, l.Peers, err = c.group(listen); err != nil {
		return l, err
	}
	if l.Restore, err = c.readBackup(); err != nil {
		return l, err
	}
	if l.HTTP, err = c.httpListener(c.Insecure || s.Users != nil); err != nil {
		return l, err
	}
	return l, checkExposure(l.HTTP, l.Listener)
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

// readBackup checks the flags that say where a leader with no state gets it
// from, and returns the backup if that is one.
func (l LeaderConfig) readBackup() (b *backup.Backup, _ error) {
	switch {
	case l.Join && l.Name == "":
		return nil, usagef("--join needs --name, the name that ring-client leader add will be given")
	case l.Restore == "" && len(l.RestoreWithout) > 0:
		return nil, usagef("--restore-without has no meaning without --restore")
	case l.Restore == "":
		return nil, nil
	case l.Join || len(l.Peers) > 1:
		return nil, usagef("--restore starts one leader alone; leave out --join and the other --peers, and then add the rest with ring-client leader add")
	}
	file, err := os.ReadFile(l.Restore)
	if err == nil {
		b, err = backup.Decode(file)
	}
	if err != nil {
		return nil, usagef("--restore %q: %w", l.Restore, err)
	}
	return b, nil
}

// group reads Peers and finds this leader among them.
func (l LeaderConfig) group(listen setting.Address) (self Peer, peers []Peer, _ error) {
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
		p := Peer{Name: name, Addr: remote.String()}
		if slices.ContainsFunc(peers, func(q Peer) bool { return q.Name == p.Name || q.Addr == p.Addr }) {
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
