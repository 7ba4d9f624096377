package sim

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// These faults make the network lie about who is alive, as forwarders, sidecars
// and address translators do.

// signs is what a leader's connections suggest about one process.
type signs struct {
	// Until refusedUntil its connections look closed, although it runs.
	refusedUntil time.Duration
	// Until misroutedUntil its address leads to impostor.
	misroutedUntil time.Duration
	impostor       *process
	// Until halfOpenUntil the leader waits on a connection that the process's death
	// did not close, and so does not find the process that took its address.
	halfOpenUntil time.Duration
}

// observeSigns tells the policy what the leader's watch connections show.
func (l *leader) observeSigns() {
	w := l.w
	for _, n := range w.raft.current().Nodes {
		p := w.process(n.ID)
		if w.now < p.refusedUntil {
			l.policy.Disconnected(p.id)
		}
		if w.now < p.misroutedUntil {
			l.policy.AddressTaken(p.id, p.impostor.id)
		}
		if !p.dead {
			continue
		}
		if slices.Contains(l.exits, p) {
			l.policy.Disconnected(p.id)
			if !w.plan.manyHosts {
				l.policy.Exited(p.id)
			}
		}
		if next := p.host.process; !next.dead && w.now >= max(next.uplinkCut, next.downlinkCut, next.frozenUntil, p.halfOpenUntil) {
			l.policy.Disconnected(p.id)
			l.policy.AddressTaken(p.id, next.id)
		}
	}
}

// refuse makes p look to the leader, for d, like a process that was killed. Now and
// then its address leads to another process meanwhile.
func (p *process) refuse(d time.Duration) {
	w := p.w
	w.logf("%v seems to refuse connections for %v", p, d)
	w.reached[falseSignOfDeath]++
	p.refusedUntil = max(p.refusedUntil, w.now+d)
	p.suspectUntil = max(p.suspectUntil, p.refusedUntil+w.timeouts(1))
	if q := pick(w.rng, w.running...); q != p && w.oneIn(3) {
		p.impostor, p.misroutedUntil = q, w.now+d
	}
}

// stopForwarder stops, for d, a forwarder in front of the peer ports of some
// processes. A sidecar carries their connections to the leaders too.
func (w *world) stopForwarder(behind []*process, d time.Duration, sidecar bool) {
	for _, p := range behind {
		p.refuse(d)
		for _, q := range w.running {
			if q != p {
				p.linkTo(q).cut(d, false)
				q.linkTo(p).cut(d, false)
			}
		}
		if sidecar {
			p.cutFromLeader(d, true, true)
		}
	}
}

// someProcesses picks one process, about half of them, or all.
func (w *world) someProcesses() []*process {
	switch w.rng.IntN(3) {
	case 0:
		return []*process{w.victim()}
	case 1:
		return slices.DeleteFunc(slices.Clone(w.running), func(*process) bool { return w.oneIn(2) })
	}
	return slices.Clone(w.running)
}

func (w *world) restartForwarder() {
	w.stopForwarder(w.someProcesses(), w.outage(), w.oneIn(2))
}

// feignDeaths gives the leader false signs of death, and often cuts it off from
// the same processes. They still reach each other, and so keep their leases.
func (w *world) feignDeaths() {
	d, cut := w.outage(), !w.oneIn(3)
	for _, p := range w.someProcesses() {
		p.refuse(d)
		if cut {
			p.cutFromLeader(d, true, true)
		}
	}
}

// strandGroup makes every member of a group look dead, and parts them all from
// the leader and from the other processes, but not from each other. Only a
// witness could stop their leases, and the leader has none.
func (w *world) strandGroup() {
	m := w.raft.current()
	group := &m.Groups[pick(w.rng, slices.Collect(m.Live())...)]
	w.strand(func(p *process) bool { return seatsOf(group, p.id) != 0 })
}

func (w *world) strand(chosen func(*process) bool) {
	d, side := w.outage(), slices.DeleteFunc(slices.Clone(w.running), func(p *process) bool { return !chosen(p) })
	w.split(side, d, true, true)
	for _, p := range side {
		p.refuse(d)
		p.cutFromLeader(d, true, true)
	}
}

// strandWitnesses may answer a new fence by stranding its witnesses, before any of
// them has the map.
func (w *world) strandWitnesses(m *cluster.Map) {
	for _, group := range m.Groups {
		for _, seat := range group.Seats {
			if f := seat.Fence; f != nil && f.Epoch == m.Version && w.chaos.active && w.plan.manyHosts && w.oneIn(16) {
				w.strand(func(p *process) bool { return slices.Contains(f.Witnesses, p.id) })
			}
		}
	}
}

// checkProofs fails the run if map m rests on a death or a witness that is not real.
// Clients would see the harm only if several more things went wrong at once.
func (w *world) checkProofs(old, m *cluster.Map) {
	for _, n := range m.Nodes {
		if p := w.process(n.ID); n.Ended && !p.dead {
			w.failf("map %d takes %v for proved dead", m.Version, p)
		}
	}
	for _, g := range lasting(old, m) {
		for shard, seat := range old.Groups[g].Seats {
			f := seat.Fence
			if f == nil || len(f.Witnesses) == 0 || m.Groups[g].Seats[shard].Fence != nil {
				continue
			}
			stopped := func(id cluster.NodeID) bool { return w.process(id).dead || w.process(id).mapVersion() >= f.Epoch }
			if !slices.ContainsFunc(f.Witnesses, stopped) {
				w.failf("map %d lifts the fence of shard %d, although every witness still grants leases", m.Version, shard)
			}
		}
	}
}

// halfOpenConnections makes some connections swallow all that is sent, with no
// error, until the sender gives them up. No timer heals them.
func (w *world) halfOpenConnections() {
	w.lasting(w.timeouts(1))
	w.someLinks(len(w.running), func(l *link) {
		lane := w.rng.IntN(len(l.lanes))
		w.logf("lane %d from %v to %v is half open", lane, l.from, l.to)
		l.lanes[lane].halfOpen = true
		l.suspectHalfOpen()
	})
}

// suspectHalfOpen notes that a link is broken until its sender has run for a failure
// timeout. A pause of the sender's starts that wait again.
func (l *link) suspectHalfOpen() {
	w := l.from.w
	end := max(w.now, l.from.frozenUntil) + w.timeouts(1)
	l.from.suspect(end)
	l.to.suspect(end)
}
