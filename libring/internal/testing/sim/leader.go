package sim

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/control"
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// raft stands for the leaders' log: a register that only the leader of the
// latest term can write.
type raft struct {
	// maps holds every committed map, at its version less one.
	maps []*cluster.Map
	term int
	// active won the latest term. It is nil while there is no leader.
	active *leader
}

func (r *raft) current() *cluster.Map { return r.maps[len(r.maps)-1] }

// leader drives one Policy, from an election to its first failed commit. It
// may have been deposed long before it finds out.
type leader struct {
	w      *world
	term   int
	clock  clock
	policy *control.Policy
	beats  []beat
	// heard is the latest heartbeat that it has taken from each node.
	heard map[cluster.NodeID]cluster.Heartbeat
	// exits are the processes whose connections it saw close.
	exits    []*process
	requests []*request
	// committing: it waits for the log, and takes no input.
	committing, stopped bool
	// Until frozenUntil it neither takes input nor sends.
	frozenUntil time.Duration
}

type beat struct {
	arrival time.Duration
	cluster.Heartbeat
}

// elect starts a new term. The last term's leader is not told.
func (w *world) elect() {
	w.raft.term++
	l := &leader{w: w, term: w.raft.term, clock: w.newClock(), heard: map[cluster.NodeID]cluster.Heartbeat{}}
	l.policy = control.New(w.raft.current(), l.clock.mono(w.now), w.logger(fmt.Sprintf("leader#%d", l.term)))
	l.policy.ScheduleScrubs(w.plan.scrubInterval, time.UnixMilli(l.clock.wall(w.now)))
	w.raft.active = l
	w.logf("leader#%d is elected", l.term)
	var tick func()
	tick = func() {
		if !l.stopped {
			l.step()
			w.after(w.plan.settings.Beat()/4, tick)
		}
	}
	w.after(0, tick)
}

func (l *leader) stop() {
	if l.stopped {
		return
	}
	l.w.logf("leader#%d stops", l.term)
	l.stopped = true
	if l.w.raft.active == l {
		l.w.raft.active = nil
	}
	for _, r := range l.requests {
		r.finish(adminmsg.Reply{Code: adminmsg.Unknown})
	}
	l.requests = nil
}

// Heartbeat implements node.Outbox.
func (p *process) Heartbeat(h cluster.Heartbeat) {
	w := p.w
	if p.old {
		h.Speaks = 0
		p.replaceIfOutdated()
	}
	p.report = h
	w.reported(p)
	w.checkMemory(p, h)
	w.delayNewEra(p, h)
	// A node stays with a deposed leader for as long as that answers.
	if p.leader == nil || p.leader.stopped || w.now < p.leader.frozenUntil && w.oneIn(4) {
		p.leader = w.raft.active
	}
	if p.leader != nil && w.now >= p.uplinkCut {
		p.leader.beats = append(p.leader.beats, beat{w.now + w.delay(), h})
	}
}

// sawExit lets the leader see p's connections close, unless it is cut off from p.
func (w *world) sawExit(p *process) {
	if l := w.raft.active; l != nil && w.now >= max(p.uplinkCut, p.downlinkCut) {
		w.after(2*w.delay(), func() { l.exits = append(l.exits, p) })
	}
}

func (l *leader) step() {
	w := l.w
	if l.committing || l.stopped || w.now < l.frozenUntil {
		return
	}
	now := l.clock.mono(w.now)
	l.takeInput(now)
	step := l.policy.Step(now)
	if step.Map == nil && !step.Confirm {
		if l.term != w.raft.term && slices.ContainsFunc(step.Notices, func(n cluster.Notice) bool { return n.Lease != 0 }) {
			w.failf("leader#%d grants a lease after it has been deposed", l.term)
		}
		l.deliver(step)
		return
	}
	l.committing = true
	w.after(w.delay(), func() { l.commit(step) })
}

func (l *leader) takeInput(now time.Duration) {
	w := l.w
	waiting := l.beats[:0]
	for _, b := range l.beats {
		if b.arrival > w.now {
			waiting = append(waiting, b)
		} else {
			l.policy.Heartbeat(now, b.Heartbeat)
			if b.Sent >= l.heard[b.Identity.ID].Sent {
				l.heard[b.Identity.ID] = b.Heartbeat
			}
		}
	}
	l.beats = waiting
	l.observeSigns()
	for _, r := range l.requests {
		if !r.submitted {
			r.submitted = true
			l.policy.Admin(now, r.id, r.Request)
		}
	}
}

