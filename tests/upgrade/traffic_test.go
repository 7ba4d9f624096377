package upgrade

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/rpc"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/tests/harness"
	"github.com/ringkv/ring/tests/history"
)

// startTraffic reads and writes the same keys through the Go client and the proxy
// of both releases. The Go clients name memgests, so they also keep moving the keys.
func (c *mixedCluster) startTraffic(memgests ...string) *history.Run {
	oldClient := rpc.NewClient(spawn(c.t, filepath.Join(c.oldBin, "releaseclient"), c.Addrs()...))
	stores := []history.Store{
		c.startProxy(filepath.Join(c.oldBin, "ring-client")),
		c.startProxy(harness.Binary(c.t, "ring-client")),
		history.Ring{Client: c.Dial(), Memgest: memgests[0]},
	}
	for _, memgest := range memgests {
		stores = append(stores, releaseClient{oldClient, memgest})
	}
	var workers []history.Worker
	for _, store := range stores {
		workers = append(workers, history.Worker{Store: store, Writes: 0.5})
	}
	run := history.Start(c.t, 48, workers...)
	run.AwaitWrites()
	return run
}

// spawn runs a program until the test ends, and returns its standard output and input.
func spawn(t *testing.T, program string, args ...string) io.ReadWriteCloser {
	t.Helper()
	cmd := exec.Command(program, args...)
	cmd.Env, cmd.Stderr = harness.Environ(), os.Stderr
	in, err := cmd.StdinPipe()
	must(t, err)
	out, err := cmd.StdoutPipe()
	must(t, err)
	must(t, harness.Spawn(cmd))
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	return struct {
		io.Reader
		io.WriteCloser
	}{out, in}
}

// releaseClient is an old release's Go client; see testdata/releaseclient.
type releaseClient struct {
	rpc     *rpc.Client
	memgest string
}

func (c releaseClient) call(method, key, value string) (string, error) {
	var reply struct {
		Value, Error string
		Unknown      bool
	}
	err := c.rpc.Call(method, struct{ Key, Value, Memgest string }{key, value, c.memgest}, &reply)
	switch {
	case err != nil || reply.Unknown:
		return "", fmt.Errorf("old client: %w: %v %s", ring.ErrUnknown, err, reply.Error)
	case reply.Error != "":
		return "", errors.New("old client: " + reply.Error)
	}
	return reply.Value, nil
}

func (c releaseClient) Get(_ context.Context, key string) (string, error) {
	return c.call("Store.Get", key, "")
}

func (c releaseClient) Put(_ context.Context, key, value string) error {
	_, err := c.call("Store.Put", key, value)
	return err
}

// proxyClient never retries, so it hides no failure of the proxy's.
type proxyClient struct {
	redis   *redis.Client
	program string
}

func (c *mixedCluster) startProxy(program string) proxyClient {
	out := spawn(c.t, program, "--addr", strings.Join(c.Addrs(), ","), "--log-level", "error", "proxy", "--listen", "127.0.0.1:0")
	line, err := bufio.NewReader(out).ReadString('\n')
	must(c.t, err)
	addr := strings.TrimSpace(strings.TrimPrefix(line, "listening on "))
	client := redis.NewClient(&redis.Options{Addr: addr, MaxRetries: -1, ReadTimeout: harness.Patience})
	c.t.Cleanup(func() { _ = client.Close() })
	return proxyClient{client, program}
}

func (p proxyClient) Get(ctx context.Context, key string) (string, error) {
	value, err := p.redis.Get(ctx, key).Result()
	if err != nil && !errors.Is(err, redis.Nil) {
		return "", fmt.Errorf("proxy %s: %w", p.program, err)
	}
	return value, nil
}

func (p proxyClient) Put(ctx context.Context, key, value string) error {
	if err := p.redis.Set(ctx, key, value, 0).Err(); err != nil {
		return fmt.Errorf("proxy %s: %w: %w", p.program, ring.ErrUnknown, err)
	}
	return nil
}
