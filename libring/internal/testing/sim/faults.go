package sim

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// fault is one kind of trouble. Each ends by itself, save that a dead host
// may stay dead until the run heals.
type fault struct {
	name   string
	weight int
	strike func(*world)
}

// crashes is how many of the first rows are plain crashes.
const crashes = 3

var faults = []fault{
	{"crash", 2, func(w *world) { w.crashSoon(w.victim()) }},
	{"double crash", 1, (*world).crashTwo},
	{"crash in the recovery", 2, (*world).crashTwiceInARow},
	{"restart everything", 1, (*world).restartEverything},
	{"pause", 5, (*world).pause},
	{"slow node", 1, (*world).slowNode},
	{"slow links", 2, (*world).slowLinks},
	{"link resets", 2, (*world).resetLinks},
	{"garbled frames", 1, (*world).garbleFrames},
	{"isolation", 3, (*world).isolate},
	{"partition", 2, (*world).partition},
	{"broken links", 2, (*world).cutLinks},
	{"lasting broken links", 3, (*world).cutLinksForLong},
	{"half-open connections", 2, (*world).halfOpenConnections},
	{"forwarder restart", 3, (*world).restartForwarder},
	{"false signs of death", 3, (*world).feignDeaths},
	{"stranded group", 2, (*world).strandGroup},
	{"mass absence", 3, (*world).massAbsence},
	{"leave", 4, (*world).leaveOne},
	{"rolling restart", 1, func(w *world) { w.roll(slices.Clone(w.running), func() {}) }},
	{"join", 1, func(w *world) { w.join(pick(w.rng, cluster.RoleCoord, cluster.RoleParity, cluster.RoleSpare)) }},
	{"leaders down", 2, func(w *world) { w.stopLeaders(pick(w.rng, w.between(0, 0.1), w.between(0.3, 1.5))) }},
	{"leader dies in a commit", 1, func(w *world) { w.crashSoon(w.victim()); w.stopLeaderInCommit() }},
	{"deposed leader", 2, (*world).deposeLeader},
	{"memgest change", 6, (*world).changeMemgests},
	{"reshard", 7, (*world).reshard},
	{"rule change", 3, (*world).changeRules},
	{"flipped bits", 8, (*world).flipBits},
	{floodFault, 4, (*world).floodPastAHolder},
	{"scrub", 3, (*world).scrubUnderLoad},
	{"dropped clients", 1, (*world).dropClients},
}

// chaos is the state of the faults.
type chaos struct {
	active bool
	// end is when the last fault so far will be over.
	end time.Duration
	// recoveryCrashes is how many of the coming changes of seats draw a crash.
	recoveryCrashes int
	garbled         int
}

// injectFaults returns once every fault has struck and passed.
func (w *world) injectFaults() {
	w.chaos.active = true
	for range w.plan.strikes {
		f := faults[pick(w.rng, w.plan.faults...)]
		w.logf("FAULT %s", f.name)
		w.excite()
		w.run(w.delay())
		if len(w.running) > 0 {
			f.strike(w)
		}
		w.run(pick(w.rng, w.between(0, 0.05), w.between(0.05, 0.5), w.between(0.3, 0.9)))
		if anyLost(w.raft.current()) && w.oneIn(2) {
			w.acceptLoss(false)
		}
		if w.plan.upgrading && w.oneIn(3) {
			w.finishUpgrade()
		}
	}
	for w.now < w.chaos.end {
		w.run(w.chaos.end - w.now)
	}
	w.logf("FAULTS END")
	w.chaos.active = false
	for _, p := range w.running {
		p.trap = nil
	}
}

// lasting notes that a fault goes on for d.
func (w *world) lasting(d time.Duration) time.Duration {
	w.chaos.end = max(w.chaos.end, w.now+d)
	return d
}

// outage draws a length: within a lease, past it, or past the failure timeout.
func (w *world) outage() time.Duration {
	return w.lasting(pick(w.rng, w.between(0.02, 0.3), w.between(0.3, 1.1), w.between(1.1, 1.6), w.between(1.4, 2)))
}

// victim picks a running process, most often a coordinator.
func (w *world) victim() *process {
	m := w.raft.current()
	seat := m.Groups[pick(w.rng, slices.Collect(m.Live())...)].Seats[w.rng.IntN(m.Settings.Shards)]
	if p := w.process(seat.Owner.Node); !p.dead && w.oneIn(2) {
		return p
	}
	return pick(w.rng, w.running...)
}

// crash ends p if the budget allows, and reports whether it did.
func (w *world) crash(p *process) bool {
	if p.dead || !w.chaos.active || !w.affordable(p) {
		return false
	}
	if w.oneIn(4) {
		p.die()
	} else {
		p.kill()
	}
	switch w.rng.IntN(4) {
	case 0:
		w.reached[instantRestart]++
		w.start(p.host)
	case 1:
		w.after(w.between(0, 1), func() { w.revive(p.host) })
	}
	return true
}

func (w *world) revive(h *host) {
	if h.process.dead {
		w.start(h)
	}
}

