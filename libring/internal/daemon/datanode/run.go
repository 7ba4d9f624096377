// Package datanode drives a data node's core with real sockets and a real
// clock.
//
// One goroutine owns the core, its sessions and every connection's state.
// Other goroutines accept, dial and talk to leaders, and reach that state only
// through the loop's Post, Call and Adopt.
//
// A turn takes whatever input is ready, so batches grow with the load and
// nothing waits for a timer. What clients' commands may do in one turn is
// bounded (see workBudget); the rest waits in a queue. A turn ends with one write to each connection that
// has output.
package datanode

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/ringkv/ring/libring/internal/daemon/boottime"
	"github.com/ringkv/ring/libring/internal/daemon/leaderlink"
	"github.com/ringkv/ring/libring/internal/daemon/process"
	"github.com/ringkv/ring/libring/internal/engine/node"
	"github.com/ringkv/ring/libring/internal/model/access"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/net/handshake"
	"github.com/ringkv/ring/libring/internal/net/netloop"
	"github.com/ringkv/ring/libring/internal/redis/session"
	"github.com/ringkv/ring/libring/internal/storage/offheap"
)

// tidyEvery is how often idle buffers and stalled links are let go.
const tidyEvery = time.Second

// Config is a node's settings, all resolved.
type Config struct {
	Identity cluster.Identity
	// Run closes both listeners.
	Clients, Peers net.Listener
	Dial           handshake.Dialer
	Leaders        []string

	// ClientTLS is nil if clients are served in the clear.
	ClientTLS *tls.Config
	// Users are the first users, and NewUsers brings those that replace them.
	Users    access.Users
	NewUsers <-chan access.Users

	MaxMemory        int64
	MaxKey, MaxValue int
	MaxClients       int
	// MaxClientMemory bounds all that is held for clients; see clientmemory.go.
	// Zero means a quarter of MaxMemory, and at least two largest requests.
	MaxClientMemory int64
	DrainTimeout    time.Duration

	Version string
	Log     *slog.Logger
	// Probe may be nil.
	Probe *Probe
}

// driver is the state of the loop's goroutine.
type driver struct {
	config Config
	log    *slog.Logger
	// background ends with Run, which then waits for tasks.
	background context.Context
	tasks      sync.WaitGroup

	loop     *netloop.Loop
	clock    *boottime.Clock
	now      time.Duration
	core     *node.Node
	commands *session.Server
	leaders  *leaderlink.Links

	clients  clients
	outbound outbound
	inbound  inbound
	exit     exit

	current  *cluster.Map     // the map that the links were last checked against
	misses   []cluster.NodeID // from the last heartbeat
	admins   int              // admin requests under way
	nextTidy time.Duration
}

// Run serves until ctx ends and the node has handed its seats over.
func Run(ctx context.Context, c Config) error {
	c.Identity.Process = process.Self()
	background, cancel := context.WithCancel(context.WithoutCancel(ctx))
	d := &driver{config: c, log: c.Log, background: background, clock: boottime.New()}
	defer func() {
		// A leader dials again when its watch ends, and should find the port closed.
		_, _ = c.Clients.Close(), c.Peers.Close()
		cancel()
		d.tasks.Wait()
	}()
	var err error
	if d.loop, err = netloop.New(); err != nil {
		return err
	}
	d.core = node.New(node.Config{Identity: c.Identity, MaxMemory: c.MaxMemory, Memory: offheap.System, Log: c.Log})
	defer d.core.Close()
	defer d.loop.Close()
	d.commands = session.NewServer(d.core, session.Config{
		MaxKey: c.MaxKey, MaxValue: c.MaxValue, Version: c.Version, Admin: d.forwardAdmin,
		WrongPassword: d.clients.wrongPassword, NoRoom: d.clients.noRoom, Unblocked: d.clients.unblocked,
	})
	d.commands.SetUsers(c.Users)
	if c.MaxClientMemory == 0 {
		d.config.MaxClientMemory = max(c.MaxMemory/4, 2*int64(d.commands.MaxRequest()))
	}
	d.leaders = leaderlink.New(leaderlink.Config{
		Self: c.Identity.ID, Name: c.Identity.Name, PeerAddr: c.Identity.PeerAddr, Leaders: c.Leaders, Dial: c.Dial, Log: c.Log,
		Notify: func(n cluster.Notice) { d.loop.Call(func() { d.core.Notify(n) }) },
	})
	d.clients = clients{driver: d, all: make(map[*session.Session]*client)}
	d.commands.LimitMemory(int(d.config.MaxClientMemory), d.clients.connectionMemory)
	d.outbound = outbound{driver: d, links: make(map[linkKey]*link)}
	d.inbound = inbound{driver: d, conns: make(map[linkKey]*peerConn), watches: make(map[cluster.NodeID]net.Conn)}
	d.inbound.failureTimeout.Store(int64(cluster.DefaultFailureTimeout))

	defer d.outbound.prune(nil)

	d.tasks.Go(d.followUsers)
	d.tasks.Go(func() { d.leaders.Run(background) })
	d.tasks.Go(func() { handshake.Accept(c.Clients, c.Log, d.clients.accept) })
	d.tasks.Go(func() { handshake.Serve(c.Peers, c.Log, d.inbound.judge, d.inbound.accept) })
	defer context.AfterFunc(ctx, func() { d.loop.Post(d.leave) })()

	if c.Probe != nil {
		c.Probe.idle <- d
	}
	for d.turn(); !d.finished(); d.turn() {
		d.loop.Wait(d.idleFor())
	}
	return nil
}

func (d *driver) turn() {
	d.advance()
	began := d.now
	d.loop.Dispatch()
	d.clients.resume()
	d.commands.TendBlocked()
	d.core.Flush(d)
	d.core.StalledLinks(d.outbound.replace)
	d.outbound.flush()
	// Replies are released under a lease that is checked after their reads.
	d.advance()
	d.clients.release()
	ended, _ := d.clock.Now()
	d.commands.CountTurn(ended - began)

	if m := d.core.Map(); m != d.current {
		d.outbound.prune(m)
		d.inbound.prune(d.current, m)
		d.inbound.setFailureTimeout(m.Settings.FailureTimeout)
		d.current = m
		d.leaders.Follow(m)
	}
	if d.now >= d.nextTidy {
		d.nextTidy = d.now + tidyEvery
		d.loop.Pool.Trim()
		d.outbound.dropStalled()
		d.clients.returnMemory()
		d.commands.Overdue(d.clients.expel)
	}
}

func (d *driver) advance() {
	var wall int64
	d.now, wall = d.clock.Now()
	d.core.Advance(node.Time{Mono: d.now, Wall: wall})
}

// idleFor returns how long the loop may sleep if no input comes.
func (d *driver) idleFor() time.Duration {
	wake := min(d.core.Wake(), d.clients.wake(), d.commands.BlockedWake(), d.nextTidy)
	if d.exit.phase != serving {
		wake = min(wake, d.exit.deadline)
	}
	return wake - d.now
}

// Send implements node.Outbox.
func (d *driver) Send(to cluster.NodeID, lane wire.Lane, frames []byte) {
	d.outbound.send(linkKey{to, lane}, frames)
}

// Heartbeat implements node.Outbox.
func (d *driver) Heartbeat(h cluster.Heartbeat) {
	d.misses = append(d.misses[:0], h.Misses...)
	settings := cluster.Settings{FailureTimeout: cluster.DefaultFailureTimeout}
	if m := d.core.Map(); m != nil {
		settings = m.Settings
	}
	d.leaders.Heartbeat(h, settings)
}
