package sim

import (
	"math"
	"math/bits"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/model/view"
)

// homecoming is the last part of converging: every seat must return to the node
// that it is meant for, and a plan must print where the slots really are.
//
// The leader lets a restarted node prove itself for five failure timeouts, which
// is longer than the rest of most runs. So only some runs wait for that, and all
// those in which nodes hold each other's seats.
func (w *world) homecoming() {
	w.checkPlanShares()
	due, exchange := w.seatsDueHome()
	if due == 0 || w.plan.maxMemory != 0 || !exchange && !w.oneIn(6) {
		return // under a memory limit, a seat may not fit at home
	}
	moving := func() bool {
		return slices.ContainsFunc(w.raft.current().Groups, func(g cluster.Group) bool {
			return slices.ContainsFunc(g.Seats, func(s cluster.Seat) bool { return s.Heir.Node != 0 })
		})
	}
	w.until(w.timeouts(6), moving)
	w.excite()
	if w.oneIn(2) {
		w.plan.strikes = 1
		w.injectFaults()
		w.converge()
	}
	for end := w.now + w.timeouts(30); ; w.run(w.plan.settings.Beat()) {
		if due, _ = w.seatsDueHome(); due == 0 && w.settled() {
			break
		}
		// A flipped bit may come to light only now. The ledger has judged the loss already.
		if anyLost(w.raft.current()) && w.operator.pending == 0 {
			w.acceptLoss(false)
		}
		if w.now > end {
			w.failf("%d seats do not return home\n\t%s", due, describe(w.raft.current()))
		}
	}
	w.reached[seatsExchanged] += int(count(exchange))
	w.checkPlanShares()
}

// seatsDueHome counts the seats that are away and could return, and reports
// whether any of them are in a cycle. A seat could return if its home node runs,
// and either has no seat in the group or has one that could return too.
func (w *world) seatsDueHome() (due int, cycle bool) {
	for _, g := range w.raft.current().Groups {
		heldBy := func(name string) int {
			return slices.IndexFunc(g.Seats, func(s cluster.Seat) bool {
				return s.Owner.Node != 0 && w.process(s.Owner.Node).host.name == name
			})
		}
		for first := range g.Seats {
			for seat, hops := first, 0; hops < len(g.Seats); hops++ {
				home := g.Seats[seat].Home
				next := heldBy(home)
				if next == seat || !slices.ContainsFunc(w.running, func(p *process) bool { return p.host.name == home }) {
					break
				}
				if seat = next; seat < 0 || seat == first {
					due, cycle = due+1, cycle || seat == first
					break
				}
			}
		}
	}
	return due, cycle
}

// checkPlanShares compares the present shares that a plan prints with the map.
func (w *world) checkPlanShares() {
	m := w.raft.current()
	plan := bodyOf[view.Plan](w, w.demand(adminmsg.Request{Op: adminmsg.PlanShow}))
	if w.raft.current() != m {
		return // the plan may describe either map
	}
	for _, h := range w.hosts {
		var slots int
		var printed float64
		for _, s := range m.Slices {
			if m.Coordinator(s).Name == h.name {
				slots += int(s.Last-s.First) + 1
			}
		}
		if i := slices.IndexFunc(plan.Nodes, func(n view.PlanNode) bool { return n.Name == h.name }); i >= 0 {
			printed = math.Round(plan.Nodes[i].ShareBefore * keyslot.Count)
		}
		if int(printed) != slots {
			w.failf("the plan says that %s has %v slots, and it has %d", h.name, printed, slots)
		}
	}
}

// checkHandovers fails if a map takes a seat from an untroubled node that had no
// other in the group, and gives it to a node that keeps one. A single failure
// would then cost two seats. That is allowed only if the first node is heir to
// more seats than the second keeps, since it would soon be the more crowded.
func (w *world) checkHandovers(old, m *cluster.Map) {
	for _, g := range lasting(old, m) {
		before, after := &old.Groups[g], &m.Groups[g]
		for i, was := range before.Seats {
			heir := was.Heir.Node
			if heir == 0 || after.Seats[i].Owner != was.Heir {
				continue
			}
			from := w.process(was.Owner.Node)
			free := !from.dead && !from.leaving && w.now >= from.suspectUntil
			kept, coming := bits.OnesCount64(seatsOf(before, heir)&seatsOf(after, heir)), 0
			for _, s := range before.Seats {
				coming += int(count(s.Heir.Node == from.id))
			}
			if free && bits.OnesCount64(seatsOf(before, from.id)) == 1 && kept > 0 && coming <= kept {
				w.failf("map %d moves seat %d of group %d from %v to %v, which has another", m.Version, i, g, from, w.process(heir))
			}
		}
	}
}
