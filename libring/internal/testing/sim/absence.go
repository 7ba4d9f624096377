package sim

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// These checks catch a leader that writes a node off with no need. That breaks
// no promise by itself, but it throws away rep(1) keys and redundancy.

// checkDeposals looks at each living coordinator that map m removes.
func (l *leader) checkDeposals(old, m *cluster.Map) {
	for _, g := range lasting(old, m) {
		for shard, is := range m.Groups[g].Seats[:m.Settings.Shards] {
			was := old.Groups[g].Seats[shard]
			if p := l.w.process(was.Owner.Node); !p.dead && is.Owner != was.Owner && is.Fence != nil {
				l.checkDeposal(m, p, g, shard)
			}
		}
	}
}

// checkDeposal fails the run if map m has no good reason to take a shard from p.
// A sign of death may hurry the leader only if p has no key that would be lost;
// otherwise p must have been hard to reach for the failure timeout.
func (l *leader) checkDeposal(m *cluster.Map, p *process, g, shard int) {
	w := l.w
	// Clocks drift, and p's last heartbeat came some beats before its trouble.
	if w.now < p.troubledUntil && w.now-p.troubledSince > w.timeouts(0.75) {
		return
	}
	if w.now >= p.refusedUntil+w.timeouts(1) || p.refusedUntil == 0 {
		w.failf("map %d deposes %v, which nothing has disturbed for long", m.Version, p)
	}
	w.reached[deposedOnFalseSign]++
	for _, r := range l.heard[p.id].Seats {
		for _, has := range r.Memgests {
			if mg := m.Memgest(has.ID); r.Group == g && r.Seat == shard && mg != nil && !redundant(mg.Scheme) && has.Keys > 0 {
				w.failf("map %d deposes %v on a false sign of death, and so loses its %d keys in %s", m.Version, p, has.Keys, mg.Name)
			}
		}
	}
}

// absence is a way for processes to vanish for a time and come back unharmed.
type absence func(w *world, p *process, d time.Duration)

var absences = []absence{paused, partitioned, behindStoppedSidecar}

func paused(_ *world, p *process, d time.Duration) { p.freeze(d) }

func partitioned(w *world, p *process, d time.Duration) {
	w.split([]*process{p}, d, true, true)
	p.cutFromLeader(d, true, true)
}

func behindStoppedSidecar(w *world, p *process, d time.Duration) {
	w.stopForwarder([]*process{p}, d, true)
}

// massAbsence is the fault that takes away more of a group than it can do
// without. It waits for the other faults to pass, so that they excuse nothing.
func (w *world) massAbsence() {
	w.chaos.recoveryCrashes = 0
	if !w.until(w.timeouts(2), w.calm) {
		return
	}
	m := w.raft.current()
	// A shard and all the redundant seats are too many for any scheme that keeps
	// its redundancy on those seats alone.
	if !slices.ContainsFunc(m.Memgests, func(mg cluster.Memgest) bool {
		s := mg.Scheme
		return s.M > 0 && s.Copies == 1 || s.M == 0 && s.Copies > 1 && s.Copies <= 1+m.Settings.Redundant
	}) {
		return
	}
	g, shard := pick(w.rng, slices.Collect(m.Live())...), w.rng.IntN(m.Settings.Shards)
	var absent []*process
	for i, seat := range m.Groups[g].Seats {
		if p := w.process(seat.Owner.Node); !slices.Contains(absent, p) && (i == shard || i >= m.Settings.Shards || w.oneIn(4)) {
			absent = append(absent, p)
		}
	}
	d := w.between(1.2, 1.8)
	if w.oneIn(4) {
		w.raft.active.frozenUntil = w.now + d + w.between(-0.3, 0.3)
	}
	w.leaveAndReturn(g, absent, pick(w.rng, absences...), d)
}

// leaveAndReturn takes processes away for d, brings them back up to half a
// failure timeout apart, and requires that group g writes none of them off.
func (w *world) leaveAndReturn(g int, absent []*process, away absence, d time.Duration) {
	spread := pick(w.rng, 0.01, 0.1, 0.5)
	for _, p := range absent {
		away(w, p, d+w.between(0, spread))
	}
	first := len(w.raft.maps)
	w.run(d + w.timeouts(spread+0.5))
	for i := first; i < len(w.raft.maps); i++ {
		for seat, is := range w.raft.maps[i].Groups[g].Seats {
			if was := w.raft.maps[i-1].Groups[g].Seats[seat]; is.Owner != was.Owner && (was.Heir.Node == 0 || is.Owner != was.Heir) {
				w.failf("map %d writes off %v, although all that went away came back together", i+1, w.process(was.Owner.Node))
			}
		}
	}
	w.reached[returnedTogether]++
}

// calm reports whether the cluster is at rest, with no fault under way or due.
func (w *world) calm() bool {
	return w.now >= w.chaos.end && w.operator.pending == 0 && w.settled() && !slices.ContainsFunc(w.running, func(p *process) bool {
		return p.trap != nil || w.now < p.suspectUntil || slices.ContainsFunc(p.links, (*link).faulty)
	})
}

// faulty reports whether a fault still holds up what is sent on l, which may be nil.
func (l *link) faulty() bool {
	return l != nil && !l.to.dead && (l.lanes[0].halfOpen || l.lanes[1].halfOpen || l.slowUntil != never && l.from.w.now < l.slowUntil)
}
