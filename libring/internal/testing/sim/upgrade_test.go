package sim

import (
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// atFirstVersion plays a script on a cluster whose processes are all new but for
// those that the script makes old.
func atFirstVersion(t *testing.T, spares int, script func(w *world)) {
	t.Helper()
	p := standard(spares)
	p.upgrading = true
	scenario(t, p, func(w *world) {
		w.plan.upgrading = false
		for _, p := range w.running {
			p.old = false
		}
		script(w)
	})
}

func (w *world) expectUpgradeRefused(reason string) {
	w.run(3 * w.plan.settings.Beat())
	if r := w.ask(adminmsg.Request{Op: adminmsg.UpgradeFinish}); r.Code != adminmsg.Invalid || !strings.Contains(r.Message, reason) {
		w.failf("the upgrade was answered %q %q, want a refusal with %q", r.Code, r.Message, reason)
	}
	if version := w.status().ClusterVersion; version != 1 {
		w.failf("a refused upgrade left the cluster at version %d", version)
	}
}

func TestAnUpgradeWaitsForTheLastOldNode(t *testing.T) {
	atFirstVersion(t, 0, func(w *world) {
		last := w.owner(3)
		last.old = true
		w.expectUpgradeRefused("an old program still runs as " + last.host.name)
		last.kill()
		w.start(last.host)
		w.await("the new program to take the seat", w.settled)
		for range 2 {
			w.demand(adminmsg.Request{Op: adminmsg.UpgradeFinish})
		}
		if version := w.status().ClusterVersion; version != int(cluster.Latest) {
			w.failf("the cluster has version %d", version)
		}
	})
}

func TestAnOldSpareThatMissedTheUpgradeGetsNoSeat(t *testing.T) {
	atFirstVersion(t, 0, func(w *world) {
		spare := w.join(cluster.RoleSpare)
		spare.old = true
		w.expectUpgradeRefused(spare.host.name)
		spare.freeze(w.timeouts(3))
		w.run(w.timeouts(2))
		w.demand(adminmsg.Request{Op: adminmsg.UpgradeFinish})
		w.owner(3).kill()
		w.await("the old spare to be refused", func() bool { return strings.Contains(spare.node.Refusal(), "speaks only version 1") })
	})
}
