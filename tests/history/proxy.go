package history

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/tests/harness"
)

// Proxy is a ring-client proxy that ends with the test.
type Proxy struct {
	t    *testing.T
	addr string
	// seeds are the nodes that it is first given.
	seeds []string
	cmd   *exec.Cmd
}

// StartProxy runs a proxy in front of a cluster.
func StartProxy(t *testing.T, c *harness.Cluster) *Proxy {
	p := &Proxy{t: t, addr: fmt.Sprint("127.0.0.1:", harness.Ports(t)), seeds: c.Addrs()}
	p.start()
	t.Cleanup(p.kill)
	return p
}

func (p *Proxy) start() {
	p.t.Helper()
	p.cmd = exec.Command(harness.Binary(p.t, "ring-client"), "--addr", strings.Join(p.seeds, ","), "proxy", "--listen", p.addr)
	p.cmd.Env = harness.Environ()
	out, err := p.cmd.StdoutPipe()
	if err == nil {
		err = harness.Spawn(p.cmd)
	}
	if err == nil {
		_, err = bufio.NewReader(out).ReadString('\n') // "listening on ..."
	}
	if err != nil {
		p.t.Fatalf("start a proxy: %v", err)
	}
}

func (p *Proxy) kill() { _, _ = p.cmd.Process.Kill(), p.cmd.Wait() }

// Addr is where the proxy listens.
func (p *Proxy) Addr() string { return p.addr }

// Restart kills the proxy and starts another at its address.
func (p *Proxy) Restart() {
	p.t.Helper()
	p.kill()
	p.start()
}

// Store returns a plain Redis client of the proxy, which writes to one memgest. It
// never resends, so every retry that the history shows is the proxy's.
func (p *Proxy) Store(memgest string) Store {
	client := redis.NewClient(&redis.Options{Addr: p.addr, MaxRetries: -1, ReadTimeout: harness.Patience})
	p.t.Cleanup(func() { _ = client.Close() })
	return proxied{client, memgest}
}

type proxied struct {
	client  *redis.Client
	memgest string
}

func (p proxied) Get(ctx context.Context, key string) (string, error) {
	value, err := p.client.Get(ctx, key).Result()
	if errors.Is(err, redis.Nil) {
		err = nil
	}
	return value, err
}

// noEffect are the error codes that promise that a command did not run. The check
// holds the proxy to that: such a write must never be read.
var noEffect = []string{"MOVED", "TRYAGAIN", "CLUSTERDOWN", "LOADING", "OOM", "LOST"}

func (p proxied) Put(ctx context.Context, key, value string) error {
	err := p.client.Do(ctx, "SET", key, value, "MEMGEST", p.memgest).Err()
	if err == nil {
		return nil
	}
	if code, _, _ := strings.Cut(err.Error(), " "); slices.Contains(noEffect, code) {
		return err
	}
	return fmt.Errorf("%w: %w", ring.ErrUnknown, err)
}
