package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"log/slog"
	"net"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/ringkv/ring/libring/internal/daemon/datanode"
	"github.com/ringkv/ring/libring/internal/daemon/monitor"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/net/transport"
	"github.com/ringkv/ring/libring/internal/redis/command"
)

// Role is the kind of seat that a data node is first given. Any node can fill
// any seat when it must.
type Role string

// The roles of data nodes.
const (
	Coord  Role = "coord"
	Parity Role = "parity"
	Spare  Role = "spare"
)

const (
	peerPortOffset = 100
	minMemory      = 1 << 20
	// reservedFiles are kept from clients, for peers and leaders.
	reservedFiles = 256
)

var defaultListen = map[Role]string{Coord: "127.0.0.1:7400", Parity: "127.0.0.1:7450", Spare: "127.0.0.1:7475"}

// NodeConfig is a data node's settings.
type NodeConfig struct {
	Name    string   `placeholder:"NAME" help:"The node's name, unique in the cluster (default: ROLE-HOST-PORT of its advertised address)."`
	Domain  string   `placeholder:"NAME" help:"What fails together: a host, rack or zone. A group's seats lie in distinct domains (default: the host name)."`
	Leaders []string `placeholder:"HOST:PORT" help:"All the leaders (default: 127.0.0.1:7495)."`

	Listen        string `placeholder:"HOST:PORT" help:"Where clients connect; rdma://HOST:PORT serves RDMA as well as TCP (default: 127.0.0.1, port 7400 for a coord, 7450 for a parity, 7475 for a spare)."`
	Advertise     string `placeholder:"HOST[:PORT]" help:"The address that clients are sent to (default: --listen)."`
	PeerListen    string `placeholder:"HOST:PORT" help:"Where other nodes and the leaders connect (default: --listen, 100 ports higher)."`
	PeerAdvertise string `placeholder:"HOST[:PORT]" help:"The address that they are given (default: --peer-listen, or the host of --advertise if that binds every address)."`

	MaxMemory       Size          `placeholder:"SIZE" help:"The most memory for data, such as 4GiB (default: 3/4 of the cgroup's or the machine's)."`
	MaxKey          Size          `placeholder:"SIZE" help:"The largest key, at most 1MiB (default: 64KiB)."`
	MaxValue        Size          `placeholder:"SIZE" help:"The largest value, at most 256MiB (default: 64MiB)."`
	MaxClients      int           `placeholder:"N" help:"The most client connections (default: 65536, or what the limit on open files allows)."`
	MaxClientMemory Size          `placeholder:"SIZE" help:"The most memory for all partial requests and unread replies; past it the largest client is closed (default: 1/4 of --max-memory, and at least two largest requests)."`
	DrainTimeout    time.Duration `placeholder:"DURATION" help:"How long the handover at SIGTERM may take (default: 5m)."`

	TLSCert string `name:"tls-cert" placeholder:"FILE" help:"A PEM certificate. With it the client port takes only TLS."`
	TLSKey  string `name:"tls-key" placeholder:"FILE" help:"The private key of --tls-cert."`
	Security
	Monitoring
}

// RunNode runs a data node. When ctx ends, the node hands its seats to others,
// says goodbye to its clients, and returns nil.
func RunNode(ctx context.Context, role Role, config NodeConfig, log *slog.Logger) error {
	c := datanode.Config{Version: version(), Log: cmp.Or(log, slog.Default())}
	if defaultListen[role] == "" {
		return usagef("role %q: it must be coord, parity or spare", role)
	}
	live, err := newLive(config, false, c.Log)
	if err == nil {
		err = config.limits(&c)
	}
	if err == nil {
		err = config.listen(role, &c, live.current.Load())
	}
	if err == nil {
		err = config.identify(role, &c)
	}
	var unwatch func()
	if c.Probe = datanode.NewProbe(); err == nil {
		id := monitor.Identity{Name: c.Identity.Name, Role: string(role), Domain: c.Identity.Domain, Version: c.Version}
		unwatch, err = live.watch(ctx, monitor.Node(id, c.Probe.Read))
	}
	if err != nil {
		for _, l := range []net.Listener{c.Clients, c.Peers} {
			if l != nil {
				_ = l.Close()
			}
		}
		return err
	}
	c.Dial, c.Peers = live.keyring().Dialer(transport.Dial), live.keyring().Listener(c.Peers)
	c.ClientTLS, c.Users, c.NewUsers = live.clientTLS(), live.current.Load().users, live.newUsers
	defer unwatch()
	defer live.follow()()
	id := c.Identity
	c.Log.Info("started", "name", id.Name, "role", role, "domain", id.Domain, "addr", id.ClientAddr, "peer_addr", id.PeerAddr,
		"incarnation", fmt.Sprintf("%x", uint64(id.ID)), "max_memory", c.MaxMemory, "max_clients", c.MaxClients, "version", c.Version)
	return datanode.Run(ctx, c)
}

