package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/binary"
	"fmt"
	"log/slog"
	"syscall"
	"time"

	"github.com/ringkv/ring/libring/internal/daemon/datanode"
	"github.com/ringkv/ring/libring/internal/daemon/monitor"
	"github.com/ringkv/ring/libring/internal/daemon/options"
	"github.com/ringkv/ring/libring/internal/daemon/reload"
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

// reservedFiles are kept from clients, for peers and leaders.
const reservedFiles = 256

// RunNode runs a data node. When ctx ends, the node hands its seats to others,
// says goodbye to its clients, and returns nil.
func RunNode(ctx context.Context, role Role, config NodeConfig, log *slog.Logger) error {
	c := datanode.Config{Version: version(), Log: cmp.Or(log, slog.Default()), Probe: datanode.NewProbe()}
	shown := monitor.Identity{Name: config.Name, Role: string(role), Domain: config.Domain, Version: c.Version}
	d, err := newDaemon(options.NodeLoader(config), shown, c.Log)
	if err != nil {
		return err
	}
	node, err := options.CheckNode(string(role), config, d.current.Load().Snapshot)
	if err != nil {
		return err
	}
	if err := setLimits(&c, config, node); err != nil {
		return err
	}
	stopFollowing := d.followFiles()
	defer stopFollowing()
	stopMonitoring, err := d.monitor(ctx, node.HTTP, config.Security, config.Monitoring)
	if err != nil {
		return unlessStopped(err)
	}
	defer stopMonitoring()

	// Once it runs, the node closes the listeners itself, and closing again does nothing.
	clients, err := d.listen(ctx, node.Clients)
	if err != nil {
		return unlessStopped(err)
	}
	defer func() { _ = clients.Close() }()
	peers, err := d.listen(ctx, node.Peers)
	if err != nil {
		return unlessStopped(err)
	}
	defer func() { _ = peers.Close() }()
	id, err := node.Identity()
	if err != nil {
		return err
	}

	c.Identity.ID, c.Identity.Role, c.Identity.Name, c.Identity.Domain = newIncarnation(), cluster.Role(role), id.Name, id.Domain
	c.Identity.ClientAddr, c.Identity.PeerAddr = id.ClientAddr, id.PeerAddr
	c.Leaders, c.Dial = node.Leaders, d.keyring().Dialer(transport.Dial)
	c.Clients, c.Peers = clients, d.keyring().Listener(peers)
	c.ClientTLS = reload.ServerTLS(func() *tls.Certificate { return d.current.Load().ClientCert })
	c.Users, c.NewUsers = d.current.Load().Users, d.newUsers
	shown.Name, shown.Domain = id.Name, id.Domain
	d.startup.Become(monitor.Node(shown, c.Probe.Read))
	c.Log.Info("started", "name", id.Name, "role", role, "domain", id.Domain, "addr", id.ClientAddr, "peer_addr", id.PeerAddr,
		"incarnation", fmt.Sprintf("%x", uint64(c.Identity.ID)), "max_memory", c.MaxMemory, "max_clients", c.MaxClients, "version", c.Version)
	return datanode.Run(ctx, c)
}

// setLimits copies a node's checked limits into c, with defaults for those not given.
func setLimits(c *datanode.Config, n NodeConfig, at options.Node) error {
	c.MaxMemory, c.MaxClientMemory = int64(n.MaxMemory), int64(n.MaxClientMemory)
	c.MaxKey, c.MaxValue = cmp.Or(int(n.MaxKey), command.DefaultMaxKey), cmp.Or(int(n.MaxValue), command.DefaultMaxValue)
	c.DrainTimeout = cmp.Or(n.DrainTimeout, 5*time.Minute)
	c.MaxClients = cmp.Or(n.MaxClients, 1<<16)
	var files syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) == nil {
		if room := clientRoom(files.Cur, at.Clients.String(), at.Peers.String()); room < uint64(c.MaxClients) {
			if c.MaxClients = int(room); n.MaxClients != 0 {
				c.Log.Warn("the limit on open files is too low for --max-clients; raise it with ulimit -n", "max_clients", room)
			}
		}
	}
	return setBudgets(c)
}

// clientRoom returns how many clients fit in a limit on open files, for a node
// that listens at these addresses. Any client may use the costlier transport.
func clientRoom(files uint64, clients, peers string) uint64 {
	reserved := min(reservedFiles*uint64(transport.Descriptors(peers)), files/2)
	return (files - reserved) / uint64(transport.Descriptors(clients))
}

func newIncarnation() (id cluster.NodeID) {
	for random := make([]byte, 8); id == 0; {
		_, _ = rand.Read(random) // It never fails.
		id = cluster.NodeID(binary.BigEndian.Uint64(random))
	}
	return id
}
