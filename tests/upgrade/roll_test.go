package upgrade

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

var (
	dataNodes = []string{"coord-1", "parity-1", "coord-2", "spare-1", "coord-3", "parity-2"}
	leaders   = []string{"leader-1", "leader-2", "leader-3"}
	// redundant names the memgests that survive a kill.
	redundant = []string{"srs32", "rep3", "quorum", "batched", "mixed"}
)

func TestALoadedClusterRollsForwardAndBackWithNoFailedRequest(t *testing.T) {
	memgests := append([]string{"rep1"}, redundant...)
	c := startOldCluster(t, harness.Options{}, memgests...)
	run := c.startTraffic(memgests...)

	// Forward with the data nodes first, so that old leaders lead new nodes.
	c.roll(newProgram, dataNodes[:3]...)
	c.requireIntact()
	c.awaitUpgrade("unknown", 1)
	c.requireFinishRefused("restart the leaders with the new release")
	c.roll(newProgram, dataNodes[3:]...)
	c.roll(newProgram, leaders...)
	c.awaitUpgrade("ready", 1)
	c.requireIntact()

	// Back with the data nodes first, so that new leaders lead old nodes.
	c.roll(oldProgram, dataNodes[:3]...)
	c.awaitUpgrade("rolling", 1)
	c.requireFinishRefused("coord-2")
	c.requireIntact()
	c.roll(oldProgram, dataNodes[3:]...)
	c.roll(oldProgram, leaders...)
	c.requireIntact()

	// Forward for good.
	c.roll(newProgram, leaders...)
	c.roll(newProgram, dataNodes...)
	c.roll(oldProgram, "leader-1")
	c.requireFinishRefused("an old program still runs as leader-1")
	c.Stop("leader-1")
	c.WaitReady()
	c.requireFinishRefused("no answer from leader-1")
	c.runs["leader-1"] = newProgram
	c.Start("leader-1")
	c.awaitUpgrade("ready", 1)
	if _, err := c.Dial().Do(t.Context(), "RPUSH", "list", "early"); err == nil || !strings.Contains(err.Error(), "ring-client upgrade finish") {
		t.Errorf("a new feature before the upgrade was finished gave %v", err)
	}
	c.MustClient("upgrade", "finish")
	c.awaitUpgrade("current", admin.LatestClusterVersion())
	if reply, err := c.Dial().Do(t.Context(), "RPUSH", "list", "first"); err != nil || reply.Int != 1 {
		t.Errorf("a new feature after the upgrade gave %v, %v", reply, err)
	}
	oldDump := harness.Run(t, nil, filepath.Join(c.oldBin, "ring-client"), "--addr", c.Addr("coord-1"), "dump")
	if oldDump.Code == 0 || !strings.Contains(oldDump.Stderr, "use a newer ring-client") {
		t.Errorf("the old dump, which cannot hold a list, exited with %d: %s", oldDump.Code, oldDump.Stderr)
	}
	c.MustClient("upgrade", "finish")
	run.AwaitWrites()
	c.requireIntact()

	// Now neither kind of process can go back, and trying does no harm.
	c.Start("spare-2")
	c.awaitLog("spare-2", "speaks only version 1")
	c.Kill("spare-2")
	c.Stop("leader-1")
	c.runs["leader-1"] = oldProgram
	c.Start("leader-1")
	if code := c.Wait("leader-1"); code == 0 {
		t.Error("an old leader ran on a finished upgrade")
	}
	c.awaitLog("leader-1", "run the release that wrote it")
	c.runs["leader-1"] = newProgram
	c.Start("leader-1")
	c.awaitRest()

	if failures := run.Finish(); len(failures) > 0 {
		t.Errorf("%d requests failed, the first with %v", len(failures), failures[0])
	}
	c.requireIntact()
}

// A roll only hands seats over. Here each release decodes what the other has coded,
// and takes slots from it.
func TestAHalfUpgradedClusterSurvivesKillsAndAPlan(t *testing.T) {
	c := startOldCluster(t, harness.Options{Spares: harness.None, Leaders: 1}, redundant...)
	run := c.startTraffic(redundant...)
	c.roll(newProgram, "coord-1", "parity-1")
	swap := func(name string, to program) {
		c.Kill(name)
		run.AwaitWrites()
		c.runs[name] = to
		c.Start(name)
		c.awaitRest()
		c.requireIntact()
	}
	swap("coord-1", oldProgram)
	c.roll(newProgram, "leader-1")
	swap("coord-2", newProgram)

	for _, weight := range []string{"3", "1"} {
		c.mustOldClient("", "plan", "weight", c.WaitReady().Groups[0].Seats[1].Node, weight)
		c.mustOldClient("", "plan", "commit", "--wait")
		c.awaitRest()
		c.requireIntact()
	}
	run.Finish()
}
