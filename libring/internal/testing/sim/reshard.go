package sim

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// reshard stages a change or two and commits them. The leader may refuse any of it.
func (w *world) reshard() {
	if w.raft.current().Plan.Running() {
		if w.oneIn(3) {
			w.cancelPlan()
		}
		return
	}
	var steps []adminmsg.Request
	for _, r := range w.raft.current().Roster {
		if !slices.ContainsFunc(w.running, func(p *process) bool { return p.host.name == r.Name }) {
			steps = append(steps, adminmsg.Request{Op: adminmsg.PlanRemove, Name: r.Name})
		}
	}
	for range 1 + w.rng.IntN(2) {
		switch name := pick(w.rng, w.raft.current().Roster...).Name; w.rng.IntN(5) {
		case 0:
			steps = append(steps, adminmsg.Request{Op: adminmsg.PlanRemove, Name: name})
		case 1:
			steps = append(steps, adminmsg.Request{Op: adminmsg.PlanWeight, Name: name, Weight: 1 + w.rng.IntN(3)})
		default:
			p := w.join(pick(w.rng, cluster.RoleCoord, cluster.RoleCoord, cluster.RoleParity))
			steps = append(steps, adminmsg.Request{Op: adminmsg.PlanAdd, Name: p.host.name})
		}
	}
	w.lasting(w.timeouts(0.6))
	w.after(w.plan.settings.Beat(), func() { w.inTurn(append(steps, adminmsg.Request{Op: adminmsg.PlanCommit})) })
}

func (w *world) inTurn(steps []adminmsg.Request) {
	if len(steps) > 0 && w.chaos.active {
		w.submit(steps[0], func(adminmsg.Reply) { w.after(0, func() { w.inTurn(steps[1:]) }) })
	}
}

func (w *world) cancelPlan() {
	w.submit(adminmsg.Request{Op: adminmsg.PlanCancel}, func(r adminmsg.Reply) {
		w.reached[planCancelled] += int(count(r.Code == ""))
	})
}

func (w *world) accountHandoffs(old, m *cluster.Map) {
	for _, h := range old.Handoffs {
		if slices.ContainsFunc(m.Handoffs, func(still cluster.Handoff) bool { return still.Since == h.Since && still.From == h.From }) {
			continue
		}
		if m.SliceOf(h.Slots[0].First).Owner() == h.To {
			w.reached[slotsHandedOff]++
		} else {
			w.reached[handoffCalledOff]++
		}
	}
	w.reached[planDone] += int(count(old.Plan.Running() && !m.Plan.Running() && slices.Equal(m.Slices, old.Plan.Target)))
	w.reached[groupRetired] += len(slices.Collect(old.Live())) - len(lasting(old, m))
}

// waylay answers each step of a handoff with commands, and now and then with the
// end or a pause of its source, its target or the leader.
func (w *world) waylay(old, m *cluster.Map) {
	for _, h := range slices.Concat(old.Handoffs, m.Handoffs) {
		same := func(other cluster.Handoff) bool { return other.From == h.From && other.Freeze == h.Freeze }
		if slices.ContainsFunc(old.Handoffs, same) && slices.ContainsFunc(m.Handoffs, same) {
			continue
		}
		w.excite()
		if !w.chaos.active || !w.oneIn(8) {
			continue
		}
		p := w.process(m.Seat(pick(w.rng, h.From, h.To)).Owner.Node)
		w.after(time.Duration(w.rng.Int64N(int64(8*w.plan.latency))), func() {
			switch {
			case !w.chaos.active || p.dead:
			case w.oneIn(4):
				w.stopLeaders(w.between(0, 0.2))
			case w.oneIn(3):
				p.freeze(w.outage())
			case w.crash(p):
				w.reached[killedInHandoff]++
			}
		})
	}
}
