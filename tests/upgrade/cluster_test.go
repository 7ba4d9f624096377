package upgrade

import (
	"bytes"
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

// program is which release a process runs.
type program string

const (
	oldProgram program = "old"
	newProgram program = "new"
)

// mixedCluster is founded and loaded by an old release, and its processes can be
// restarted with either program.
type mixedCluster struct {
	*harness.Cluster
	t      *testing.T
	oldBin string
	runs   map[string]program
	loaded map[string]ring.Item
}

// moreMemgests, with those that a cluster starts with, are one of every scheme.
var moreMemgests = [][2]string{{"quorum", "rep(3,ack=quorum)"}, {"batched", "srs(3,2,batch=2ms)"}, {"mixed", "re(3,1)"}}

// startOldCluster loads keys of many sizes into these memgests.
func startOldCluster(t *testing.T, o harness.Options, memgests ...string) *mixedCluster {
	c := &mixedCluster{t: t, oldBin: released(t, firstRelease), runs: map[string]program{}, loaded: map[string]ring.Item{}}
	o.Bin = func(name string) string {
		if c.runs[name] == newProgram {
			return ""
		}
		return c.oldBin
	}
	c.Cluster = harness.Start(t, o)
	for _, m := range moreMemgests {
		c.mustOldClient("", "memgest", "create", m[0], m[1])
	}
	c.mustOldClient("", "policy", "prefix", "set", "ruled:", "rep3")
	var dump bytes.Buffer
	for _, memgest := range memgests {
		for i := range 200 {
			key := fmt.Sprintf("%s:%d", memgest, i)
			size := []int{0, 20, 300, 5000}[i%4]
			if i%50 == 1 {
				size = 200_000
			}
			line := struct {
				Key     string `json:"key"`
				Value   string `json:"value"`
				Memgest string `json:"memgest"`
			}{key, strings.Repeat(key, size/len(key)), memgest}
			must(t, json.NewEncoder(&dump).Encode(line))
			c.loaded[key] = ring.Item{Value: []byte(line.Value), Memgest: memgest}
		}
	}
	c.mustOldClient(dump.String(), "load")
	c.mustOldClient("", "put", "expiring", "soon", "--ttl", "1h", "--memgest", "srs32")
	c.WaitReady()
	return c
}

func (c *mixedCluster) mustOldClient(stdin string, args ...string) string {
	c.t.Helper()
	args = append([]string{"--addr", strings.Join(c.Addrs(), ",")}, args...)
	r := harness.Run(c.t, strings.NewReader(stdin), filepath.Join(c.oldBin, "ring-client"), args...)
	if r.Code != 0 {
		c.t.Fatalf("the old ring-client %q exited with %d: %s", args, r.Code, r.Stderr)
	}
	return r.Stdout
}

// roll restarts processes one at a time with a program, as ring-roll does.
func (c *mixedCluster) roll(to program, names ...string) {
	c.t.Helper()
	for _, name := range names {
		c.t.Logf("restarting %s with the %s program", name, to)
		c.Stop(name)
		c.runs[name] = to
		c.Start(name)
		c.awaitRest()
	}
}

func (c *mixedCluster) awaitRest() {
	c.t.Helper()
	c.WaitReady()
	c.WaitStatus("no seat to be moving", func(s admin.Status) bool {
		for _, g := range s.Groups {
			for _, seat := range g.Seats {
				if seat.Heir != "" {
					return false
				}
			}
		}
		return s.Health == admin.OK
	})
}

// requireIntact checks every loaded key, the rule, and the redundancy.
func (c *mixedCluster) requireIntact() {
	c.t.Helper()
	client := c.Dial()
	for key, want := range c.loaded {
		got, err := client.Get(c.t.Context(), key)
		if err != nil || !bytes.Equal(got.Value, want.Value) || got.Memgest != want.Memgest {
			c.t.Fatalf("%s has %d bytes in %q (%v), want %d in %q", key, len(got.Value), got.Memgest, err, len(want.Value), want.Memgest)
		}
	}
	if item, err := client.Get(c.t.Context(), "expiring"); err != nil || item.Deadline.IsZero() {
		c.t.Fatalf("the key with a TTL is %+v, %v", item, err)
	}
	if policy := c.mustOldClient("", "policy", "show"); !strings.Contains(policy, "ruled:") {
		c.t.Fatalf("the rule is gone:\n%s", policy)
	}
	result, err := client.Admin().Scrub(c.t.Context(), admin.ScrubOptions{DryRun: true})
	if err != nil || len(result.Mismatches) > 0 || result.Bytes == 0 {
		c.t.Fatalf("scrub: %+v, %v", result, err)
	}
}

func (c *mixedCluster) awaitUpgrade(state string, version int) {
	c.t.Helper()
	harness.Eventually(c.t, "upgrade status to say "+state, func() error {
		var got struct {
			State   string `json:"state"`
			Version int    `json:"cluster_version"`
		}
		out := c.MustClient("upgrade", "status", "--json")
		if err := json.Unmarshal([]byte(out), &got); err != nil || got.State != state || got.Version != version {
			return fmt.Errorf("it says %s", out)
		}
		return nil
	})
}

func (c *mixedCluster) requireFinishRefused(reason string) {
	c.t.Helper()
	if r := c.Client(nil, "upgrade", "finish"); r.Code != 3 || !strings.Contains(r.Stderr, reason) {
		c.t.Fatalf("upgrade finish exited with %d: %s; want 3 and %q", r.Code, r.Stderr, reason)
	}
}

func (c *mixedCluster) awaitLog(name, text string) {
	c.t.Helper()
	harness.Eventually(c.t, name+" to log "+text, func() error {
		if !strings.Contains(c.Log(name), text) {
			return fmt.Errorf("it has not")
		}
		return nil
	})
}
