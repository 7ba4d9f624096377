package cluster_test

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

// local is a cluster that scripts/cluster runs.
type local struct {
	t    *testing.T
	dir  string
	port int
}

func newLocal(t *testing.T) *local {
	l := &local{t: t, dir: filepath.Join(t.TempDir(), "my cluster"), port: harness.Ports(t)}
	t.Cleanup(func() { l.script(0, "", "down") })
	return l
}

// script requires an exit code, and some text in the output.
func (l *local) script(code int, want string, args ...string) {
	l.t.Helper()
	if args[0] == "up" {
		args = slices.Insert(args, 1, "--port", strconv.Itoa(l.port))
	}
	r := harness.Run(l.t, nil, filepath.Join(harness.Root(l.t), "scripts", "cluster"), append(args, "--dir", l.dir)...)
	if r.Code != code || !strings.Contains(r.Stdout+r.Stderr, want) {
		l.t.Fatalf("scripts/cluster %q: %+v; want code %d and %q", args, r, code, want)
	}
}

func (l *local) addr(offset int) string { return fmt.Sprint("127.0.0.1:", l.port+offset) }

func (l *local) client(offset int, args ...string) string {
	l.t.Helper()
	r := harness.Run(l.t, nil, filepath.Join(harness.Root(l.t), "bin", "ring-client"), append([]string{"--addr", l.addr(offset)}, args...)...)
	if r.Code != 0 {
		l.t.Fatalf("ring-client %q: %+v", args, r)
	}
	return r.Stdout
}

func (l *local) status(offset int) (s admin.Status) {
	l.t.Helper()
	must(l.t, json.Unmarshal([]byte(l.client(offset, "status", "--json")), &s))
	return s
}

func (l *local) requireNothingRunning() {
	l.t.Helper()
	for offset := range harness.PortCount {
		listener, err := net.Listen("tcp", l.addr(offset))
		must(l.t, err)
		must(l.t, listener.Close())
	}
	if pids, _ := filepath.Glob(filepath.Join(l.dir, "*.pid")); len(pids) > 0 {
		l.t.Errorf("left behind: %v", pids)
	}
}

func TestClusterScript(t *testing.T) {
	harness.Long(t)
	l := newLocal(t)
	l.script(0, "put greeting hello", "up")
	s := l.status(0)
	if s.Health != admin.OK || len(s.Nodes) != 9 || len(s.Memgests) != 3 {
		t.Fatalf("the status is %+v", s)
	}
	for _, n := range s.Nodes {
		for _, suffix := range []string{".pid", ".log"} {
			_, err := os.Stat(filepath.Join(l.dir, n.Name+suffix))
			must(t, err)
		}
		if n.Name == "coord-3" && n.Addr != l.addr(2) {
			t.Errorf("coord-3 is at %s", n.Addr)
		}
	}
	for i := range 10 {
		l.client(0, "put", fmt.Sprint("key", i), fmt.Sprint(i))
	}
	l.script(1, "already a cluster", "up")
	l.script(1, "already running", "start", "coord-1")
	l.script(1, "has no leader-4", "start", "leader-4")
	l.script(1, "has no spare-9", "kill", "spare-9")

	l.script(0, "", "kill", "coord-1")
	l.script(0, "", "start", "coord-1")
	l.script(0, "", "start", "spare-2")
	l.script(0, "", "stop", "coord-2")
	l.script(0, "not running", "stop", "coord-2")
	harness.Eventually(t, "health ok", func() error {
		if s := l.status(2); s.Health != admin.OK {
			return fmt.Errorf("%+v", s)
		}
		return nil
	})
	for i := range 10 {
		if got := l.client(0, "get", fmt.Sprint("key", i)); got != fmt.Sprint(i) {
			t.Errorf("key%d is %q", i, got)
		}
	}
	l.script(0, "", "down")
	l.requireNothingRunning()
	l.script(1, "no cluster", "start", "coord-1")

	l.script(0, "", "up", "--coords=1", "--parities", "0", "--spares", "0", "--leaders", "1")
	if s := l.status(0); s.Shards != 1 || len(s.Nodes) != 2 {
		t.Errorf("the old cluster was not forgotten: %+v", s)
	}
	l.client(0, "put", "key", "value")
}

func TestClusterScriptWithSeveralGroups(t *testing.T) {
	l := newLocal(t)
	l.script(0, "", "up", "--groups", "2", "--coords", "4", "--spares", "0", "--leaders", "1")
	if s := l.status(0); len(s.Groups) != 2 || s.Shards != 3 || s.Redundant != 2 {
		t.Errorf("the status is %+v", s)
	}
}

func TestClusterScriptWithAPortInUse(t *testing.T) {
	l := newLocal(t)
	taken, err := net.Listen("tcp", l.addr(1))
	must(t, err)
	l.script(1, "already in use", "up")
	must(t, taken.Close())
	l.requireNothingRunning()
}

func TestClusterScriptLeavesAReusedPidAlone(t *testing.T) {
	l := newLocal(t)
	l.script(0, "", "up", "--coords", "1", "--parities", "0", "--leaders", "1")
	birth, err := os.ReadFile(filepath.Join(l.dir, "spare-1.birth"))
	must(t, err)
	l.script(0, "", "kill", "spare-1")

	bystander := exec.Command("cat")
	input, err := bystander.StdinPipe()
	must(t, err)
	must(t, harness.Spawn(bystander))
	must(t, os.WriteFile(filepath.Join(l.dir, "spare-1.pid"), fmt.Appendln(nil, bystander.Process.Pid), 0o600))
	must(t, os.WriteFile(filepath.Join(l.dir, "spare-1.birth"), birth, 0o600))
	l.script(0, "", "down")
	must(t, input.Close())
	if err := bystander.Wait(); err != nil {
		t.Errorf("the process that had the pid: %v", err)
	}
}

func TestClusterScriptUsage(t *testing.T) {
	l := newLocal(t)
	l.script(2, "unknown command", "launch")
	l.script(2, "--coords is 0", "up", "--coords", "0")
	l.script(2, "--leaders is many", "up", "--leaders", "many")
	l.script(2, "no option --cords", "up", "--cords", "3")
	l.script(2, "not a process name", "kill", "../coord-1")
	l.script(2, "needs the name", "stop")
	l.script(0, "Usage:", "--help")
}

func TestDemo(t *testing.T) {
	harness.Long(t)
	l := newLocal(t)
	r := harness.Run(t, nil, filepath.Join(harness.Root(t), "scripts", "demo"), "--port", strconv.Itoa(l.port))
	if r.Code != 0 || !strings.Contains(r.Stdout, "files are intact") {
		t.Errorf("%+v", r)
	}
	l.requireNothingRunning()
}
