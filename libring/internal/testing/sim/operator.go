package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/control"
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/view"
)

// operator is the person who runs the cluster.
type operator struct {
	requests uint64
	pending  int
	created  int
	// consented: a request has been made that may accept a loss.
	consented bool
}

// request is an admin request on its way through a leader.
type request struct {
	adminmsg.Request
	id        uint64
	submitted bool
	finish    func(adminmsg.Reply)
}

// submit sends a request to the leader, and calls done with the reply.
func (w *world) submit(req adminmsg.Request, done func(adminmsg.Reply)) {
	o := &w.operator
	o.requests++
	o.pending++
	o.consented = o.consented || req.Op == adminmsg.AcceptLoss || req.Op == adminmsg.DeleteMemgest
	r := &request{Request: req, id: o.requests, finish: func(reply adminmsg.Reply) {
		o.pending--
		if req.Op != adminmsg.Status {
			w.logf("admin %+v: %q %s", req, reply.Code, reply.Message)
		}
		done(reply)
	}}
	if l := w.raft.active; l != nil {
		l.requests = append(l.requests, r)
	} else {
		r.finish(adminmsg.Reply{Code: adminmsg.Unavailable})
	}
}

// ask waits for the reply to a request.
func (w *world) ask(req adminmsg.Request) (reply adminmsg.Reply) {
	done := false
	w.submit(req, func(r adminmsg.Reply) { reply, done = r, true })
	limit := w.timeouts(60)
	if req.Op == adminmsg.Scrub {
		// It takes two round trips for each block, and tries again if they outlast a beat.
		for _, i := range w.images() {
			limit += w.timeouts(0.25) * time.Duration(len(i.Bytes)/w.plan.settings.BlockSize)
		}
	}
	if !w.until(limit, func() bool { return done }) {
		w.failf("the leader does not answer %+v", req)
	}
	return reply
}

// demand is ask for a request that must succeed.
func (w *world) demand(req adminmsg.Request) adminmsg.Reply {
	reply := w.ask(req)
	if reply.Code != "" {
		w.failf("the leader refused %+v: %s: %s", req, reply.Code, reply.Message)
	}
	return reply
}

func bodyOf[T any](w *world, reply adminmsg.Reply) (body T) {
	if err := cluster.Unmarshal(reply.Body, &body); err != nil {
		w.failf("the leader's reply is unreadable: %v", err)
	}
	return body
}

func (w *world) status() view.Status {
	return bodyOf[view.Status](w, w.demand(adminmsg.Request{Op: adminmsg.Status}))
}

// form starts the cluster, in any order, and creates the plan's memgests.
func (w *world) form() {
	s := w.plan.settings
	w.raft.maps = []*cluster.Map{control.Found(w.rng.Uint64()|1, s)}
	if w.plan.upgrading {
		w.raft.maps[0].ClusterVersion = 0
	}
	w.after(w.between(0, 0.03), w.elect)
	start := func(role cluster.Role, n int) {
		for range n {
			w.after(w.between(0, 0.03), func() { w.join(role) })
		}
	}
	start(cluster.RoleCoord, s.Shards+w.plan.extra)
	start(cluster.RoleParity, s.Redundant+min(s.Redundant, w.plan.extra))
	start(cluster.RoleSpare, w.plan.spares)
	if !w.until(w.timeouts(5), func() bool { return w.raft.current().Formed() }) {
		w.failf("the cluster does not form")
	}
	for i, scheme := range w.plan.schemes {
		req := w.creation(scheme)
		req.Evictable = w.plan.evictable && i == 0
		w.submit(req, func(r adminmsg.Reply) {
			if r.Code != "" {
				w.failf("the leader refused %s: %s", scheme, r.Message)
			}
		})
	}
	if !w.until(w.timeouts(5), func() bool { return w.operator.pending == 0 }) {
		w.failf("the leader does not create the memgests")
	}
}

func (w *world) creation(scheme string) adminmsg.Request {
	w.operator.created++
	return adminmsg.Request{Op: adminmsg.CreateMemgest, Name: fmt.Sprintf("m%d", w.operator.created), Scheme: scheme}
}

func (w *world) changeMemgests() {
	m := w.raft.current()
	name, other := pick(w.rng, m.Memgests...).Name, pick(w.rng, m.Memgests...).Name
	req := adminmsg.Request{Op: adminmsg.DeleteMemgest, Name: name}
	switch w.rng.IntN(6) {
	case 0, 1:
		req = w.creation(pick(w.rng, schemesFor(m.Settings)...))
	case 2:
		req.Op = adminmsg.DefaultMemgest
	default:
		if !w.oneIn(4) {
			req.MoveTo = other
		}
	}
	w.submit(req, func(r adminmsg.Reply) {
		if r.Code == "" && req.Op == adminmsg.DeleteMemgest {
			w.reached[memgestDeleted]++
		}
		w.excite()
	})
	w.after(w.plan.settings.Beat(), w.excite)
}

