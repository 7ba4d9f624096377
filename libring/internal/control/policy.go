// Package control is the leader's policy: who sits where, who may serve, and
// what has been lost. It is a pure function of the map, the heartbeats and the
// time; Raft and the network are the driver's.
//
// Invariants:
//   - Nothing leaves a Step before a log entry that was proposed after the
//     step's inputs has been committed, if it depends on being the leader. So a
//     deposed leader grants no lease.
//   - Only the map is durable. A new leader starts from it, trusts no node that
//     it has not heard, and waits out every fence afresh.
//   - Neither silence nor a closed connection costs a redundant memgest anything
//     that it cannot recover. Only proof of death, or an operator, does.
package control

import (
	"fmt"
	"log/slog"
	"slices"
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

// Policy is one leader's term.
type Policy struct {
	log *slog.Logger
	// m is the latest map. edited says that it is a draft, not yet in a Step.
	m      *cluster.Map
	edited bool
	step   Step

	now time.Duration
	// awake is since when the leader has been listening without a stall.
	awake   time.Duration
	nodes   map[cluster.NodeID]*contact
	layouts map[scheme.Scheme]*scheme.Layout
	// fences holds when each standing fence was first witnessed.
	fences   map[seatID]time.Duration
	outages  map[int]*outage // by group
	requests []*request
	// frozen holds since when a source's slots have been frozen. No handoff starts
	// before handoffsRest.
	frozen       map[cluster.ShardID]time.Duration
	handoffsRest time.Duration
	// forced are silent nodes that an operator has declared dead.
	forced []cluster.NodeID
}

type seatID struct{ group, seat int }

// Found returns the first map of a new cluster.
func Found(clusterID uint64, s cluster.Settings) *cluster.Map {
	return &cluster.Map{Version: 1, ClusterID: clusterID, Settings: s, ClusterVersion: cluster.Latest}
}

// New starts a term from the committed map.
func New(m *cluster.Map, now time.Duration, log *slog.Logger) *Policy {
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	p := &Policy{
		log: log, m: m, now: now, awake: now,
		nodes: map[cluster.NodeID]*contact{}, layouts: map[scheme.Scheme]*scheme.Layout{},
		fences: map[seatID]time.Duration{}, outages: map[int]*outage{}, frozen: map[cluster.ShardID]time.Duration{},
	}
	for _, n := range m.Nodes {
		p.nodes[n.ID] = &contact{Node: n, met: now, heard: now, alive: now, goneAt: now, goneIn: m.Version}
	}
	return p
}

// SetAutoAcceptLoss changes that setting.
func (p *Policy) SetAutoAcceptLoss(on bool) {
	if p.m.Settings.AutoAcceptLoss != on {
		p.edit().Settings.AutoAcceptLoss = on
	}
}

// Step decides what follows from the inputs so far. It is due after any input,
// and at least four times a beat.
func (p *Policy) Step(now time.Duration) Step {
	p.advance(now)
	p.reviveVouched()
	if !p.m.Formed() {
		p.form()
	}
	for g := range p.m.Live() {
		p.writeOff(g)
		p.fillVacancies(g)
		p.handOver(g)
		p.liftFences(g)
		p.recordLosses(g)
		p.keepBooks(g)
		p.allowRelay(g)
	}
	p.closeMemgests()
	p.endScrub()
	p.forgetNodes()
	p.serveRequests()
	p.runHandoffs()
	p.runPlan()
	p.notify()

	step := p.step
	if p.edited {
		if err := p.m.Check(); err != nil {
			panic(fmt.Sprintf("control: made a bad map: %v", err))
		}
		step.Map = p.m
	}
	p.step, p.edited = Step{}, false
	return step
}

func (p *Policy) advance(now time.Duration) {
	// While the leader was stalled, it could not have heard anyone.
	if now-p.now > p.timeout()/4 {
		p.awake = now
	}
	p.now = max(p.now, now)
}

func (p *Policy) timeout() time.Duration { return p.m.Settings.FailureTimeout }

// edit returns the next map, to be changed in place. Pointers into the old one
// go stale.
func (p *Policy) edit() *cluster.Map {
	if !p.edited {
		p.m, p.edited = p.m.Clone(), true
		p.m.Version++
	}
	return p.m
}

// newEpoch starts a new epoch in a group and returns it for editing. Reports of
// the old epoch no longer count, so any coordinator that yielded must resume.
func (p *Policy) newEpoch(g int) *cluster.Group {
	group := &p.edit().Groups[g]
	group.Epoch, group.Relay = p.m.Version, false
	for i := range group.Seats {
		group.Seats[i].Yield = false
	}
	return group
}

func (p *Policy) newEpochEverywhere() {
	for g := range p.m.Live() {
		p.newEpoch(g)
	}
}

func (p *Policy) layout(mg *cluster.Memgest) *scheme.Layout {
	if p.layouts[mg.Scheme] == nil {
		p.layouts[mg.Scheme] = p.m.Layout(mg)
	}
	return p.layouts[mg.Scheme]
}

// keepBooks notes a settled epoch, and gives out eras.
func (p *Policy) keepBooks(g int) {
	group := &p.m.Groups[g]
	unsettled, adopted := false, true
	for _, place := range group.Places() {
		c := p.nodes[place.Node]
		unsettled = unsettled || place.Since > group.Settled
		adopted = adopted && c.hb.MapVersion >= group.Epoch
		if r := p.report(g, place); r != nil && r.WantEra && c.hb.MapVersion == p.m.Version {
			p.edit().Groups[g].Seats[place.Seat].Era++
		}
	}
	if unsettled && adopted {
		p.edit().Groups[g].Settled = group.Epoch
	}
}

// allowRelay starts a relay epoch in a group that has a use for one and is at rest.
func (p *Policy) allowRelay(g int) {
	batched := func(mg cluster.Memgest) bool { return mg.Scheme.Batch > 0 && mg.Scheme.M > 1 }
	if !p.m.Groups[g].Relay && p.m.Scrub.ID == 0 && slices.ContainsFunc(p.m.Memgests, batched) && p.atRest(g) {
		p.newEpoch(g).Relay = true
	}
}

// atRest reports whether every seat of a group has an owner that has all that it
// should, and no heir.
func (p *Policy) atRest(g int) bool {
	for i, seat := range p.m.Groups[g].Seats {
		if seat.Owner.Node == 0 || seat.Heir.Node != 0 {
			return false
		}
		if r := p.report(g, p.owner(g, i)); r == nil || !p.stocked(r, p.owner(g, i)) {
			return false
		}
	}
	return true
}

// notify tells each node what it needs to hear.
func (p *Policy) notify() {
	for _, n := range p.m.Nodes {
		c := p.nodes[n.ID]
		if n.Ended || !c.unanswered && !p.edited {
			continue
		}
		notice := cluster.Notice{To: n.ID}
		if c.hb.MapVersion < p.m.Version && (c.sentMap != p.m.Version || p.now-c.sentAt >= p.m.Settings.Beat()) {
			notice.Map, c.sentMap, c.sentAt = p.m, p.m.Version, p.now
		}
		if c.unanswered && c.hb.WantLease {
			notice.Lease, notice.LeaseMap = c.hb.Sent, p.m.Version
			p.step.Confirm = true
		}
		if c.hb.Leaving && p.mayExit(n.ID) {
			notice.MayExit, p.step.Confirm = true, true
		}
		c.unanswered = false
		if notice != (cluster.Notice{To: n.ID}) {
			p.step.Notices = append(p.step.Notices, notice)
		}
	}
}

func (p *Policy) mayExit(id cluster.NodeID) bool {
	if p.seats(id) == 0 {
		return true
	}
	// A new leader may just not have heard the others yet.
	stays := func(n cluster.Node) bool { return !n.Ended && !p.silent(n.ID) && !p.nodes[n.ID].hb.Leaving }
	return !slices.ContainsFunc(p.m.Nodes, stays)
}
