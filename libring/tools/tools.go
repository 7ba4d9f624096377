// Package tools holds the commands of ring-client that route requests by
// themselves, instead of through the Go client: the proxy and the bench. They
// live in this module to share the Go client's slot table and retry rules.
//
// Their interface is their flags, which ring-client's manual describes.
package tools

import (
	"context"
	"crypto/tls"
	"io"
	"net"

	"github.com/ringkv/ring/libring/internal/daemon/bench"
	"github.com/ringkv/ring/libring/internal/daemon/proxy"
	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/internal/net/transport"
)

// Cluster says how to reach a cluster.
type Cluster struct {
	// Addrs names at least one data node, as HOST:PORT or rdma://HOST:PORT.
	Addrs []string
	// TLS is nil for connections in the clear.
	TLS *tls.Config
	// A connection logs in if there is a Password. No User means "default".
	User, Password string
}

func (c Cluster) credentials() router.Credentials {
	return router.Credentials{TLS: c.TLS, User: c.User, Password: c.Password}
}

// Dial returns a connection to one node, logged in and ready for RESP. It uses
// the transport of Addrs. The context bounds Dial, not the connection.
func (c Cluster) Dial(ctx context.Context, addr string) (net.Conn, error) {
	if len(c.Addrs) > 0 {
		addr = transport.Like(c.Addrs[0], addr)
	}
	return c.credentials().Open(ctx, addr)
}

// Command is a command for github.com/alecthomas/kong, which must fill in its
// flags before it is run.
type Command interface {
	// Run runs the command until it is done or ctx ends.
	Run(ctx context.Context, cluster Cluster, out io.Writer) error
}

// Proxy returns the command that serves a cluster at one address, to Redis
// clients that know no cluster.
func Proxy() Command { return new(proxyCommand) }

// Bench returns the command that measures Ring, Redis Cluster or one Redis server.
func Bench() Command { return new(benchCommand) }

type proxyCommand struct{ proxy.Cmd }

func (c *proxyCommand) Run(ctx context.Context, cluster Cluster, out io.Writer) error {
	return c.Cmd.Run(ctx, cluster.Addrs, cluster.credentials(), out)
}

type benchCommand struct{ bench.Cmd }

func (c *benchCommand) Run(ctx context.Context, cluster Cluster, out io.Writer) error {
	return c.Cmd.Run(ctx, cluster.Addrs, cluster.credentials(), out)
}
