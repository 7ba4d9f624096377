package main

import (
	"context"
	"fmt"
	"os/exec"
	"regexp"
	"strconv"
	"strings"

	"github.com/ringkv/ring/tests/harness"
)

const (
	primaries = 3
	// Node timeouts in milliseconds: Redis's default, and one cut for failovers.
	usualTimeout, shortTimeout = "15000", "1000"
)

// redisCluster is Redis Cluster without persistence. Its first three servers
// are the primaries.
type redisCluster struct {
	daemons
	bed
}

func (c *redisCluster) port(server int) string { return strconv.Itoa(c.Port + server) }

func (c *redisCluster) start(ctx context.Context) error {
	create := []string{"--cluster", "create"}
	policy := "noeviction"
	if c.evictable {
		policy = "allkeys-lru"
	}
	for i := range primaries * (1 + c.replicas) {
		name := "redis-" + c.port(i)
		cmd := exec.Command("redis-server", "--bind", "127.0.0.1", "--port", c.port(i), "--dir", c.dir,
			"--logfile", name+".log", "--dbfilename", name+".rdb", "--save", "", "--appendonly", "no",
			"--cluster-enabled", "yes", "--cluster-config-file", name+".conf", "--cluster-port", c.port(portCount/2+i),
			// Gossip keeps pace with the node timeout, so these only speed the start.
			"--repl-diskless-sync-delay", "0", "--cluster-node-timeout", shortTimeout,
			// A replica that lags must not be dropped, or Redis would be
			// measured while it resynchronizes.
			"--client-output-buffer-limit", "replica 0 0 0",
			"--maxmemory", strconv.Itoa(c.maxMemory), "--maxmemory-policy", policy)
		if err := harness.Spawn(cmd); err != nil {
			return fmt.Errorf("%w; install Debian's redis-server", err)
		}
		c.servers = append(c.servers, cmd)
		create = append(create, c.addr(i))
	}
	if err := c.awaitAll(ctx, "PONG", 1, "PING"); err != nil {
		return err
	}
	if _, err := output(ctx, "redis-cli", append(create, "--cluster-replicas", strconv.Itoa(c.replicas), "--cluster-yes")...); err != nil {
		return err
	}
	if err := c.awaitAll(ctx, "cluster_state:ok", 1, "CLUSTER", "INFO"); err != nil {
		return err
	}
	// A replica that the others do not know as one cannot be elected.
	if err := c.awaitAll(ctx, "slave", primaries*c.replicas, "CLUSTER", "NODES"); err != nil {
		return err
	}
	if err := c.setNodeTimeout(ctx, usualTimeout); err != nil {
		return err
	}
	return c.settle(ctx)
}

func (c *redisCluster) ask(ctx context.Context, server int, args ...string) (string, error) {
	out, err := output(ctx, "redis-cli", append([]string{"-h", "127.0.0.1", "-p", c.port(server)}, args...)...)
	return string(out), err
}

// awaitAll repeats a command on each server until the reply has want n times.
func (c *redisCluster) awaitAll(ctx context.Context, want string, n int, args ...string) error {
	return await(ctx, func() error {
		for i := range c.servers {
			reply, err := c.ask(ctx, i, args...)
			if err != nil {
				return err
			}
			if strings.Count(reply, want) != n {
				return fmt.Errorf("%s answers %v with %q", c.addr(i), args, reply)
			}
		}
		return nil
	})
}

var primaryOffset = regexp.MustCompile(`master_repl_offset:(\d+)`)

func (c *redisCluster) settle(ctx context.Context) error {
	return await(ctx, func() error {
		for i := range primaries {
			info, err := c.ask(ctx, i, "INFO", "replication")
			if err != nil {
				return err
			}
			m := primaryOffset.FindStringSubmatch(info)
			if m == nil || !strings.Contains(info, "role:master") || strings.Count(info, "state=online,offset="+m[1]+",") != c.replicas {
				return fmt.Errorf("%s is not a primary with %d replicas in step: %q", c.addr(i), c.replicas, info)
			}
		}
		return nil
	})
}

func (c *redisCluster) setNodeTimeout(ctx context.Context, ms string) error {
	return c.awaitAll(ctx, "OK", 1, "CONFIG", "SET", "cluster-node-timeout", ms)
}
