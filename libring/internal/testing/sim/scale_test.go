package sim

import (
	"slices"
	"testing"

	"github.com/ringkv/ring/libring/internal/control"
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// The limits that docs/operating/scaling.md states.
func TestTwoHundredNodes(t *testing.T) {
	p := standard(0)
	p.settings.Groups, p.settings.Nodes, p.batchDelay = 100, 200, p.settings.Beat()
	w := newWorld(p, nil)
	// Looking after every event would cost more than the events.
	settled := func() bool {
		w.run(p.settings.Beat())
		return w.raft.current().Formed() && w.settled()
	}
	err := w.try(func() {
		w.raft.maps = []*cluster.Map{control.Found(1, p.settings)}
		w.elect()
		for range 100 {
			w.join(cluster.RoleCoord)
			w.join(cluster.RoleParity)
		}
		w.await("a healthy cluster", settled)
		w.makeKeys()
		w.preload()

		mapSize, beatSize, peers := encodedSize(w, w.raft.current()), 0, 0
		for _, n := range w.running {
			beatSize, peers = max(beatSize, encodedSize(w, &n.report)), max(peers, len(n.report.Hears))
		}
		t.Logf("map: %d bytes; largest heartbeat: %d bytes; most peers: %d", mapSize, beatSize, peers)
		if mapSize > 128<<10 || beatSize > 2<<10 || peers > 12 {
			w.failf("a limit is passed")
		}

		version := w.raft.current().Version
		if w.run(w.timeouts(0.5)); w.raft.current().Version != version {
			w.failf("an idle cluster went from map %d to map %d", version, w.raft.current().Version)
		}
		w.startClients()
		victim := w.owner(0)
		victim.kill()
		w.demand(adminmsg.Request{Op: adminmsg.PlanRemove, Name: victim.host.name})
		name := w.join(cluster.RoleCoord).host.name
		w.run(2 * p.settings.Beat())
		w.demand(adminmsg.Request{Op: adminmsg.PlanAdd, Name: name})
		w.demand(adminmsg.Request{Op: adminmsg.PlanCommit})
		start, version := w.now, w.raft.current().Version
		if !w.until(w.timeouts(8), settled) {
			w.failf("the plan does not finish; handoffs %v", w.raft.current().Handoffs)
		}
		m := w.raft.current()
		t.Logf("replacing a dead coordinator took %d maps and %v; now %d groups, %d slices, %d bytes",
			m.Version-version, w.now-start, len(slices.Collect(m.Live())), len(m.Slices), encodedSize(w, m))
		w.stopClients()
		w.readEverything()
		w.judge()
	})
	if err != nil {
		t.Fatal(err)
	}
}

func encodedSize[T any](w *world, v *T) int {
	b, err := cluster.Marshal(v)
	if err != nil {
		w.failf("%v", err)
	}
	return len(b)
}
