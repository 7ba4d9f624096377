//go:build debian

package clients

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

// expectEnd requires a run of ring-client to have this exit code and say all these things.
func expectEnd(t *testing.T, r harness.Result, code int, said ...string) {
	t.Helper()
	for _, want := range said {
		if r.Code != code || !strings.Contains(r.Stderr, want) {
			t.Errorf("exit code %d after %q; want %d after %q", r.Code, r.Stderr, code, want)
		}
	}
}

// This follows the runbook: scheduled backups, a loss, and the way back.
func TestRecoveryKeepsBackupsAndSurvivingKeys(t *testing.T) {
	harness.Long(t)
	const count = 300
	c := harness.Start(t, harness.Options{Leaders: 1, Spares: harness.None})
	c.MustClient("memgest", "create", "rep2", "rep(2)")
	writeAll := func(value string) {
		var lines strings.Builder
		for i := range count {
			fmt.Fprintf(&lines, `{"key":"k%d","value":%q}`+"\n", i, value)
		}
		expectEnd(t, c.Client(strings.NewReader(lines.String()), "load", "--memgest", "rep2"), 0, "loaded 300 keys")
	}
	writeAll("old")
	dir := t.TempDir() + "/backups/"
	backup := strings.TrimSpace(c.MustClient("dump", dir))
	if first, second := c.MustClient("leader", "backup", dir), c.MustClient("leader", "backup", dir); first == second {
		t.Errorf("two backups of the leaders went to %q", first)
	}
	writeAll("new")

	owner, replicas := holders(t, c, "k0")
	c.Kill(owner, replicas[0])
	c.Start(owner, replicas[0])
	c.WaitHealth(admin.Lost)
	expectEnd(t, c.Client(nil, "dump", dir), 3, "accept-loss")
	expectEnd(t, c.Client(nil, "load", "--if-absent", backup), 3, "once the loss is accepted")
	c.MustClient("accept-loss")
	c.WaitReady()
	c.MustClient("dump", dir)
	if files, err := os.ReadDir(dir); len(files) != 4 {
		t.Errorf("two dumps and two backups left %v, %v", files, err)
	}

	survivors := contents(t, c, "")
	if len(survivors) == 0 || len(survivors) == count {
		t.Fatalf("%d of %d keys survived", len(survivors), count)
	}
	expectEnd(t, c.Client(nil, "load", "--if-absent", backup), 0,
		fmt.Sprintf("loaded %d keys", count-len(survivors)), fmt.Sprintf("kept %d keys", len(survivors)))
	expired := strings.NewReader(`{"key":"k0","value":"v","expires_at_ms":1000000000000}`)
	expectEnd(t, c.Client(expired, "load", "--if-absent"), 0, "1 key that had expired")
	now := contents(t, c, "")
	for i := range count {
		key, want := fmt.Sprint("k", i), "old"
		if _, ok := survivors[key]; ok {
			want = "new"
		}
		if got := string(now[key].Value); got != want {
			t.Fatalf("%s is %q, want %q", key, got, want)
		}
	}
}
