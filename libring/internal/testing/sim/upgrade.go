package sim

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// Every simulated process runs today's code. One that is "old" says that it speaks
// only the first cluster version, and the run fails if anything newer is ever
// asked of it. tests/upgrade does the same with the real released programs.

// startsOld decides which program a new process runs.
func (w *world) startsOld() bool {
	return w.plan.upgrading && !w.raft.current().Has(cluster.Latest) && w.oneIn(8)
}

// finishUpgrade is an operator who tries, whether or not old programs remain.
func (w *world) finishUpgrade() {
	w.submit(adminmsg.Request{Op: adminmsg.UpgradeFinish}, func(r adminmsg.Reply) {
		switch r.Code {
		case "":
			w.reached[upgradeFinished]++
		case adminmsg.Invalid:
			w.reached[upgradeRefused]++
		}
	})
}

// replaceIfOutdated deals with an old process that outlives the upgrade, which it
// can only do by having been out of touch and without a seat. It is refused, and
// the operator restarts it with the new program.
func (p *process) replaceIfOutdated() {
	w, m := p.w, p.w.raft.current()
	if !m.Has(cluster.Latest) {
		return
	}
	for g := range m.Live() {
		if slices.ContainsFunc(m.Groups[g].Places(), func(place cluster.Place) bool { return place.Node == p.id }) {
			w.failf("%v runs an old program and has a seat in a cluster of version %d", p, m.ClusterVersion)
		}
	}
	w.after(w.plan.settings.Beat(), func() {
		if !p.dead {
			p.kill()
			w.start(p.host)
		}
	})
}
