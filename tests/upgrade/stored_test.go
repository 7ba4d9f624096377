package upgrade

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

func fixture(t *testing.T, name string) string {
	return filepath.Join(harness.Root(t), "tests", "upgrade", "testdata", firstRelease, name)
}

func mustRun(t *testing.T, program string, args ...string) harness.Result {
	t.Helper()
	r := harness.Run(t, nil, program, args...)
	if r.Code != 0 {
		t.Fatalf("%s %q exited with %d: %s", program, args, r.Code, r.Stderr)
	}
	return r
}

func TestAReleasedConfigPassesWithNoWarning(t *testing.T) {
	// The file names keys and certificates beside it, which are made afresh.
	site := t.TempDir()
	list := filepath.Join(site, "list")
	must(t, os.WriteFile(list, []byte("h1 10.0.0.1 coord,leader\n"), 0o600))
	mustRun(t, filepath.Join(harness.Root(t), "scripts", "hosts"), "write", list, "--dir", site)
	text, err := os.ReadFile(fixture(t, "ring.toml"))
	must(t, err)
	config := filepath.Join(site, "hosts", "h1", "ring.toml")
	must(t, os.WriteFile(config, text, 0o600))
	if r := mustRun(t, harness.Binary(t, "ring-client"), "config", "check", config); r.Stderr != "" {
		t.Errorf("config check says %s", r.Stderr)
	}
}

// requireStoredCluster checks what the fixtures' cluster had told its leader.
func requireStoredCluster(t *testing.T, c *harness.Cluster) {
	t.Helper()
	status := c.WaitStatus("the stored memgests", func(s admin.Status) bool { return len(s.Memgests) > 0 && s.ClusterVersion > 0 })
	var memgests []string
	for _, m := range status.Memgests {
		memgests = append(memgests, m.Name+"="+m.Scheme)
	}
	const want = "rep1=rep(1) rep3=rep(3) srs32=srs(3,2) cold=srs(3,1) cache=rep(1)"
	if strings.Join(memgests, " ") != want || !status.Memgests[2].Default || !status.Memgests[4].Evictable || len(status.Slices) != 3 {
		t.Errorf("the status is %+v", status)
	}
	if status.ClusterVersion != 1 {
		t.Errorf("opening the state raised the cluster version to %d", status.ClusterVersion)
	}
	policy, err := c.Dial().Admin().Policy(t.Context())
	must(t, err)
	if !reflect.DeepEqual(policy, admin.Policy{
		Prefixes:     []admin.PrefixRule{{Prefix: "tmp:", Memgest: "cache"}},
		Temperatures: []admin.TemperatureRule{{Hot: "rep3", Cold: "srs32", Idle: 10 * time.Minute, Hits: 8}},
	}) {
		t.Errorf("the rules are %+v", policy)
	}
}

func TestAReleasedLeaderDirectoryOpens(t *testing.T) {
	t.Parallel()
	c := harness.New(t, harness.Options{Leaders: 1})
	mustRun(t, "tar", "-xzf", fixture(t, "leader-1.data.tar.gz"), "-C", filepath.Dir(c.DataDir("leader-1")))
	c.Start("leader-1", "spare-1")
	requireStoredCluster(t, c)
}

func TestAReleasedLeaderBackupRestores(t *testing.T) {
	t.Parallel()
	c := harness.New(t, harness.Options{Leaders: 1, Args: func(name string) []string {
		if name != "leader-1" {
			return nil
		}
		return []string{"--restore", fixture(t, "leaders.backup"), "--restore-without", "coord-1,coord-2,coord-3,parity-1,parity-2"}
	}})
	c.Start("leader-1", "spare-1")
	requireStoredCluster(t, c)
}

func TestAReleasedDumpLoadsIntoANewCluster(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{Leaders: 1, Spares: harness.None})
	if version := c.WaitReady().ClusterVersion; version != admin.LatestClusterVersion() {
		t.Errorf("a new cluster has version %d", version)
	}
	c.MustClient("load", fixture(t, "keys.jsonl"))
	client := c.Dial()
	for _, want := range []struct {
		key, value, memgest string
		deadline            time.Time
	}{
		{"bin\xff", "\x00\x01\x02\xff", "cold", time.Time{}},
		{"tmp:1", "cached", "cache", time.Time{}},
		{"empty", "", "rep3", time.Time{}},
		{"lasting", "grüße", "srs32", time.UnixMilli(3957838090368)},
		{"greeting", "hello", "srs32", time.Time{}},
	} {
		got, err := client.Get(t.Context(), want.key)
		if err != nil || string(got.Value) != want.value || got.Memgest != want.memgest || !got.Deadline.Equal(want.deadline) {
			t.Errorf("%q is %+v, %v", want.key, got, err)
		}
	}
}
