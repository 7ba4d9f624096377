package leaders_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

// Under this limit on the size of files, every write to raft.db's pages fails,
// as on a full disk. Lifting it needs no privilege.
const noRoom, room = "--fsize=8192:", "--fsize=unlimited:"

func small(leaders int) harness.Options {
	return harness.Options{Coords: 1, Parities: 1, Spares: harness.None, Leaders: leaders, Env: []string{"RING_FAILURE_TIMEOUT=1s"}}
}

func (s *site) limit(name, limit string) {
	s.t.Helper()
	if r := harness.Run(s.t, nil, "prlimit", "--pid", fmt.Sprint(s.PID(name)), limit); r.Code != 0 {
		s.t.Fatal(r.Stderr)
	}
}

func (s *site) awaitPage(url string, code int, pattern string) {
	s.t.Helper()
	harness.Eventually(s.t, url+" to match "+pattern, func() error {
		reply, err := http.Get(url)
		if err != nil {
			return err
		}
		body, err := io.ReadAll(reply.Body)
		if reply.StatusCode != code || !regexp.MustCompile(pattern).Match(body) {
			err = fmt.Errorf("%s: %.300s", reply.Status, body)
		}
		return errors.Join(err, reply.Body.Close())
	})
}

// monitored gives each leader an HTTP port, and returns a way to find it.
func monitored(t *testing.T, o *harness.Options) (urlOf func(name string) string) {
	base := harness.Ports(t)
	addr := func(name string) string { return fmt.Sprint("127.0.0.1:", base+int(name[len(name)-1]-'0')) }
	o.Args = func(name string) []string {
		if strings.HasPrefix(name, "leader") {
			return []string{"--http", addr(name)}
		}
		return nil
	}
	return func(name string) string { return "http://" + addr(name) }
}

func TestALeaderWithAFullDiskSaysSoAndRecovers(t *testing.T) {
	harness.Long(t)
	o := small(3)
	urlOf := monitored(t, &o)
	s := start(t, o)
	for _, duty := range []string{"standby", "active"} {
		nodes := s.WaitReady().Nodes
		name := nodes[slices.IndexFunc(nodes, func(n admin.Node) bool { return n.Duty == duty })].Name
		s.limit(name, noRoom)
		s.WaitStatus("the "+duty+" leader to show its problem", func(status admin.Status) bool {
			return slices.ContainsFunc(status.Nodes, func(n admin.Node) bool {
				return n.Name == name && n.State == "down" && strings.Contains(n.Problem, "cannot write its data directory")
			})
		})
		if out := s.MustClient("status"); !strings.Contains(out, "Warning: "+name) {
			t.Errorf("status has no warning:\n%s", out)
		}
		s.awaitPage(urlOf(name)+"/readyz", http.StatusServiceUnavailable, "cannot write.*free at least")
		s.awaitPage(urlOf(name)+"/healthz", http.StatusOK, "")
		s.awaitPage(urlOf(name)+"/metrics", http.StatusOK, `(?m)^ring_leader_disk_failing 1$`)
		s.MustClient("memgest", "create", duty, "rep(2)")

		s.limit(name, room)
		s.WaitReady()
		s.awaitPage(urlOf(name)+"/readyz", http.StatusOK, "")
		s.awaitPage(urlOf(name)+"/metrics", http.StatusOK, `(?ms)^ring_leader_disk_failing 0$.*^ring_leader_disk_free_bytes [1-9]`)
	}
}

// A lone leader meets the full disk as it saves a new term, where Raft would panic.
func TestALoneLeaderWaitsOutAFullDisk(t *testing.T) {
	harness.Long(t)
	o := small(1)
	urlOf := monitored(t, &o)
	var wrap []string
	o.Wrap = func(string) []string { return wrap }
	s := &site{Cluster: harness.Start(t, o), t: t}
	s.fill("rep2")
	s.Kill("leader-1")
	wrap = []string{"prlimit", noRoom}
	s.Start("leader-1")
	s.awaitPage(urlOf("leader-1")+"/readyz", http.StatusServiceUnavailable, "cannot write")
	s.requireKeys("rep2")
	s.limit("leader-1", room)
	s.WaitReady()
	s.MustClient("memgest", "create", "later", "rep(2)")
}

func TestTheWaysOutOfADamagedFileWork(t *testing.T) {
	harness.Long(t)
	s := start(t, small(3))
	s.fill("rep2")
	damage := func(name string, spoil func([]byte) []byte) {
		t.Helper()
		s.Kill(name)
		path := filepath.Join(s.DataDir(name), "raft.db")
		file, err := os.ReadFile(path)
		must(t, err)
		must(t, os.WriteFile(path, spoil(file), 0o600))
		logged := len(s.Log(name))
		s.Start(name)
		if code, log := s.Wait(name), s.Log(name)[logged:]; code == 0 || !regexp.MustCompile(`raft.db is damaged.*--join.*--restore`).MatchString(log) {
			t.Fatalf("%s exited with %d: %s", name, code, log)
		}
	}

	damage("leader-1", func(b []byte) []byte { return b[:3*os.Getpagesize()] })
	s.startEmpty("leader-1", "--join")
	s.ActiveLeader()
	s.MustClient("leader", "remove", "leader-1")
	s.MustClient("leader", "add", "leader-1", s.Addr("leader-1"))
	s.WaitReady()

	damage("leader-2", func(b []byte) []byte { return []byte(strings.ReplaceAll(string(b), "rep2", "rep6")) })
	damage("leader-3", func([]byte) []byte { return nil })
	s.Kill("leader-1")
	s.startEmpty("leader-1", "--restore", s.backup())
	s.WaitReady()
	s.requireKeys("rep2")
}
