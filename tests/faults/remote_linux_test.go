//go:build debian

package faults

import (
	"errors"
	"strings"
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/tests/harness"
)

// remoteLeader runs the leader in a PID namespace of its own. As on another host,
// it then cannot ask the kernel whether a node has exited.
func remoteLeader(name string) []string {
	if strings.HasPrefix(name, "leader") {
		return []string{"unshare", "--pid", "--fork", "--kill-child", "--mount-proc"}
	}
	return nil
}

// These three hold all that there is of the first shard.
var firstShard = []string{"coord-1", "parity-1", "parity-2"}

func requireEmptyFirstShard(t *testing.T, c *harness.Cluster) {
	t.Helper()
	c.WaitReady()
	if _, err := c.Dial().Get(t.Context(), "b"); !errors.Is(err, ring.ErrNotFound) { // slot 3300
		t.Fatalf("a key whose loss was accepted gives %v", err)
	}
	c.MustClient("put", "b", "again")
}

func TestNodesThatDieWithNoFINAndRestartAreFound(t *testing.T) {
	harness.Long(t)
	c, f := startBehindForwarder(t, harness.Options{Leaders: 1, Wrap: remoteLeader, Env: []string{"RING_AUTO_ACCEPT_LOSS=true"}})
	c.MustClient("put", "b", "v")
	f.strand()
	c.Kill(firstShard...)
	c.Start(firstShard...)
	harness.Eventually(t, "the restarts to be noticed", func() error {
		if strings.Count(c.Log("leader-1"), "node was restarted") < len(firstShard) {
			return errors.New("not yet")
		}
		return nil
	})
	requireEmptyFirstShard(t, c)
}

func TestClosedConnectionsStartATakeoverButJustifyNoLoss(t *testing.T) {
	harness.Long(t)
	c := harness.Start(t, harness.Options{Leaders: 1, Wrap: remoteLeader, Env: []string{"RING_AUTO_ACCEPT_LOSS=true"}})
	c.MustClient("put", "b", "v")
	c.Kill("coord-2")
	awaitReplaced(c, "coord-2")
	if log := c.Log("leader-1"); !strings.Contains(log, "node seems to have ended") || strings.Contains(log, "node ended") {
		t.Fatal("the leader should have had a hint of the kill, and no proof")
	}
	c.WaitReady()

	c.Kill(firstShard...)
	awaitWaiting(c)
	if got := holder(c, 0); got != "coord-1" {
		t.Fatalf("the first shard went to %s", got)
	}
	c.Start("spare-2", "spare-3", "spare-4")
	c.MustClient("accept-loss", "--force")
	requireEmptyFirstShard(t, c)
}
