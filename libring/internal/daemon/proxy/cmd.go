package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/daemon/reload"
	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/setting"
)

// Cmd is the command line of `ring-client proxy`.
type Cmd struct {
	Listen     string        `default:"127.0.0.1:6379" env:"RING_PROXY_LISTEN" placeholder:"HOST:PORT" help:"Address for clients (${default})."`
	SplitMulti bool          `env:"RING_PROXY_SPLIT_MULTI" help:"Run a MULTI over several slots as one transaction for each slot, instead of refusing it. Django's cache needs this."`
	Timeout    time.Duration `name:"failover-timeout" default:"15s" env:"RING_PROXY_FAILOVER_TIMEOUT" help:"How long a command waits for a failover."`
	BufferMiB  mebibytes     `name:"buffer-mib" default:"1024" env:"RING_PROXY_BUFFER_MIB" help:"Memory for all clients' requests and replies, in MiB or with a unit such as 4Gi. Past it, the client that holds most is disconnected."`
	TLSCert    string        `name:"tls-cert" env:"RING_PROXY_TLS_CERT" placeholder:"FILE" help:"A PEM certificate. With it clients must use TLS."`
	TLSKey     string        `name:"tls-key" env:"RING_PROXY_TLS_KEY" placeholder:"FILE" help:"The private key of --tls-cert."`
	Insecure   bool          `env:"RING_INSECURE" help:"Listen beyond loopback although the cluster has no users."`
}

// mebibytes is a size in MiB.
type mebibytes int

// UnmarshalText takes a bare number as MiB, and anything else as a setting.Size.
func (m *mebibytes) UnmarshalText(text []byte) error {
	if n, err := strconv.Atoi(strings.TrimSpace(string(text))); err == nil {
		*m = mebibytes(n)
		return nil
	}
	var size setting.Size
	err := size.UnmarshalText(text)
	*m = mebibytes(size >> 20)
	return err
}

// Help returns the text under the command's summary.
func (*Cmd) Help() string {
	return `Applications that know no cluster connect to the proxy as to one Redis server. If the cluster is not up yet, the proxy waits for it.

Examples:

	ring-client proxy --listen 127.0.0.1:6379
	ring-client --addr db1:7400,db2:7400 proxy --split-multi`
}

// Validate checks the flags, and rewrites Listen as HOST:PORT.
func (c *Cmd) Validate() error {
	if c.Timeout <= 0 {
		return fmt.Errorf("--failover-timeout %v: it must be positive; try 15s", c.Timeout)
	}
	if c.BufferMiB < 16 || c.BufferMiB > 1<<20 {
		return fmt.Errorf("--buffer-mib is %d MiB; it must be from 16 to 1048576; try 1024", c.BufferMiB)
	}
	listen, err := setting.ParseAddress(c.Listen)
	switch {
	case err != nil:
		return fmt.Errorf("--listen: %w", err)
	case listen.RDMA:
		return errors.New("--listen: the proxy serves its clients by TCP; leave out rdma://")
	case listen.TLS && c.TLSCert == "":
		return errors.New("--listen: rediss:// needs --tls-cert and --tls-key")
	case listen.User+listen.Password != "":
		return errors.New("--listen: the proxy has no users of its own; leave out the login, and give the cluster users")
	}
	c.Listen = listen.String()
	return nil
}

// Run serves the cluster that has a node at one of addrs, until ctx ends. It
// writes the address that it listens on to out. The login in credentials is
// only for reading the slots and the command table.
func (c *Cmd) Run(ctx context.Context, addrs []string, credentials router.Credentials, out io.Writer) error {
	if err := c.Validate(); err != nil {
		return err
	}
	secure, err := reload.ServeTLS(ctx, c.TLSCert, c.TLSKey, slog.Default())
	if err != nil {
		return usageError{err}
	}
	p, err := awaitCluster(ctx, *c, addrs, credentials)
	if p == nil {
		return err
	}
	defer p.routes.Close()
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
	// Left alone, Go's collector lets the heap grow to twice what is in use.
	if os.Getenv("GOMEMLIMIT") == "" {
		defer debug.SetMemoryLimit(debug.SetMemoryLimit(int64(p.budget.limit + p.budget.limit/8 + 32<<20)))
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