// commit is the instant at which an entry reaches a majority, or cannot. Its
// proposer learns which a little later, if it lives.
func (l *leader) commit(step control.Step) {
	w := l.w
	ok := l.term == w.raft.term
	if ok && step.Map != nil {
		if have := w.raft.current().Version; step.Map.Version != have+1 {
			w.failf("leader#%d proposed map %d after map %d", l.term, step.Map.Version, have)
		}
		if l.stopped {
			w.reached[unseenCommit]++
		}
		l.checkDeposals(w.raft.current(), step.Map)
		w.publish(step.Map)
	}
	w.after(max(w.delay(), l.frozenUntil-w.now), func() {
		l.committing = false
		if !ok {
			w.reached[deposedCommit]++
			l.stop()
		} else if !l.stopped {
			l.deliver(step)
			l.step()
		}
	})
}

func (w *world) publish(m *cluster.Map) {
	old := w.raft.current()
	w.ageCluster(old, m)
	w.raft.maps = append(w.raft.maps, m)
	if w.trace != nil {
		w.logf("%s", describe(m))
	}
	w.checkProofs(old, m)
	w.account(old, m)
	w.strandWitnesses(m)
	w.crashInRecovery(old, m)
	w.probeOldCoordinator(old, m)
	w.waylay(old, m)
}

func (l *leader) deliver(step control.Step) {
	w := l.w
	for i := range step.Notices {
		n := step.Notices[i]
		p := w.process(n.To)
		if n.Map != nil && (n.Map.Version > w.raft.current().Version) {
			w.failf("leader#%d sent map %d, which is not committed", l.term, n.Map.Version)
		}
		if p.dead || p.leader != l || w.now < p.downlinkCut {
			continue
		}
		k := packet{arrival: w.now + w.delay(), notice: &n}
		if k.wake = k.arrival; n.Map == nil {
			k.wake += w.plan.batchDelay
		}
		p.post(k)
	}
	for _, reply := range step.Replies {
		i := slices.IndexFunc(l.requests, func(r *request) bool { return r.id == reply.ID })
		if i < 0 {
			w.failf("leader#%d answered request %d, which is not pending", l.term, reply.ID)
		}
		r := l.requests[i]
		l.requests = slices.Delete(l.requests, i, i+1)
		r.finish(reply.Reply)
	}
}

// describe puts a map on a few lines of the trace.
func describe(m *cluster.Map) string {
	var b strings.Builder
	fmt.Fprintf(&b, "MAP %d default %d scrub %d nodes", m.Version, m.Default, m.Scrub.ID)
	for _, n := range m.Nodes {
		fmt.Fprintf(&b, " %d", n.ID)
		if n.Ended {
			b.WriteString("(ended)")
		} else if n.Gone {
			b.WriteString("(gone)")
		}
	}
	for _, g := range m.Memgests {
		fmt.Fprintf(&b, " | %d %s %v", g.ID, g.Name, g.Scheme)
		if g.Closing {
			fmt.Fprintf(&b, " closing to %d", g.MoveTo)
		}
	}
	if m.Plan.Running() || len(m.Handoffs) > 0 {
		fmt.Fprintf(&b, "\n\t\tslices %v target %v handoffs %v", m.Slices, m.Plan.Target, m.Handoffs)
	}
	for i, g := range m.Groups {
		fmt.Fprintf(&b, "\n\t\tgroup %d epoch %d settled %d relay %v resets %v:", i, g.Epoch, g.Settled, g.Relay, g.Resets)
		for _, s := range g.Seats {
			fmt.Fprintf(&b, " [#%d@%d", s.Owner.Node, s.Owner.Since)
			if s.Heir.Node != 0 {
				fmt.Fprintf(&b, " heir #%d@%d", s.Heir.Node, s.Heir.Since)
			}
			if s.Purge != 0 {
				b.WriteString(" purge")
			}
			if s.Yield {
				b.WriteString(" yield")
			}
			if s.Fence != nil {
				fmt.Fprintf(&b, " fence %v", *s.Fence)
			}
			b.WriteString("]")
		}
	}
	return b.String()
}
