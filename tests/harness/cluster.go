// Package harness runs real Ring processes for tests.
//
// Every process listens on loopback ports that the test has reserved, is
// signalled only by its own pid, and ends with the test: on Linux even if the
// test binary is killed. A failed test prints the end of every log.
//
// Methods that fail the test must be called from the test's goroutine.
package harness

import (
	"cmp"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	ring "github.com/ringkv/ring/libring"
)

// None asks for no process of a role, where zero would mean the default.
const None = -1

// Options describe a cluster. The zero value is what scripts/cluster starts:
// three coordinators, two parities, one spare and three leaders.
type Options struct {
	Coords, Parities, Spares, Leaders int
	// Groups defaults to 1, Shards to Coords and Redundant to Parities; with more
	// groups, to at most 3 and 2.
	Groups, Shards, Redundant int
	// Hosts puts coord-N and parity-N in the domain host-N. It is also the
	// default for Coords, Parities and Groups.
	Hosts int
	// Env is added to each daemon's environment, as in "RING_MAX_MEMORY=64MiB".
	// The test's own RING_ variables are not passed on.
	Env []string
	// Dial has the credentials of the harness's own Go clients.
	Dial []ring.Option
	// Args gives one process more flags.
	Args func(name string) []string
	// Bin gives the directory of the programs with which a process is next started,
	// or "" for the present code.
	Bin func(name string) string
	// Host gives the IP address of a process, 127.0.0.1 by default, and Wrap a
	// command that execs it, such as "ip netns exec NAME". With Host, the
	// daemons run with RING_INSECURE unless Env says otherwise.
	Host func(name string) string
	Wrap func(name string) []string
}

// Cluster is a set of processes named coord-1, parity-1, spare-1, leader-1
// and so on.
type Cluster struct {
	t       testing.TB
	options Options
	dir     string
	base    int

	mu        sync.Mutex
	processes []*process
}

// Start runs a cluster and returns once its health is ok.
func Start(t testing.TB, o Options) *Cluster {
	t.Helper()
	c := New(t, o)
	c.Start(c.Names()...)
	c.WaitReady()
	return c
}

// New lays a cluster out and starts nothing.
func New(t testing.TB, o Options) *Cluster {
	t.Helper()
	o.Coords, o.Parities = count(o.Coords, cmp.Or(o.Hosts, 3)), count(o.Parities, cmp.Or(o.Hosts, 2))
	o.Spares, o.Leaders = count(o.Spares, 1), count(o.Leaders, 3)
	o.Groups = count(o.Groups, max(o.Hosts, 1))
	shards, redundant := o.Coords, o.Parities
	if o.Groups > 1 || o.Hosts > 0 {
		shards, redundant = min(shards, 3), min(redundant, 2)
	}
	o.Shards, o.Redundant = count(o.Shards, shards), count(o.Redundant, redundant)
	if o.Host != nil {
		o.Env = append([]string{"RING_INSECURE=true"}, o.Env...)
	}
	c := &Cluster{t: t, options: o, dir: t.TempDir(), base: Ports(t)}
	t.Cleanup(c.close)
	for _, role := range []struct {
		name  string
		count int
	}{{"coord", o.Coords}, {"parity", o.Parities}, {"spare", o.Spares}, {"leader", o.Leaders}} {
		for i := 1; i <= role.count; i++ {
			c.process(fmt.Sprintf("%s-%d", role.name, i))
		}
	}
	return c
}

func count(n, byDefault int) int {
	if n == 0 {
		return byDefault
	}
	return max(n, 0)
}

// Names lists every process, running or not, with the leaders after the first
// data nodes.
func (c *Cluster) Names() []string {
	var names []string
	for _, p := range c.all() {
		names = append(names, p.name)
	}
	return names
}

// Addr returns where a data node takes clients, or where a leader listens.
func (c *Cluster) Addr(name string) string { return c.process(name).addr }

