// Package leaders_test changes, backs up and restores the leaders of real clusters.
package leaders_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

const keys = 30

// site is a cluster whose leaders can be started with other flags than the founders'.
type site struct {
	*harness.Cluster
	t     *testing.T
	flags map[string][]string
}

func start(t *testing.T, o harness.Options) *site {
	s := &site{t: t, flags: map[string][]string{}}
	o.Wrap = func(name string) []string {
		if flags, ok := s.flags[name]; ok {
			// The harness's own command line follows the --, and is dropped.
			return slices.Concat([]string{"bash", "-c", fmt.Sprintf(`exec "${@:1:%d}"`, 5+len(flags)), "--",
				harness.Binary(t, "ring-leader"), "--name", name, "--listen", s.Addr(name)}, flags)
		}
		return nil
	}
	s.Cluster = harness.Start(t, o)
	return s
}

// startEmpty starts a leader with a new data directory and no --peers.
func (s *site) startEmpty(name string, flags ...string) {
	s.flags[name] = append(flags, "--data-dir", s.t.TempDir())
	logged := len(s.Log(name))
	s.Start(name)
	s.awaitLog(name, logged, "started")
}

func (s *site) awaitLog(name string, from int, text string) {
	s.t.Helper()
	harness.Eventually(s.t, name+" to log "+text, func() error {
		if !strings.Contains(s.Log(name)[from:], text) {
			return errors.New("it has not")
		}
		return nil
	})
}

func (s *site) add(name string) {
	s.startEmpty(name, "--join")
	s.MustClient("leader", "add", name, s.Addr(name))
}

func (s *site) refused(want string, args ...string) {
	s.t.Helper()
	if r := s.Client(nil, args...); r.Code != 3 || !strings.Contains(r.Stderr, want) {
		s.t.Fatalf("%q: %+v; want %q", args, r, want)
	}
}

func (s *site) requireLeaders(want ...string) {
	s.t.Helper()
	var list []struct{ Name, Duty string }
	must(s.t, json.Unmarshal([]byte(s.MustClient("leader", "list", "--json")), &list))
	var got []string
	for _, l := range list {
		if l.Duty != "joining" {
			got = append(got, l.Name)
		}
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		s.t.Fatalf("the leaders are %+v, want %v", list, want)
	}
}

// fill writes every key and returns the highest version.
func (s *site) fill(memgest string) (highest uint64) {
	s.t.Helper()
	client := s.Dial()
	for i := range keys {
		version, err := client.Put(s.t.Context(), fmt.Sprint(memgest, i), fmt.Append(nil, i), ring.InMemgest(memgest))
		must(s.t, err)
		highest = max(highest, version)
	}
	return highest
}

func (s *site) requireKeys(memgest string) {
	s.t.Helper()
	client := s.Dial()
	for i := range keys {
		if item, err := client.Get(s.t.Context(), fmt.Sprint(memgest, i)); err != nil || string(item.Value) != fmt.Sprint(i) {
			s.t.Fatalf("%s%d: %+v, %v", memgest, i, item, err)
		}
	}
}

func (s *site) requireVersionsAbove(old uint64) {
	s.t.Helper()
	client := s.Dial()
	for i := range keys {
		if version, err := client.Put(s.t.Context(), fmt.Sprint("later", i), nil); err != nil || version <= old {
			s.t.Fatalf("version %d follows %d (%v)", version, old, err)
		}
	}
}

