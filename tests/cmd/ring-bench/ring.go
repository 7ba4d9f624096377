package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

// ringCluster is what scripts/cluster starts.
type ringCluster struct {
	*lab
	bed       bed
	dir       string
	processes []int
}

func (c *ringCluster) start(ctx context.Context) error {
	args := append([]string{"up", "--dir", c.dir, "--port", strconv.Itoa(c.Port)}, strings.Fields(c.bed.shape)...)
	args = append([]string{"scripts/cluster"}, args...)
	if c.bed.maxMemory != 0 {
		args = append([]string{"env", fmt.Sprint("RING_MAX_MEMORY=", c.bed.maxMemory)}, args...)
	}
	if _, err := output(ctx, args[0], args[1:]...); err != nil {
		return err
	}
	if err := c.createMemgests(ctx); err != nil {
		return err
	}
	paths, err := filepath.Glob(filepath.Join(c.dir, "*.pid"))
	if err != nil || len(paths) < 3 {
		return fmt.Errorf("scripts/cluster left only %d pid files in %s", len(paths), c.dir)
	}
	slices.Sort(paths) // "coord" is the first of the roles
	for _, path := range paths {
		pid, err := c.pid(strings.TrimSuffix(filepath.Base(path), ".pid"))
		if err != nil {
			return err
		}
		c.processes = append(c.processes, pid)
	}
	return await(ctx, func() error { return c.healthySince(ctx, 0) })
}

func (c *ringCluster) createMemgests(ctx context.Context) (err error) {
	memgest := func(args ...string) {
		if err == nil {
			_, err = output(ctx, c.client, append([]string{"--addr", c.addr(0), "memgest"}, args...)...)
		}
	}
	if c.bed.scheme != "" {
		memgest("create", c.bed.memgest, c.bed.scheme, fmt.Sprint("--evictable=", c.bed.evictable))
	}
	if c.bed.maxMemory != 0 {
		memgest("default", c.bed.memgest)
	}
	for _, scheme := range strings.Fields(c.bed.schemes) {
		if name := memgestOf(scheme); !slices.Contains([]string{"rep1", "rep3", "srs32"}, name) { // a new cluster has these
			memgest("create", name, scheme)
		}
	}
	return err
}

func (c *ringCluster) pid(name string) (int, error) {
	path := filepath.Join(c.dir, name+".pid")
	text, err := os.ReadFile(path)
	if err != nil {
		return 0, err
	}
	pid, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil || pid <= 1 {
		return 0, fmt.Errorf("%s holds %q, not a process ID", path, text)
	}
	return pid, nil
}

// withClient takes a measurement with the Go client.
func withClient(m func(context.Context, *site, *ring.Client) (float64, error)) measurement {
	return func(ctx context.Context, s *site) (float64, error) {
		client, err := ring.Dial(ctx, strings.Split(s.addrs, ","), ring.WithTimeout(patience))
		if err != nil {
			return 0, err
		}
		defer func() { _ = client.Close() }()
		return m(ctx, s, client)
	}
}

func (c *ringCluster) pids() []int { return c.processes }

// settle has nothing to wait for: Ring answers a write only once it is held.
func (c *ringCluster) settle(context.Context) error { return nil }

func (c *ringCluster) stop() error {
	_, err := output(context.Background(), "scripts/cluster", "down", "--dir", c.dir)
	return err
}

// status asks coord-3, which no suite kills. epochs is the sum over the groups.
func (l *lab) status(ctx context.Context) (health admin.Health, epochs uint64, err error) {
	out, err := output(ctx, l.client, "--addr", l.addr(2), "status", "--json")
	var status admin.Status
	if bad := json.Unmarshal(out, &status); bad != nil {
		if err == nil {
			err = fmt.Errorf("reading the status: %w", bad)
		}
		return "", 0, err
	}
	for _, g := range status.Groups {
		epochs += g.Epoch
	}
	return status.Health, epochs, nil
}

// healthySince returns nil if health is ok and the epochs have passed old.
func (l *lab) healthySince(ctx context.Context, old uint64) error {
	health, epochs, err := l.status(ctx)
	if err == nil && (health != admin.OK || epochs <= old) {
		err = fmt.Errorf("health is %q at epoch %d, and must be ok after epoch %d", health, epochs, old)
	}
	return err
}

// viaProxy takes a measurement through `ring-client proxy`.
func viaProxy(m measurement) measurement {
	return func(ctx context.Context, s *site) (float64, error) {
		proxied := *s
		proxied.addrs = s.addr(portCount - 1)
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		var said strings.Builder
		cmd := command(ctx, s.client, "--addr", s.addrs, "proxy", "--listen", proxied.addrs)
		cmd.Stderr = &said
		if err := harness.Spawn(cmd); err != nil {
			return 0, err
		}
		ended := make(chan struct{})
		go func() {
			_ = cmd.Wait() // an early end fails the measurement
			stop()
			close(ended)
		}()
		var value float64
		err := await(ctx, func() error {
			c, err := net.Dial("tcp", proxied.addrs)
			if err != nil {
				return err
			}
			return c.Close()
		})
		if err == nil {
			value, err = m(ctx, &proxied)
		}
		stop()
		<-ended
		if err != nil {
			return 0, fmt.Errorf("%w; the proxy said %q", err, said.String())
		}
		return value, nil
	}
}