// PeerAddr returns where a data node takes other nodes.
func (c *Cluster) PeerAddr(name string) string { return c.process(name).peerAddr }

// Addrs returns the client addresses of the data nodes that are running and
// not paused.
func (c *Cluster) Addrs() []string {
	var addrs []string
	for _, p := range c.all() {
		if p.role != "leader" && p.awake() {
			addrs = append(addrs, p.addr)
		}
	}
	return addrs
}

func (c *Cluster) all() []*process {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.processes)
}

// process returns the named process, giving it ports if it is new.
func (c *Cluster) process(name string) *process {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, p := range c.processes {
		if p.name == name {
			return p
		}
	}
	role, _, _ := strings.Cut(name, "-")
	if !slices.Contains([]string{"coord", "parity", "spare", "leader"}, role) {
		c.t.Fatalf("process %q: a name is coord-N, parity-N, spare-N or leader-N", name)
	}
	if len(c.processes) == PortCount/2 {
		c.t.Fatalf("process %q: a cluster has ports for %d processes", name, PortCount/2)
	}
	host := "127.0.0.1"
	if c.options.Host != nil {
		host = c.options.Host(name)
	}
	port := c.base + len(c.processes)
	p := &process{
		name:     name,
		role:     role,
		addr:     net.JoinHostPort(host, strconv.Itoa(port)),
		peerAddr: net.JoinHostPort(host, strconv.Itoa(port+PortCount/2)),
		log:      filepath.Join(c.dir, name+".log"),
	}
	c.processes = append(c.processes, p)
	return p
}

// commandLine returns the program and flags of a process.
func (c *Cluster) commandLine(p *process) []string {
	o := c.options
	var addrs, peers, line []string
	for _, l := range c.all() {
		if l.role == "leader" {
			addrs, peers = append(addrs, l.addr), append(peers, l.name+"="+l.addr)
		}
	}
	if o.Wrap != nil {
		line = append(line, o.Wrap(p.name)...)
	}
	line = append(line, c.program(p), "--name", p.name, "--listen", p.addr)
	if p.role == "leader" {
		line = append(line, "--peers", strings.Join(peers, ","), "--data-dir", c.DataDir(p.name),
			"--shards", strconv.Itoa(o.Shards), "--redundant", strconv.Itoa(o.Redundant), "--groups", strconv.Itoa(o.Groups))
		if o.Groups > 1 {
			line = append(line, "--nodes", strconv.Itoa(o.Coords+o.Parities))
		}
	} else {
		domain := p.name
		if o.Hosts > 0 && p.role != "spare" {
			domain = "host" + strings.TrimPrefix(p.name, p.role)
		}
		line = append(line, "--domain", domain, "--peer-listen", p.peerAddr, "--leaders", strings.Join(addrs, ","))
	}
	if o.Args != nil {
		line = append(line, o.Args(p.name)...)
	}
	return line
}

func (c *Cluster) program(p *process) string {
	if c.options.Bin != nil {
		if dir := c.options.Bin(p.name); dir != "" {
			return filepath.Join(dir, "ring-"+p.role)
		}
	}
	return Binary(c.t, "ring-"+p.role)
}

// DataDir returns where a leader keeps its state.
func (c *Cluster) DataDir(name string) string { return filepath.Join(c.dir, name+".data") }

func (c *Cluster) close() {
	const tail = 60
	for _, p := range c.all() {
		if p.crashed() {
			c.t.Errorf("%s crashed", p.name)
		}
	}
	c.Kill(c.Names()...)
	if !c.t.Failed() {
		return
	}
	for _, p := range c.all() {
		log := c.Log(p.name)
		lines := strings.Split(log, "\n")
		first := len(lines) - tail
		if at := crashLine.FindStringIndex(log); at != nil {
			first = strings.Count(log[:at[0]], "\n") - tail/4
		}
		first = max(first, 0)
		c.t.Logf("log of %s:\n%s", p.name, strings.Join(lines[first:min(first+tail, len(lines))], "\n"))
	}
}