func (s *site) backup() string {
	file := filepath.Join(s.t.TempDir(), "leaders.backup")
	s.MustClient("leader", "backup", file)
	return file
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestEveryLeaderIsReplacedWhileServing(t *testing.T) {
	s := start(t, harness.Options{Leaders: 1})
	s.fill("srs32")
	s.refused("only leader", "leader", "remove", "leader-1")
	s.refused("no leader is called", "leader", "remove", "nobody")
	s.refused("nobody can connect", "leader", "add", "leader-2", "0.0.0.0:1")
	s.refused("cannot add", "leader", "add", "leader-2", s.Addr("leader-2"))
	s.startEmpty("leader-2") // It founds a cluster of its own.
	s.refused("state of its own", "leader", "add", "leader-2", s.Addr("leader-2"))
	s.Kill("leader-2")
	s.startEmpty("leader-2", "--join")
	s.refused("another name", "leader", "add", "leader-9", s.Addr("leader-2"))
	s.MustClient("leader", "add", "leader-2", s.Addr("leader-2"))
	s.refused("a leader already", "leader", "add", "leader-2", s.Addr("leader-2"))
	s.add("leader-3")
	s.requireLeaders("leader-1", "leader-2", "leader-3")

	// One that has lost its disk has no vote until it is added anew.
	s.Kill("leader-3")
	s.startEmpty("leader-3", "--join")
	s.WaitStatus("leader-3 to be down", func(status admin.Status) bool {
		return slices.ContainsFunc(status.Nodes, func(n admin.Node) bool { return n.Name == "leader-3" && n.State == "down" })
	})
	s.refused("no majority", "leader", "remove", "leader-2")
	s.MustClient("leader", "remove", "leader-3")
	s.MustClient("leader", "add", "leader-3", s.Addr("leader-3"))

	// The nodes' --leaders names only this one, and it is active.
	s.MustClient("leader", "remove", "leader-1")
	s.Kill("leader-1")
	s.add("leader-4")
	s.requireLeaders("leader-2", "leader-3", "leader-4")
	active := s.ActiveLeader()
	s.Kill(active, "coord-1")
	s.WaitReady()
	s.requireKeys("srs32")
	s.Start(active)
	s.WaitReady()
}

func TestRestoreUnderRunningNodesLosesNothing(t *testing.T) {
	harness.Long(t)
	s := start(t, harness.Options{})
	stale := s.backup()
	s.MustClient("memgest", "create", "cold", "srs:3,1")
	s.Kill("coord-1") // The backup gives its seat to a node that is gone.
	s.Start("coord-1")
	s.WaitStatus("coord-1 to have its seat back", func(status admin.Status) bool {
		seat := status.Groups[0].Seats[0]
		return seat.Node == "coord-1" && seat.Since > status.Groups[0].Seats[1].Since
	})
	before := s.WaitReady()
	highest := max(s.fill("cold"), s.fill("rep1"))
	s.Kill("leader-1", "leader-2", "leader-3")

	s.startEmpty("leader-1", "--restore", stale)
	s.ActiveLeader()
	if after := s.WaitReady(); after.MapVersion < before.MapVersion+1<<20 {
		t.Errorf("map %d follows map %d", after.MapVersion, before.MapVersion)
	}
	s.requireKeys("cold")
	s.requireKeys("rep1")
	s.requireVersionsAbove(highest)

	// A majority of the old leaders comes back, and is heeded by nobody.
	s.Start("leader-2", "leader-3")
	for _, name := range []string{"coord-1", "coord-3", "parity-1"} {
		s.awaitLog(name, 0, "from before the leaders were restored")
	}
	s.awaitLog("leader-1", 0, "not of one group")
	s.requireLeaders("leader-1")
	s.Kill("leader-2", "leader-3")
	s.add("leader-2")
	s.Kill("coord-2")
	s.WaitReady()
	s.requireKeys("cold")
}

func TestRestoreWithoutANodeClaimsNoSafety(t *testing.T) {
	harness.Long(t)
	s := start(t, harness.Options{Leaders: 1})
	highest := s.fill("srs32")
	s.Kill("leader-1")
	file := s.backup() // A data node gives it.
	s.Kill("coord-1")

	s.startEmpty("leader-1", "--restore", file)
	s.awaitLog("leader-1", 0, "--restore-without coord-1")
	s.Kill("leader-1")
	flags := s.flags["leader-1"]
	s.flags["leader-1"] = flags[2:]
	s.Start("leader-1")
	if code := s.Wait("leader-1"); code != 1 || !strings.Contains(s.Log("leader-1"), "did not finish") {
		t.Fatalf("without --restore it exited with %d", code)
	}
	s.flags["leader-1"] = append(flags, "--restore-without", "coord-1")
	s.Start("leader-1")
	s.WaitHealth(admin.Lost)
	s.requireKeys("srs32")
	if _, err := s.Dial().Get(t.Context(), "missing"); !errors.Is(err, ring.ErrLost) {
		t.Errorf("a miss gave %v", err)
	}
	s.MustClient("accept-loss")
	s.WaitReady()
	s.requireVersionsAbove(highest)
}

func TestRestoreAfterEverythingIsLost(t *testing.T) {
	s := start(t, harness.Options{Leaders: 1, Spares: harness.None})
	s.MustClient("memgest", "create", "cold", "srs:3,1")
	file := s.backup()
	s.Stop("coord-1") // Its shard goes on in an era that the backup does not know.
	highest := s.fill("cold")
	s.Kill(s.Names()...)

	s.flags["leader-1"] = []string{"--restore", file, "--data-dir", s.DataDir("leader-1")}
	s.Start("leader-1")
	if code := s.Wait("leader-1"); code != 1 || !strings.Contains(s.Log("leader-1"), "needs an empty one") {
		t.Fatalf("over the old state it exited with %d", code)
	}
	must(t, os.RemoveAll(s.DataDir("leader-1")))
	s.Start(s.Names()...)
	s.WaitHealth(admin.Lost)
	if _, err := s.Dial().Get(t.Context(), "cold1"); !errors.Is(err, ring.ErrLost) {
		t.Errorf("a lost key gave %v", err)
	}
	s.MustClient("accept-loss")
	s.WaitReady()
	s.requireVersionsAbove(highest)
	s.fill("cold")
}

func TestWrongFlags(t *testing.T) {
	text := filepath.Join(t.TempDir(), "text")
	must(t, os.WriteFile(text, []byte("hello\n"), 0o600))
	for want, flags := range map[string][]string{
		"--join needs --name":     {"--join"},
		"no meaning":              {"--restore-without", "coord-1"},
		"starts one leader alone": {"--restore", text, "--join", "--name", "a"},
		"not a backup":            {"--restore", text},
		"no such file":            {"--restore", text + ".missing"},
	} {
		r := harness.Run(t, nil, harness.Binary(t, "ring-leader"), append(flags, "--data-dir", t.TempDir(), "--listen", "127.0.0.1:0")...)
		if r.Code != 2 || !strings.Contains(r.Stderr, want) {
			t.Errorf("%q: %+v", flags, r)
		}
	}
}
