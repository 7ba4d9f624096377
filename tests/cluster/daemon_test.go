package cluster_test

import (
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

// tiny has one shard and one redundant seat.
var tiny = harness.Options{Coords: 1, Parities: 1, Spares: harness.None, Leaders: 1}

func awaitLog(t *testing.T, c *harness.Cluster, name, text string) {
	t.Helper()
	harness.Eventually(t, name+"'s log", func() error {
		if !strings.Contains(c.Log(name), text) {
			return fmt.Errorf("no %q in it", text)
		}
		return nil
	})
}

func putAndGet(t *testing.T, c *harness.Cluster, value string) {
	t.Helper()
	c.MustClient("put", "key", value)
	if got := c.MustClient("get", "key"); got != value {
		t.Errorf("got %q; want %q", got, value)
	}
}

func TestAnyStartOrder(t *testing.T) {
	for name, order := range map[string]string{
		"leaders first": "leader-1 leader-2 leader-3 coord-1 coord-2 coord-3 parity-1 parity-2 spare-1",
		"leaders last":  "spare-1 parity-2 parity-1 coord-3 coord-2 coord-1 leader-3 leader-2 leader-1",
		"mixed":         "leader-2 spare-1 coord-2 parity-1 leader-3 coord-3 parity-2 coord-1 leader-1",
	} {
		t.Run(name, func(t *testing.T) {
			c := harness.New(t, harness.Options{})
			for name := range strings.FieldsSeq(order) {
				c.Start(name)
				awaitLog(t, c, name, "started")
			}
			duties := map[string]string{"coord": "coordinator", "parity": "parity", "spare": "spare"}
			for _, n := range c.WaitReady().Nodes {
				if n.Role != "leader" && n.Duty != duties[n.Role] {
					t.Errorf("%s has the duty %s", n.Name, n.Duty)
				}
			}
			putAndGet(t, c, "value")
		})
	}
}

func TestAPortInUse(t *testing.T) {
	c := harness.New(t, tiny)
	for _, taken := range []struct{ name, addr, flag string }{
		{"coord-1", c.Addr("coord-1"), "--listen"},
		{"parity-1", c.PeerAddr("parity-1"), "--peer-listen"},
		{"leader-1", c.Addr("leader-1"), "--listen"},
	} {
		l, err := net.Listen("tcp", taken.addr)
		must(t, err)
		c.Start(taken.name)
		code, log := c.Wait(taken.name), c.Log(taken.name)
		if code != 1 || !strings.Contains(log, taken.flag+" "+taken.addr) || !strings.Contains(log, "already in use") {
			t.Errorf("%s exited with %d and said %q", taken.name, code, log)
		}
		must(t, l.Close())
	}
	c.Start(c.Names()...)
	c.WaitReady()
}

func TestFlags(t *testing.T) {
	for _, name := range []string{"ring-coord", "ring-parity", "ring-spare", "ring-leader"} {
		for _, c := range []struct {
			args []string
			code int
			want string
		}{
			{[]string{"--help"}, 0, "Examples:"},
			{[]string{"--help"}, 0, "$RING_MAX_MEMORY"},
			{[]string{"--version"}, 0, name + " "},
			{[]string{"--max-memory", "lots"}, 2, `"lots" is not a size`},
			{[]string{"--no-such-flag"}, 2, "--no-such-flag"},
		} {
			r := harness.Run(t, nil, harness.Binary(t, name), c.args...)
			if r.Code != c.code || !strings.Contains(r.Stdout+r.Stderr, c.want) {
				t.Errorf("%s %v: %+v", name, c.args, r)
			}
		}
	}
}

func TestAdvertiseAndMaxMemoryFromTheEnvironment(t *testing.T) {
	options := tiny
	options.Env = []string{"RING_ADVERTISE=localhost", "RING_MAX_MEMORY=512 mb"}
	c := harness.Start(t, options)
	want := strings.Replace(c.Addr("coord-1"), "127.0.0.1", "localhost", 1)
	if s := c.WaitReady(); !slices.ContainsFunc(s.Nodes, func(n admin.Node) bool { return n.Addr == want && n.MaxMemory == 512<<20 }) {
		t.Errorf("the nodes are %+v", s.Nodes)
	}
	putAndGet(t, c, "value")
}

func TestLeadersHandOverAndRestartFromDisk(t *testing.T) {
	options, restarted := tiny, false
	options.Leaders = 3
	options.Args = func(string) []string {
		if restarted {
			return []string{"--shards", "2"}
		}
		return nil
	}
	c := harness.Start(t, options)
	putAndGet(t, c, "before")

	first := c.ActiveLeader()
	c.Stop(first)
	awaitLog(t, c, first, "handing leadership over")
	c.MustClient("memgest", "create", "kept", "rep(2)")
	c.WaitReady()

	leaders := []string{"leader-1", "leader-2", "leader-3"}
	c.Kill(leaders...)
	restarted = true
	c.Start(leaders...)
	s := c.WaitReady()
	if s.Shards != 1 || !slices.ContainsFunc(s.Memgests, func(m admin.Memgest) bool { return m.Name == "kept" }) {
		t.Errorf("after a restart the status is %+v", s)
	}
	awaitLog(t, c, first, "founding flags differ")
	if got := c.MustClient("get", "key"); got != "before" {
		t.Errorf("got %q", got)
	}

	hung := c.ActiveLeader()
	c.Pause(hung)
	c.ActiveLeader()
	c.MustClient("memgest", "create", "later", "rep(2)")
}

func TestAKilledNodeIsNoticedWithoutTheFailureTimeout(t *testing.T) {
	options := tiny
	options.Spares, options.Env = 1, []string{"RING_FAILURE_TIMEOUT=20s"}
	c := harness.Start(t, options)
	c.Kill("spare-1")
	c.WaitStatus("spare-1 to be down or forgotten", func(s admin.Status) bool {
		i := slices.IndexFunc(s.Nodes, func(n admin.Node) bool { return n.Name == "spare-1" })
		if i >= 0 && s.Nodes[i].State == "silent" {
			t.Fatal("spare-1 was noticed only by its silence")
		}
		return i < 0 || s.Nodes[i].State == "down"
	})
}

func TestASecondSignalExitsAtOnce(t *testing.T) {
	options := tiny
	options.Spares = 1
	c := harness.Start(t, options)
	c.Kill("leader-1") // Now no handover can finish.
	c.Signal(syscall.SIGTERM, "coord-1")
	awaitLog(t, c, "coord-1", "handing seats over")
	c.Signal(syscall.SIGTERM, "coord-1")
	if code := c.Wait("coord-1"); code != 1 {
		t.Errorf("the exit code is %d", code)
	}
}

func TestClientsCannotUseUpANodesFiles(t *testing.T) {
	options := tiny
	options.Wrap = func(string) []string { return []string{"sh", "-c", `ulimit -n 100 && exec "$@"`, "sh"} }
	c := harness.Start(t, options)
	var conns []net.Conn
	for range 200 {
		conn, err := net.Dial("tcp", c.Addr("coord-1"))
		must(t, err)
		conns = append(conns, conn)
	}
	if got, _ := io.ReadAll(conns[len(conns)-1]); string(got) != "-ERR max number of clients reached\r\n" {
		t.Errorf("the last client got %q", got)
	}
	for _, conn := range conns {
		must(t, conn.Close())
	}
	c.WaitReady()
	putAndGet(t, c, "value")
}
