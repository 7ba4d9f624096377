package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/engine/node"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/redis/session"
	"github.com/ringkv/ring/libring/internal/storage/offheap"
)

// firstDay is the date, in Unix milliseconds, on which every run starts.
const firstDay = 1_800_000_000_000

// clock is one machine's idea of the time.
type clock struct {
	rate       float64
	boot, skew time.Duration
}

func (w *world) newClock() clock {
	return clock{
		// The extremes are the rates that test a lease.
		rate: 1 + w.plan.drift*pick(w.rng, -1, 1, 2*w.rng.Float64()-1),
		boot: w.between(0.001, 100),
		skew: time.Duration(float64(w.plan.skew) * (2*w.rng.Float64() - 1)),
	}
}

func (c clock) mono(now time.Duration) time.Duration {
	return c.boot + time.Duration(float64(now)*c.rate)
}

func (c clock) wall(now time.Duration) int64 { return firstDay + (now + c.skew).Milliseconds() }

// when returns the true time by which the clock shows mono.
func (c clock) when(mono time.Duration) time.Duration {
	return time.Duration(min(float64(mono-c.boot)/c.rate, float64(never/2))) + 2
}

// host is a name and an address, which outlive a process.
type host struct {
	name    string
	role    cluster.Role
	process *process
}

// stage is a point in a turn at which a process can be paused.
type stage int

const (
	beforeTurn stage = iota
	beforeInput
	beforeSecondAdvance
	beforeRelease
)

// process drives one node as a server does.
type process struct {
	w      *world
	id     cluster.NodeID
	host   *host
	clock  clock
	node   *node.Node
	server *session.Server
	conns  []*conn
	inbox  []packet
	// links are the streams that it sends, by the receiver's ID.
	links  []*link
	leader *leader
	// report is its latest heartbeat, whether or not that arrived.
	report cluster.Heartbeat
	// old makes the process pass for a program that speaks only the first version.
	old bool
	// While unmappable is set, the system refuses it more memory. overcommitted is set
	// once it has had to take data that it could not refuse.
	unmappable, overcommitted bool
	// wantedEra is when it first served a shard that wanted a new era.
	wantedEra time.Duration

	due, frozenUntil time.Duration
	stage            stage
	// trap, if set, is asked at each stage whether to stop there.
	trap func(stage) bool
	// sentData: this turn has put frames on a data lane.
	sentData bool
	// turns counts those since the start of the latest failure timeout.
	turns      int
	turnsSince time.Duration

	// Until slowUntil each turn takes up to slowness.
	slowUntil, slowness time.Duration
	// Until uplinkCut the leader does not hear it; until downlinkCut it does
	// not hear the leader.
	uplinkCut, downlinkCut time.Duration
	// Until suspectUntil the leader has a reason to think it dead.
	suspectUntil time.Duration
	// From troubledSince to troubledUntil that reason is a true one: it is hard
	// to reach, or was a moment ago.
	troubledSince, troubledUntil time.Duration
	signs
	leaving, dead bool
	// exited, if set, is called when it ends of its own accord.
	exited func()
}

func (p *process) String() string { return fmt.Sprintf("%s#%d", p.host.name, p.id) }

func (w *world) process(id cluster.NodeID) *process { return w.processes[id-1] }

// join starts a node under a new name.
func (w *world) join(role cluster.Role) *process {
	h := &host{name: fmt.Sprintf("%s-%d", role, len(w.hosts)+1), role: role}
	w.hosts = append(w.hosts, h)
	return w.start(h)
}

func (w *world) start(h *host) *process {
	p := &process{w: w, id: cluster.NodeID(len(w.processes) + 1), host: h, clock: w.newClock(), due: w.now, old: w.startsOld()}
	p.node = node.New(node.Config{
		Identity: cluster.Identity{
			ID: p.id, Name: h.name, Role: h.role, Domain: h.name,
			ClientAddr: h.name + ":1", PeerAddr: h.name + ":2",
		},
		MaxMemory: w.plan.maxMemory,
		Memory:    offheap.FallibleHeap(&p.unmappable),
		HeadStart: w.plan.headStart,
		Log:       w.logger(p.String()),
	})
	p.server = session.NewServer(p.node, session.Config{StepKeys: 4})
	h.process = p
	// A node that hears no maps cannot learn where to answer a newcomer.
	for _, q := range w.running {
		if w.now < q.downlinkCut {
			p.suspect(q.downlinkCut)
		}
	}
	w.processes = append(w.processes, p)
	w.running = append(w.running, p)
	w.logf("%v starts", p)
	return p
}