// crashSoon ends p, if possible just after it has sent frames, so that only some of
// its peers get them.
func (w *world) crashSoon(p *process) {
	// Write some cold keys first. A hot key would be overwritten before the run could
	// see what the crash did to it.
	m := w.raft.current()
	for _, k := range w.load.bulk {
		if m.Coordinator(m.SliceOf(k.slot)).ID == p.id && w.oneIn(1+len(w.load.bulk)/8) {
			w.after(w.delay(), func() { w.once(p, w.putOf(k, w.someMemgest(1), 0), nil) })
		}
	}
	p.trap = func(s stage) bool {
		if s == beforeRelease && p.sentData && w.oneIn(2) {
			p.trap = nil
			w.after(pick(w.rng, 0, 0, w.delay()), func() { w.crash(p) })
		}
		return false
	}
	w.after(w.lasting(8*w.plan.latency), func() { w.crash(p) })
}

func (w *world) crashTwo() {
	w.crashSoon(w.victim())
	w.crashSoon(w.victim())
}

func (w *world) crashTwiceInARow() {
	w.chaos.recoveryCrashes += 1 + w.rng.IntN(2)
	w.crashSoon(w.victim())
	w.lasting(w.timeouts(0.5))
}

// crashInRecovery may answer a change of seats with another crash: of the newcomer, or
// of a node that it is recovering from.
func (w *world) crashInRecovery(old, m *cluster.Map) {
	if w.chaos.recoveryCrashes == 0 {
		return
	}
	for _, g := range lasting(old, m) {
		for i, is := range m.Groups[g].Seats {
			was := old.Groups[g].Seats[i]
			id := is.Owner.Node
			if is.Owner == was.Owner {
				if id = is.Heir.Node; is.Heir == was.Heir {
					continue
				}
			}
			if id == 0 || len(w.running) == 0 {
				continue
			}
			p, counter := w.process(id), killedTakingOver
			if w.oneIn(2) {
				p, counter = pick(w.rng, w.running...), killedInRebuild
			}
			w.chaos.recoveryCrashes--
			wait := pick(w.rng, time.Duration(w.rng.Int64N(int64(16*w.plan.latency))), w.between(0, 0.4))
			w.after(wait, func() {
				if w.ledger.groups[g].seats != 0 && w.crash(p) {
					w.reached[counter]++
				} else if w.chaos.active && !p.dead && w.oneIn(2) {
					p.freeze(w.outage())
				}
			})
			return
		}
	}
}

func (w *world) restartEverything() {
	w.reached[restartedEverything]++
	if w.oneIn(2) {
		w.stopLeaders(w.between(0, 0.5))
	}
	for _, p := range slices.Clone(w.running) {
		p.kill()
		w.after(w.lasting(w.between(0, 0.3)), func() { w.revive(p.host) })
	}
}

func (w *world) pause() {
	for range pick(w.rng, 1, 1, 1, 2, len(w.running)) {
		p, at := w.victim(), stage(w.rng.IntN(4))
		if at == beforeTurn {
			p.freeze(w.outage())
			continue
		}
		w.lasting(w.plan.settings.Beat())
		p.trap = func(s stage) bool {
			if s != at {
				return false
			}
			w.reached[pausedMidTurn]++
			p.freeze(w.outage())
			return true
		}
	}
}

func (w *world) slowNode() {
	p := w.victim()
	p.slowUntil, p.slowness = w.now+w.outage(), w.between(0.02, 0.3)
	p.suspect(p.slowUntil + p.slowness)
}

func (w *world) leaveOne() {
	p := w.victim()
	if p.leaving || !w.affordable(p) {
		return
	}
	w.chaos.recoveryCrashes += w.rng.IntN(4) / 3
	w.lasting(w.timeouts(0.3))
	p.leave(func() { w.after(w.between(0, 0.5), func() { w.revive(p.host) }) })
}

// roll restarts processes one after another, as an upgrade does.
func (w *world) roll(rest []*process, done func()) {
	if len(rest) == 0 || !w.chaos.active {
		done()
		return
	}
	p := rest[0]
	if p.dead || p.leaving || !w.affordable(p) {
		w.roll(rest[1:], done)
		return
	}
	w.lasting(w.timeouts(0.5))
	p.leave(func() {
		w.start(p.host)
		w.after(w.between(0, 0.4), func() { w.roll(rest[1:], done) })
	})
}

func (w *world) stopLeaders(d time.Duration) {
	if l := w.raft.active; l != nil {
		l.stop()
		w.after(w.lasting(d), w.elect)
	}
}

func (w *world) stopLeaderInCommit() {
	if w.until(w.timeouts(0.3), func() bool { return w.raft.active != nil && w.raft.active.committing }) {
		w.stopLeaders(w.between(0, 0.2))
	}
}

// deposeLeader elects a new leader while the old one keeps some of the nodes,
// often ones that their peers cannot reach and that so depend on its leases.
func (w *world) deposeLeader() {
	old := w.raft.active
	if old == nil {
		return
	}
	d, loyal := w.outage(), w.victim()
	if w.oneIn(4) {
		old.frozenUntil = w.now + d/2
	}
	w.elect()
	for _, p := range w.running {
		if p == loyal || w.oneIn(4) {
			p.suspect(w.now + d)
		} else {
			p.leader = nil
		}
	}
	if w.oneIn(2) {
		w.split([]*process{loyal}, d, true, true)
	}
	w.after(d, old.stop)
}

func (w *world) dropClients() {
	for _, p := range w.running {
		for _, c := range p.conns {
			if w.oneIn(2) {
				c.hangUp()
			}
		}
	}
}