func (w *world) scrubUnderLoad() {
	if w.raft.current().Scrub.ID != 0 && !w.oneIn(4) {
		return
	}
	w.submit(adminmsg.Request{Op: adminmsg.Scrub, Repair: w.oneIn(2)}, func(r adminmsg.Reply) {
		if r.Code != "" {
			return
		}
		w.reached[scrubbed]++
		if found := bodyOf[view.Scrub](w, r).Mismatches; len(found) > 0 && len(w.flips.seats) == 0 {
			w.failf("a scrub found %+v in intact memory", found)
		}
	})
	w.after(w.plan.settings.Beat(), w.excite)
}

func anyLost(m *cluster.Map) bool {
	return slices.ContainsFunc(m.Groups, func(g cluster.Group) bool {
		return slices.ContainsFunc(g.Resets, func(r cluster.Reset) bool { return r.Lost })
	})
}

func (w *world) acceptLoss(force bool) {
	w.submit(adminmsg.Request{Op: adminmsg.AcceptLoss, Force: force}, func(r adminmsg.Reply) {
		if r.Code == "" && force {
			w.reached[lossForced]++
		} else if r.Code == "" {
			w.reached[lossAccepted]++
		}
	})
}

// replenish starts nodes until there is one for every seat. Some dead hosts
// come back, and some are replaced and never heard of again.
func (w *world) replenish() {
	staying := 0
	for _, p := range w.running {
		staying += int(count(!p.leaving))
	}
	for ; staying < w.plan.settings.Shards+w.plan.settings.Redundant; staying++ {
		if i := slices.IndexFunc(w.hosts, func(h *host) bool { return h.process.dead }); i >= 0 && !w.oneIn(3) {
			w.start(w.hosts[i])
		} else {
			w.join(cluster.RoleSpare)
		}
	}
}

// settled reports whether, by the simulator's own account, nothing is left to
// repair or to move.
func (w *world) settled() bool {
	m := w.raft.current()
	for g := range m.Live() {
		if !w.repaired(m, g) || slices.ContainsFunc(m.Groups[g].Seats, func(s cluster.Seat) bool {
			return s.Heir.Node != 0 || s.Fence != nil || s.Purge != 0
		}) {
			return false
		}
	}
	return !m.Plan.Running() && !anyLost(m) && w.raft.active != nil && !slices.ContainsFunc(w.running, func(p *process) bool {
		return p.leaving || p.mapVersion() != m.Version
	})
}

// converge does what an operator would until the cluster is healthy.
func (w *world) converge() {
	start, beat := w.now, w.plan.settings.Beat()
	forceAt := start + w.timeouts(1.5)
	// A scrub takes a round trip for each block.
	for limit := w.timeouts(15 + 20*float64(w.operator.pending) + 30*float64(count(w.raft.current().Plan.Running()))); w.now < start+limit; w.run(beat) {
		w.replenish()
		m := w.raft.current()
		if anyLost(m) && w.oneIn(2) {
			w.acceptLoss(false)
		}
		if m.Plan.Running() && w.plan.maxMemory != 0 && w.now > start+w.timeouts(3) && w.operator.pending == 0 {
			w.cancelPlan() // its targets may be full
		}
		for _, g := range m.Memgests {
			if g.MoveTo != 0 && w.plan.maxMemory != 0 && w.now > start+w.timeouts(3) && w.oneIn(20) {
				w.submit(adminmsg.Request{Op: adminmsg.DeleteMemgest, Name: g.Name}, func(adminmsg.Reply) {}) // its keys may not fit
			}
		}
		silent := slices.ContainsFunc(m.Nodes, func(n cluster.Node) bool { return !n.Ended && w.process(n.ID).dead })
		if w.now > forceAt && silent && w.overspent() {
			w.acceptLoss(true)
			forceAt = w.now + w.timeouts(1)
		}
		if w.operator.pending == 0 && w.settled() && w.status().Health == view.OK {
			w.logf("HEALTHY")
			return
		}
	}
	var pending []adminmsg.Request
	for _, r := range w.raft.active.requests {
		pending = append(pending, r.Request)
	}
	s := w.status()
	for _, p := range w.running {
		w.logf("%v reports %+v", p, p.report)
	}
	w.failf("the cluster does not converge: health %s %q, pending %+v\n\t%s", s.Health, s.Reasons, pending, describe(w.raft.current()))
}
