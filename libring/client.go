package ring

import (
	"cmp"
	"context"
	"crypto/tls"
	"sync"
	"time"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/setting"
)

// Client talks to one cluster. It is safe for concurrent use.
type Client struct {
	router *router.Router
	// commands has a *catalog.Command for each name that Do has been given.
	commands *sync.Map
}

// Option configures [Dial].
type Option struct {
	apply func(*router.Config)
}

// WithTimeout bounds each request whose context has no deadline, retries
// included. The default is 15 seconds.
func WithTimeout(d time.Duration) Option {
	return Option{func(c *router.Config) { c.Timeout = d }}
}

// WithTLS reaches every node by TLS; nil means in the clear. Unless the
// configuration has a ServerName, each node's certificate must name the host
// that it is reached at.
func WithTLS(config *tls.Config) Option {
	return Option{func(c *router.Config) { c.TLS = config }}
}

// WithUser logs in on every connection, unless the password is empty. An empty
// name means "default". A login that a node refuses is [ErrDenied].
func WithUser(name, password string) Option {
	return Option{func(c *router.Config) { c.User, c.Password = name, password }}
}

// Dial connects to the cluster that addrs belong to. Each is the HOST:PORT of
// a data node; one that answers is enough, even if the cluster is not serving
// yet. If none does, Dial fails with [ErrUnavailable] and does not try again.
// The context bounds Dial, not the Client.
//
// An address may also be a URL, redis://[[USER]:PASSWORD@]HOST:PORT, or
// rediss:// for TLS. [WithUser] and [WithTLS] override what it says.
//
// If the addresses are written rdma://HOST:PORT, the Client reaches every node
// by RDMA. That needs the build tag "rdma".
func Dial(ctx context.Context, addrs []string, options ...Option) (*Client, error) {
	config := router.DefaultConfig()
	for _, o := range options {
		if o.apply != nil {
			o.apply(&config)
		}
	}
	if config.Timeout <= 0 {
		return nil, router.Fail(ErrInvalid, "the timeout is %v; it must be positive", config.Timeout)
	}
	nodes, err := setting.ParseAddresses(addrs)
	if err != nil {
		return nil, router.Fail(ErrInvalid, "%v", err)
	}
	if nodes[0].TLS && config.TLS == nil {
		config.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	config.User, config.Password = cmp.Or(config.User, nodes[0].User), cmp.Or(config.Password, nodes[0].Password)
	seeds := make([]string, len(nodes))
	for i, node := range nodes {
		seeds[i] = node.String()
	}
	r, err := router.Dial(ctx, seeds, config)
	if err != nil {
		return nil, err
	}
	return &Client{router: r, commands: new(sync.Map)}, nil
}

// Close drops the Client's connections. Writes that are on their way fail with
// [ErrUnknown], and all other requests with [ErrClosed]. The result is always nil.
func (c *Client) Close() error {
	c.router.Close()
	return nil
}

// Admin returns the cluster's administrative interface, which lasts until Close.
func (c *Client) Admin() *admin.Client {
	return (*admin.Client)(c.router)
}

// Slot returns which of the 16,384 slots holds key. Keys with the same
// {hash tag} share a slot, and so a coordinator.
func Slot[Key ~string | ~[]byte](key Key) int {
	return int(keyslot.Of([]byte(key)))
}