// kill ends a process on a host that lives on and closes its connections.
func (p *process) kill() {
	p.die()
	p.w.sawExit(p)
}

// die ends a process without a word to anyone.
func (p *process) die() {
	w := p.w
	w.logf("%v is dead", p)
	p.dead = true
	if w.plan.manyHosts {
		p.halfOpenUntil = w.now + w.between(0, 0.3)
	}
	w.running = slices.DeleteFunc(w.running, func(q *process) bool { return q == p })
	for _, c := range p.conns {
		c.abandon()
	}
	for _, l := range p.links {
		if l != nil {
			l.truncate()
		}
	}
	p.node.Close()
	p.conns, p.inbox = nil, nil
	w.assess(w.raft.current())
}

// leave is SIGTERM.
func (p *process) leave(exited func()) {
	p.w.logf("%v is told to leave", p)
	p.leaving, p.exited = true, exited
	p.node.Leave()
	p.wakeBy(p.w.now)
}

func (p *process) freeze(d time.Duration) {
	p.w.logf("%v pauses for %v at stage %d", p, d, p.stage)
	p.frozenUntil = max(p.frozenUntil, p.w.now+d)
	p.suspect(p.frozenUntil)
	for _, l := range p.links {
		// Nodes complain of each other by their pings alone.
		if l != nil && l.lanes[wire.Pulse].halfOpen {
			l.suspectHalfOpen()
		}
	}
}

// suspect notes that p is hard to reach until end. A verdict of the leader's
// may lag behind its cause.
func (p *process) suspect(end time.Duration) {
	if p.w.now >= p.troubledUntil {
		p.troubledSince = p.w.now
	}
	p.troubledUntil = max(p.troubledUntil, end+p.w.timeouts(1))
	p.suspectUntil = max(p.suspectUntil, p.troubledUntil)
}

func (p *process) wakeBy(at time.Duration) { p.due = min(p.due, at) }

func (p *process) mapVersion() uint64 {
	if m := p.node.Map(); m != nil {
		return m.Version
	}
	return 0
}

func (p *process) advance() {
	p.node.Advance(node.Time{Mono: p.clock.mono(p.w.now), Wall: p.clock.wall(p.w.now)})
}

// reach moves to the next stage and reports whether the turn goes on.
func (p *process) reach(s stage) bool {
	p.stage = s
	if p.trap != nil && p.trap(s) {
		p.trap = nil
		return false
	}
	return true
}

// turn runs one turn of the driver, or what a pause has left of one.
func (p *process) turn() {
	switch p.stage {
	case beforeTurn:
		p.countTurn()
		p.sentData = false
		p.advance()
		if !p.reach(beforeInput) {
			return
		}
		fallthrough
	case beforeInput:
		p.takeInput()
		p.node.Flush(p)
		p.node.StalledLinks(p.reconnect)
		if !p.reach(beforeSecondAdvance) {
			return
		}
		fallthrough
	case beforeSecondAdvance:
		p.advance()
		if !p.reach(beforeRelease) {
			return
		}
		fallthrough
	case beforeRelease:
		for _, c := range p.conns {
			c.release()
		}
		p.stage = beforeTurn
	}
	if p.leaving && p.node.MayExit() {
		p.w.reached[gracefulExit]++
		p.kill()
		p.exited()
		return
	}
	p.schedule()
}

// countTurn catches a node that spins, which would starve its host.
func (p *process) countTurn() {
	if p.w.now-p.turnsSince > p.w.timeouts(1) {
		p.turns, p.turnsSince = 0, p.w.now
	}
	if p.turns++; p.turns > 20_000 {
		p.w.failf("%v never goes idle", p)
	}
}

func (p *process) takeInput() {
	// A server reads its sockets in any order.
	clientsFirst := len(p.conns) > 0 && p.w.oneIn(2)
	if !clientsFirst {
		p.receive()
	}
	for _, c := range p.conns {
		c.feed()
	}
	if clientsFirst {
		p.receive()
		for _, c := range p.conns {
			c.feed()
		}
	}
	p.conns = slices.DeleteFunc(p.conns, func(c *conn) bool { return c.session == nil })
	p.server.TendBlocked()
}

func (p *process) schedule() {
	w := p.w
	p.due = p.clock.when(min(p.node.Wake(), p.server.BlockedWake()))
	for i := range p.inbox {
		p.wakeBy(p.inbox[i].wake)
	}
	for _, c := range p.conns {
		p.wakeBy(c.due())
	}
	p.frozenUntil = w.now + w.plan.settings.FailureTimeout/50_000
	if w.now < p.slowUntil {
		p.frozenUntil += time.Duration(w.rng.Int64N(int64(p.slowness)))
	}
}