func (n NodeConfig) limits(c *datanode.Config) (err error) {
	if n.MaxMemory == 0 {
		if n.MaxMemory, err = defaultMemory(); err != nil {
			return err
		}
	}
	switch {
	case n.MaxMemory < minMemory:
		return usagef("--max-memory is %d bytes, and a node needs at least 1MiB; add a unit, as in 4GiB", n.MaxMemory)
	case n.MaxKey < 0 || n.MaxKey > shard.MaxKey:
		return usagef("--max-key is %d bytes; it can be up to %d", n.MaxKey, shard.MaxKey)
	case n.MaxValue < 0 || n.MaxValue > shard.MaxValue:
		return usagef("--max-value is %d bytes; it can be up to %d", n.MaxValue, shard.MaxValue)
	case n.MaxClientMemory != 0 && n.MaxClientMemory < minMemory:
		return usagef("--max-client-memory is %d bytes, and must be at least 1MiB; add a unit, as in 256MiB", n.MaxClientMemory)
	case n.MaxClients < 0:
		return usagef("--max-clients is %d; it must be positive", n.MaxClients)
	case n.DrainTimeout < 0:
		return usagef("--drain-timeout is %v; it must be positive", n.DrainTimeout)
	}
	c.MaxMemory, c.MaxClientMemory = int64(n.MaxMemory), int64(n.MaxClientMemory)
	c.MaxKey, c.MaxValue = cmp.Or(int(n.MaxKey), command.DefaultMaxKey), cmp.Or(int(n.MaxValue), command.DefaultMaxValue)
	c.DrainTimeout = cmp.Or(n.DrainTimeout, 5*time.Minute)
	c.MaxClients = cmp.Or(n.MaxClients, 1<<16)
	var files syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) == nil {
		if room := files.Cur - min(reservedFiles, files.Cur/2); room < uint64(c.MaxClients) {
			if c.MaxClients = int(room); n.MaxClients != 0 {
				c.Log.Warn("the limit on open files is too low for --max-clients; raise it with ulimit -n", "max_clients", room)
			}
		}
	}
	return nil
}

// addresses sets c's leaders, and returns where to listen.
func (n NodeConfig) addresses(role Role, c *datanode.Config) (clients, peers address, err error) {
	if len(n.Leaders) == 0 {
		n.Leaders = []string{defaultLeader}
	}
	for _, text := range n.Leaders {
		leader, err := parseRemote("--leaders", text)
		if err != nil {
			return clients, peers, err
		}
		if !slices.Contains(c.Leaders, leader.String()) {
			c.Leaders = append(c.Leaders, leader.String())
		}
	}
	clients, err = parseAddress("--listen", cmp.Or(n.Listen, defaultListen[role]))
	if err != nil {
		return clients, peers, err
	}
	peers = clients
	if n.PeerListen != "" {
		if peers, err = parseAddress("--peer-listen", n.PeerListen); err != nil {
			return clients, peers, err
		}
	} else if peers.port != 0 {
		if peers.port += peerPortOffset; peers.port > 65535 {
			return clients, peers, usagef("--listen %s leaves no port %d higher for peers; set --peer-listen", clients, peerPortOffset)
		}
	}
	if n.Advertise == "" {
		_, err = clients.advertised("--advertise", "")
	}
	return clients, peers, err
}

func (n NodeConfig) listen(role Role, c *datanode.Config, r *reading) error {
	clients, peers, err := n.addresses(role, c)
	if err == nil {
		err = n.guard(clients, peers, r)
	}
	if err != nil {
		return err
	}
	if c.Clients, clients, err = clients.listen("--listen"); err != nil {
		return err
	}
	if clients, err = clients.advertised("--advertise", n.Advertise); err != nil {
		return err
	}
	if c.Peers, peers, err = peers.listen("--peer-listen"); err != nil {
		return err
	}
	if n.PeerAdvertise == "" && peers.wildcard() {
		n.PeerAdvertise = clients.host
	}
	peers, err = peers.advertised("--peer-advertise", n.PeerAdvertise)
	c.Identity.ClientAddr, c.Identity.PeerAddr = clients.String(), peers.String()
	c.Identity.Name = fmt.Sprintf("%s-%s-%d", role, clients.host, clients.port)
	return err
}

func (n NodeConfig) identify(role Role, c *datanode.Config) (err error) {
	id := &c.Identity
	id.Role, id.Name, id.Domain = cluster.Role(role), cmp.Or(n.Name, id.Name), n.Domain
	if id.Domain == "" {
		if id.Domain, err = os.Hostname(); err != nil {
			return fmt.Errorf("cannot read the host name (%w); set --domain", err)
		}
	}
	for random := make([]byte, 8); id.ID == 0; {
		_, _ = rand.Read(random) // It never fails.
		id.ID = cluster.NodeID(binary.BigEndian.Uint64(random))
	}
	return cmp.Or(checkName("--name", id.Name), checkName("--domain", id.Domain))
}
