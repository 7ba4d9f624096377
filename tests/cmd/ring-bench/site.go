package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/ringkv/ring/tests/harness"
)

// portCount is what scripts/cluster may use; the proxy takes the last.
const portCount = 200

// patience bounds a wait for a cluster. Only a broken one takes so long.
const patience = 5 * time.Minute

// lab is what all trials share.
type lab struct {
	*options
	dir    string // for temporary files
	client string // the path of ring-client
}

type system string

const (
	ringSystem      system = "Ring"
	redisSystem     system = "Redis"
	memcachedSystem system = "memcached"
	etcdSystem      system = "etcd"
)

// bed describes a loaded cluster. The zero bed is none.
type bed struct {
	system     system
	memgest    string // Ring's
	scheme     string // of the memgest, if a new cluster lacks it
	schemes    string // that need memgests too, separated by spaces
	shape      string // flags for scripts/cluster up
	purpose    string // keeps beds apart that are otherwise equal
	replicas   int    // of each Redis primary
	keys, size int
	kills      int // coordinators that a step will kill
	// maxMemory, if set, is each server's limit. Keys then go to memgest by default.
	maxMemory int
	evictable bool
}

func (b bed) name() string { return strings.TrimSpace(string(b.system) + " " + b.memgest) }

func (b bed) String() string {
	if b.system == "" {
		return "no cluster"
	}
	s := fmt.Sprintf("%s, %d keys of %d B", b.name(), b.keys, b.size)
	if b.keys == 0 {
		s = b.name()
	}
	if note := strings.TrimSpace(b.shape + " " + b.purpose); note != "" {
		s += ", " + note
	}
	if b.kills > 0 {
		s += fmt.Sprintf(", %d to kill", b.kills)
	}
	return s
}

// cluster is a system's processes on this machine.
type cluster interface {
	start(context.Context) error
	// pids lists every process, beginning with the three coordinators.
	pids() []int
	// settle waits until every write has reached all who should hold it.
	settle(context.Context) error
	// stop may follow a start that failed.
	stop() error
}

// site is a bed while it runs.
type site struct {
	*lab
	bed
	cluster
	addrs string // for --addr

	emptyRSS int64         // before the load
	loadCPU  time.Duration // spent by the servers on the load
}

func (l *lab) addr(offset int) string { return "127.0.0.1:" + strconv.Itoa(l.Port+offset) }

// try runs one trial.
func (l *lab) try(ctx context.Context, t *trial) (err error) {
	s := &site{lab: l, bed: t.bed, addrs: l.addr(0) + "," + l.addr(1) + "," + l.addr(2)}
	if t.bed.system != "" {
		if err := l.checkPorts(); err != nil {
			return err
		}
		var dir string
		if dir, err = os.MkdirTemp(l.dir, "cluster-"); err != nil {
			return err
		}
		switch d := (daemons{lab: l, dir: dir}); t.bed.system {
		case ringSystem:
			s.cluster = &ringCluster{lab: l, dir: dir, bed: t.bed}
		case redisSystem:
			s.cluster = &redisCluster{daemons: d, bed: t.bed}
		case memcachedSystem:
			s.cluster = &memcachedServer{daemons: d}
		case etcdSystem:
			s.cluster = &etcdCluster{daemons: d}
		}
		defer func() {
			if err != nil && ctx.Err() == nil {
				printLogs(dir)
			}
			err = errors.Join(err, s.stop())
		}()
		if err := s.prepare(ctx); err != nil {
			return err
		}
	}
	for _, step := range t.steps {
		value, err := step.measure(ctx, s)
		if err != nil {
			return err
		}
		log.Printf("  %s: %s %s", step.into.name, number(value), step.into.unit)
		step.into.values = append(step.into.values, value)
	}
	return nil
}

// checkPorts makes sure that the load cannot reach somebody else's server.
func (l *lab) checkPorts() error {
	for offset := range portCount {
		listener, err := net.Listen("tcp", l.addr(offset))
		if err != nil {
			return fmt.Errorf("%w; choose other ports with --port", err)
		}
		_ = listener.Close()
	}
	return nil
}

func (s *site) prepare(ctx context.Context) error {
	if err := s.start(ctx); err != nil {
		return err
	}
	before, err := usageOf(s.pids())
	if err != nil {
		return err
	}
	if s.keys > 0 {
		if _, err := s.load(ctx, "load"); err != nil {
			return err
		}
	}
	after, err := usageOf(s.pids())
	s.emptyRSS, s.loadCPU = before.rss, after.cpu-before.cpu
	return err
}

func printLogs(dir string) {
	paths, _ := filepath.Glob(filepath.Join(dir, "*.log"))
	for _, path := range paths {
		text, _ := os.ReadFile(path)
		lines := strings.Split(strings.TrimSpace(string(text)), "\n")
		log.Printf("the end of %s:\n%s", filepath.Base(path), strings.Join(lines[max(len(lines)-8, 0):], "\n"))
	}
}

// programs is where the run's binaries are, so that every trial has the same ones.
var programs string

// command prepares a program that the user's RING_ variables do not affect.
// The end of ctx asks it to stop, and soon after kills it.
func command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = append(harness.Environ(), "RING_BIN="+programs)
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = 10 * time.Second
	return cmd
}

// output runs a program and returns its standard output.
func output(ctx context.Context, program string, args ...string) ([]byte, error) {
	var stderr bytes.Buffer
	cmd := command(ctx, program, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		said := stderr.Bytes()
		if len(said) == 0 {
			said = out
		}
		err = fmt.Errorf("%s %s: %w: %s", filepath.Base(program), strings.Join(args, " "), err, bytes.TrimSpace(said))
	}
	return out, err
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// await calls check until it returns nil.
func await(ctx context.Context, check func() error) error {
	for deadline := time.Now().Add(patience); ; {
		err := check()
		if err == nil {
			return nil
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("gave up after %v: %w", patience, err)
		}
		if err := sleep(ctx, 100*time.Millisecond); err != nil {
			return err
		}
	}
}
