// Package proxy gives clients that know no cluster one address that behaves
// like a standalone Redis server. It keeps nothing but connections.
//
// Each client has a session, which gathers what the client has pipelined into
// a batch, hands each node's share to a link that all sessions use, and waits.
// Requests and replies pass through undecoded.
//
// Invariants:
//   - Replies leave in the order of their requests.
//   - A client's commands on one slot take effect in the order sent.
//   - A write is sent again only if it certainly had no effect.
//   - A client's requests run as its own user, never as the proxy's.
//   - Redirects never reach a client.
//   - What the sessions hold is charged to one budget.
package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/server"
	"github.com/ringkv/ring/ring-client/internal/endpoint"
)

// Cmd is the proxy command.
type Cmd struct {
	Listen     string        `default:"127.0.0.1:6379" env:"RING_PROXY_LISTEN" placeholder:"HOST:PORT" help:"Address for clients (${default})."`
	SplitMulti bool          `env:"RING_PROXY_SPLIT_MULTI" help:"Run a MULTI over several slots as one transaction for each slot, instead of refusing it. Django's cache needs this."`
	Timeout    time.Duration `name:"failover-timeout" default:"15s" env:"RING_PROXY_FAILOVER_TIMEOUT" help:"How long a command waits for a failover."`
	BufferMiB  int           `name:"buffer-mib" default:"1024" env:"RING_PROXY_BUFFER_MIB" help:"Memory for all clients' requests and replies. Past it, the client that holds most is disconnected."`
	TLSCert    string        `name:"tls-cert" env:"RING_PROXY_TLS_CERT" placeholder:"FILE" help:"A PEM certificate. With it clients must use TLS."`
	TLSKey     string        `name:"tls-key" env:"RING_PROXY_TLS_KEY" placeholder:"FILE" help:"The private key of --tls-cert."`
	Insecure   bool          `env:"RING_INSECURE" help:"Listen beyond loopback although the cluster has no users."`

	// Access is how the proxy reaches nodes. Its login only reads the layout.
	Access endpoint.Access `kong:"-"`
}

// Help returns the text under the command's summary.
func (*Cmd) Help() string {
	return `Applications that know no cluster connect to the proxy as to one Redis server.

Examples:

	ring-client proxy --listen 127.0.0.1:6379
	ring-client --addr db1:7400,db2:7400 proxy --split-multi`
}

// Validate checks the flags.
func (c *Cmd) Validate() error {
	if c.Timeout <= 0 {
		return fmt.Errorf("--failover-timeout %v: it must be positive; try 15s", c.Timeout)
	}
	if c.BufferMiB < 16 || c.BufferMiB > 1<<20 {
		return fmt.Errorf("--buffer-mib %d: it must be from 16 to 1048576; try 1024", c.BufferMiB)
	}
	if _, _, err := net.SplitHostPort(c.Listen); err != nil {
		return fmt.Errorf("--listen %q is not HOST:PORT; try 127.0.0.1:6379", c.Listen)
	}
	return nil
}

// Run serves the cluster that has a node at one of addrs, until ctx ends. It
// writes the address that it listens on to out.
func (c *Cmd) Run(ctx context.Context, addrs []string, out io.Writer) error {
	if err := c.Validate(); err != nil {
		return err
	}
	secure, err := server.ServeTLS(ctx, c.TLSCert, c.TLSKey, slog.Default())
	if err != nil {
		return usageError{err}
	}
	p, err := connect(ctx, *c, addrs)
	if err != nil {
		return err
	}
	if !c.Insecure && !p.secured.Load() && !loopback(c.Listen) {
		return usageError{fmt.Errorf("--listen %s is not loopback and would be open to anyone; give the cluster users, or pass --insecure", c.Listen)}
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", c.Listen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	if _, err := fmt.Fprintf(out, "listening on %s\n", listener.Addr()); err != nil {
		return errors.Join(err, listener.Close())
	}
	if secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	p.serve(ctx, listener)
	return nil
}

// usageError is a fault in the flags.
type usageError struct{ error }

func (usageError) ExitCode() int { return 2 }

func loopback(addr string) bool {
	host, _, _ := net.SplitHostPort(addr)
	ips, err := net.LookupIP(host)
	return err == nil && !slices.ContainsFunc(ips, func(ip net.IP) bool { return !ip.IsLoopback() })
}

// proxy is what the sessions share.
type proxy struct {
	options  Cmd
	router   *router
	commands commandTable
	// version is the version of Redis that the cluster presents.
	version string
	budget  *budget
	started time.Time

	// secured is set once the nodes are known to want a login.
	secured atomic.Bool
	lastID  atomic.Int64
	clients atomic.Int64
}

func connect(ctx context.Context, options Cmd, seeds []string) (*proxy, error) {
	p := &proxy{options: options, budget: newBudget(options.BufferMiB << 20), started: time.Now()}
	var failures []error
	for _, addr := range seeds {
		err := p.learn(ctx, addr, seeds)
		if err == nil {
			return p, nil
		}
		failures = append(failures, fmt.Errorf("%q: %w", addr, err))
	}
	return nil, fmt.Errorf("no cluster answers; start one, or name its nodes with --addr: %w", errors.Join(failures...))
}

// learn asks one node for all that the proxy needs to start.
func (p *proxy) learn(ctx context.Context, addr string, seeds []string) error {
	replies, err := ask(ctx, p.options.Access, addr, 5*time.Second, "CLUSTER SLOTS", "COMMAND", "INFO server")
	if err != nil {
		return err
	}
	first, err := parseLayout(replies[0], addr)
	if err != nil {
		return err
	}
	if p.commands, err = parseCommands(replies[1]); err != nil {
		return err
	}
	p.version = infoField(replies[2].Bytes, "redis_version")
	if p.options.Access.Login != (endpoint.Login{}) {
		_, err := ask(ctx, endpoint.Access{TLS: p.options.Access.TLS}, addr, 5*time.Second, "PING")
		if err != nil && !errors.Is(err, ring.ErrDenied) {
			return err
		}
		p.secured.Store(err != nil)
	}
	p.router = newRouter(first, seeds, p.options.Timeout)
	p.router.access = p.options.Access
	return nil
}

// serve accepts clients until ctx ends, and then lets each session answer what
// it has read.
func (p *proxy) serve(ctx context.Context, listener net.Listener) {
	routing, stopRouting := context.WithCancel(context.WithoutCancel(ctx))
	var background, sessions sync.WaitGroup
	background.Go(func() { p.router.run(routing) })
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	for {
		conn, err := listener.Accept()
		if err == nil {
			sessions.Go(func() { newSession(ctx, p, asSocket(conn)).run() })
			continue
		}
		if ctx.Err() != nil {
			break
		}
		// Usually out of file descriptors, which passes when a client leaves.
		slog.Warn("cannot accept a client", "error", err)
		pause(ctx, time.Second)
	}
	sessions.Wait()
	stopRouting()
	background.Wait()
}

// pause waits for d, and reports whether ctx is still alive.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
