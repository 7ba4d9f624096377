package faults

import (
	"slices"
	"testing"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
	"github.com/ringkv/ring/tests/history"
)

// mixed is one history of Go clients, and of plain Redis clients behind two
// proxies, all on the same keys. What one path acknowledges, the others must read.
type mixed struct {
	*history.Run
	t       *testing.T
	c       *harness.Cluster
	proxies []*history.Proxy
}

var mixedMemgests = []string{"rep3", "srs32"}

const mixedKeys = 1000

func startMixed(t *testing.T, c *harness.Cluster) *mixed {
	m := &mixed{t: t, c: c}
	fill(t, c.Dial(), mixedKeys, mixedMemgests...)
	var workers []history.Worker
	for _, memgest := range mixedMemgests {
		proxy := history.StartProxy(t, c)
		m.proxies = append(m.proxies, proxy)
		for _, writes := range []float64{0.6, 0.1} {
			workers = append(workers,
				history.Worker{Store: history.Ring{Client: c.Dial(), Memgest: memgest}, Writes: writes},
				history.Worker{Store: proxy.Store(memgest), Writes: writes})
		}
	}
	m.Run = history.Start(t, 16, workers...)
	m.awaitService()
	return m
}

func (m *mixed) awaitService() {
	m.AwaitWrites()
	m.AwaitWorkers()
}

// through strikes a fault, and waits until every client is served again.
func (m *mixed) through(fault string, strike func()) {
	m.t.Log(fault)
	strike()
	m.awaitService()
}

func (m *mixed) finish() {
	m.c.WaitReady()
	m.Finish()
	verify(m.t, m.c.Dial(), mixedKeys, mixedMemgests...)
	requireCleanScrub(m.t, m.c)
}

func TestGoClientsAndProxiesAreLinearizableThroughProcessFaults(t *testing.T) {
	harness.Long(t)
	c := harness.Start(t, harness.Options{Env: []string{quick}})
	m := startMixed(t, c)

	victim := holder(c, 0)
	m.through("a coordinator is killed", func() { c.Kill(victim) })
	c.Start(victim)
	c.WaitReady()

	victim = holder(c, 1)
	m.through("a coordinator is paused until it is replaced", func() { c.Pause(victim); awaitReplaced(c, victim) })
	m.through("it wakes, with requests waiting", func() { c.Resume(victim) })
	c.WaitReady()

	victims := []string{holder(c, 2), holder(c, 3), c.ActiveLeader()}
	m.through("a coordinator, a parity and the leader are killed and restarted", func() { c.Kill(victims...); c.Start(victims...) })
	c.WaitReady()

	victim = holder(c, 0)
	m.through("a coordinator is stopped and started", func() { c.Stop(victim); c.Start(victim) })
	m.through("a proxy is killed and restarted", m.proxies[0].Restart)

	c.Start("coord-4")
	c.WaitReady()
	c.MustClient("plan", "add", "coord-4")
	m.through("a plan adds a node, which is killed while it takes slots", func() {
		c.MustClient("plan", "commit")
		c.WaitStatus("coord-4 to have slots", func(s admin.Status) bool {
			return slices.ContainsFunc(s.Slices, func(slice admin.Slice) bool { return slice.Node == "coord-4" })
		})
		c.Kill("coord-4")
		c.Start("coord-4")
	})
	m.through("the plan ends", func() { c.WaitStatus("the plan to end", func(s admin.Status) bool { return !s.Resharding }) })
	m.finish()
}
