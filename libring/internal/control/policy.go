// Package control is the leader's policy: who sits where, who may serve, and
// what has been lost. It is a pure function of the map, the heartbeats and the
// time; Raft and the network are the driver's.
//
// [Policy.Step] is the place to start reading. It runs a list of jobs, each a type
// with its own state and invariants. All of them edit one draft of the next map.
// They ask the detector who is alive, and the inventory who has what.
//
// Invariants:
//   - A leader may have been deposed without knowing it. So whatever only the true
//     leader may say, such as a lease, is delivered after a commit that began
//     once the step's inputs were in. A deposed leader's commit fails.
//   - Only the map is durable. A new leader starts from it, trusts no node that
//     it has not heard, and waits out every fence afresh.
//   - Neither silence nor a closed connection costs a redundant memgest anything
//     that it cannot recover. Only proof of death, or an operator, does.
package control

import (
	"log/slog"
	"time"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/scheme"
)

// Step is what the driver must do. If Map is set it commits that; or else, if
// Confirm is, an empty entry. Only then does it deliver the rest. If the commit
// fails, the Policy must not be used again.
type Step struct {
	Map     *cluster.Map
	Confirm bool
	Notices []cluster.Notice
	Replies []Reply
}

// Reply answers the admin request with this ID.
type Reply struct {
	ID    uint64
	Reply adminmsg.Reply
}

// Policy is one leader's term. It passes inputs to its jobs, and runs them in order.
type Policy struct {
	draft     *draft
	nodes     *detector
	founder   *founder
	failover  *failover
	seating   *seating
	handovers *handovers
	fences    *fences
	lossBook  *lossBook
	epochs    *epochs
	memgests  *memgestAdmin
	scrubber  *scrubber
	admin     *adminQueue
	handoffs  *handoffs
	notifier  *notifier
}

// Found returns the first map of a new cluster.
func Found(clusterID uint64, s cluster.Settings) *cluster.Map {
	return &cluster.Map{Version: 1, ClusterID: clusterID, Settings: s, ClusterVersion: cluster.Latest}
}

// New starts a term from the committed map.
func New(m *cluster.Map, now time.Duration, log *slog.Logger) *Policy {
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	d := &draft{log: log, m: m, committed: m, now: now, layouts: map[scheme.Scheme]*scheme.Layout{}}
	nodes := newDetector(d)
	reports := &inventory{draft: d, nodes: nodes}

	p := &Policy{draft: d, nodes: nodes}
	p.founder = &founder{draft: d, nodes: nodes}
	p.seating = &seating{draft: d, nodes: nodes, reports: reports}
	p.fences = &fences{draft: d, nodes: nodes, witnessedAt: map[seatID]time.Duration{}}
	p.failover = &failover{draft: d, nodes: nodes, reports: reports, seating: p.seating, fences: p.fences, outages: map[int]*outage{}}
	p.handovers = &handovers{draft: d, nodes: nodes, reports: reports, seating: p.seating}
	p.handoffs = &handoffs{draft: d, nodes: nodes, reports: reports, handovers: p.handovers, frozenAt: map[cluster.ShardID]time.Duration{}}
	p.lossBook = &lossBook{draft: d, nodes: nodes, reports: reports}
	p.epochs = &epochs{draft: d, nodes: nodes, reports: reports}
	p.memgests = &memgestAdmin{draft: d, reports: reports, lossBook: p.lossBook}
	p.scrubber = &scrubber{draft: d, nodes: nodes, reports: reports, dateThen: time.Unix(0, 0)}
	p.notifier = &notifier{draft: d, nodes: nodes}

	status := &statusView{draft: d, nodes: nodes, reports: reports, founder: p.founder, lossBook: p.lossBook, scrubber: p.scrubber}
	p.admin = &adminQueue{
		draft: d, nodes: nodes, founder: p.founder, lossBook: p.lossBook, memgests: p.memgests, scrubber: p.scrubber, statusView: status,
		planner:  &planner{draft: d, nodes: nodes, reports: reports, handovers: p.handovers, lossBook: p.lossBook, statusView: status},
		rules:    &ruleAdmin{draft: d},
		upgrader: &upgrader{draft: d, nodes: nodes},
	}
	return p
}

// SetAutoAcceptLoss changes that setting.
func (p *Policy) SetAutoAcceptLoss(on bool) {
	if p.draft.m.Settings.AutoAcceptLoss != on {
		p.draft.edit().Settings.AutoAcceptLoss = on
	}
}

// Heartbeat takes a node's heartbeat. The first from a new node joins it.
func (p *Policy) Heartbeat(now time.Duration, hb cluster.Heartbeat) {
	p.nodes.advance(now)
	if reason := p.nodes.refusal(hb); reason != "" {
		p.notifier.refuse(hb.Identity.ID, reason)
	} else {
		p.nodes.hear(hb)
	}
}

// Disconnected takes a hint that a node is dead, which may be wrong in any way. The
// driver may repeat it.
func (p *Policy) Disconnected(id cluster.NodeID) { p.nodes.disconnected(id) }

// Exited takes the word of a node's own kernel that its process has ended.
func (p *Policy) Exited(id cluster.NodeID) { p.nodes.exited(id) }

// AddressTaken takes the news that another node answers at a node's peer address.
// The driver must repeat it for as long as it is so.
func (p *Policy) AddressTaken(id, by cluster.NodeID) { p.nodes.addressTaken(id, by) }

// Admin takes an admin request. Its reply comes in this Step or a later one.
func (p *Policy) Admin(now time.Duration, id uint64, req adminmsg.Request) {
	p.nodes.advance(now)
	p.admin.add(id, req)
}

// Step decides what follows from the inputs so far. It is due after any input,
// and at least four times a beat.
func (p *Policy) Step(now time.Duration) Step {
	p.nodes.advance(now)
	p.nodes.reviveVouched()
	if !p.draft.m.Formed() {
		p.founder.form()
	}
	for g := range p.draft.m.Live() {
		p.failover.writeOff(g)
		p.seating.fillVacancies(g)
		p.handovers.handOver(g)
		p.fences.liftFences(g)
		p.lossBook.recordLosses(g)
		p.epochs.settle(g)
		p.epochs.allowRelay(g)
	}
	p.memgests.closeMemgests()
	p.scrubber.keepSchedule(p.admin.requests)
	p.nodes.forgetNodes()
	p.admin.serveRequests()
	p.handoffs.runHandoffs()
	p.handoffs.runPlan()
	p.notifier.notify()
	return p.draft.finish()
}
