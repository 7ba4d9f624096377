package sim

import (
	"math/bits"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/scheme"
)

// ledger is the simulator's own account of failures, and so of what the
// cluster is allowed to lose.
type ledger struct {
	groups []damage
	// memgests holds every memgest of the run. A run never reuses a name,
	// though the leader reuses IDs.
	memgests []memgest
	wipes    []wipe
	drains   []drain
}

// damage is what a group has suffered since it was last in full repair.
type damage struct {
	// seats has a bit for each one whose content went with its owner.
	seats uint64
	// crashed: an owner has died. Until then, all of the damage is the
	// leader's own doing, and excuses no loss.
	crashed bool
	reset   bool
}

// exceeded reports whether a group has suffered more than a scheme survives.
func (w *world) exceeded(g int, s scheme.Scheme) bool {
	return (w.ledger.groups[g].crashed || w.flips.seats[g] != 0) && w.failedSeats(g) > survives(s)
}

// memgestRef is an index into ledger.memgests.
type memgestRef int

const noMemgest memgestRef = -1

type memgest struct {
	name      string
	scheme    scheme.Scheme
	evictable bool
}

// wipe permits the keys that one shard had in one memgest before map since to
// be gone. A miss may be admitted from map accepted on; zero means not yet.
type wipe struct {
	memgest         memgestRef
	group, shard    int
	since, accepted uint64
}

// drain permits keys to move by themselves, from map since on.
type drain struct {
	from, to memgestRef
	since    uint64
}

func redundant(s scheme.Scheme) bool { return s.Copies > 1 || s.M > 0 }

func survives(s scheme.Scheme) int {
	if s.Quorum {
		return (s.Copies - 1) / 2
	}
	return s.Copies - 1 + s.M
}

func (l *ledger) named(name string) memgestRef {
	return memgestRef(slices.IndexFunc(l.memgests, func(g memgest) bool { return g.name == name }))
}

// covers reports whether a wipe concerns a slot.
func (w *world) covers(x wipe, slot uint16) bool {
	s := w.raft.maps[x.since-1].SliceOf(slot)
	return s.Group == x.group && s.Shard == x.shard
}

// account enters a newly committed map.
func (w *world) account(old, m *cluster.Map) {
	l := &w.ledger
	for _, g := range m.Memgests {
		if l.named(g.Name) == noMemgest {
			l.memgests = append(l.memgests, memgest{name: g.Name, scheme: g.Scheme})
		}
		known := &l.memgests[l.named(g.Name)]
		known.evictable = known.evictable || g.Evictable
	}
	for _, g := range m.Memgests {
		if was := old.MemgestNamed(g.Name); g.MoveTo != 0 && was.MoveTo != g.MoveTo {
			l.drains = append(l.drains, drain{l.named(g.Name), l.named(m.Memgest(g.MoveTo).Name), m.Version})
			w.reached[drained]++
		}
	}
	for len(l.groups) < len(m.Groups) {
		l.groups = append(l.groups, damage{})
	}
	w.accountRules(m)
	w.accountHandoffs(old, m)
	w.checkHandovers(old, m)
	kept := lasting(old, m)
	for g := range l.groups {
		if !slices.Contains(kept, g) {
			l.groups[g] = damage{}
		}
	}
	for _, g := range kept {
		for i := range old.Groups[g].Seats {
			w.accountSeat(old, m, g, i)
		}
	}
	w.assess(m)
	for _, g := range kept {
		w.accountResets(old, m, g)
	}
	w.accountAcceptance(m)
}

// lasting lists the groups that two maps share.
func lasting(old, m *cluster.Map) (groups []int) {
	for g := range old.Live() {
		if len(m.Groups[g].Seats) > 0 && m.Groups[g].Founded == old.Groups[g].Founded {
			groups = append(groups, g)
		}
	}
	return groups
}

func (w *world) accountSeat(old, m *cluster.Map, g, i int) {
	was, is := old.Groups[g].Seats[i], m.Groups[g].Seats[i]
	if was.Owner == is.Owner || was.Owner.Node == 0 {
		return
	}
	p := w.process(was.Owner.Node)
	troubled := p.dead || w.now < p.suspectUntil
	if is.Owner == was.Heir && is.Owner.Node != 0 && !troubled {
		w.reached[handoff]++
		return
	}
	w.ledger.groups[g].seats |= 1 << i
	w.reached[relayEnded] += int(count(old.Groups[g].Relay))
	if i >= m.Settings.Shards {
		w.reached[parityReplaced]++
		return
	}
	if !troubled {
		w.failf("map %d deposes %v, which nothing has disturbed", m.Version, p)
	}
	w.reached[takeover]++
	if !p.dead {
		w.reached[deposedAlive]++
	}
	if bits.OnesCount64(seatsOf(&m.Groups[g], is.Owner.Node)) > 1 {
		w.reached[degradedMode]++
	}
	for ref, mg := range w.ledger.memgests {
		if !redundant(mg.scheme) {
			w.ledger.wipes = append(w.ledger.wipes, wipe{memgestRef(ref), g, i, m.Version, m.Version})
		}
	}
}

func (w *world) accountResets(old, m *cluster.Map, g int) {
	l := &w.ledger
	for _, r := range m.Groups[g].Resets {
		mg := m.Memgest(r.Memgest)
		if mg == nil || !redundant(mg.Scheme) && w.flips.seats[g] == 0 || old.Groups[g].ResetEpoch(r.Memgest, r.Shard) == r.Epoch {
			continue
		}
		if d := l.groups[g]; !w.exceeded(g, mg.Scheme) {
			w.failf("map %d gives up shard %d of group %d in %s, which is %v, after failures in seats %b (a crash among them: %v)",
				m.Version, r.Shard, g, mg.Name, mg.Scheme, d.seats, d.crashed)
		}
		l.groups[g].reset = true
		if !slices.ContainsFunc(m.Slices, func(s cluster.Slice) bool { return s.Group == g && s.Shard == r.Shard }) {
			continue
		}
		l.wipes = append(l.wipes, wipe{memgest: l.named(mg.Name), group: g, shard: r.Shard, since: m.Version})
		w.reached[loss]++
	}
}

func (w *world) accountAcceptance(m *cluster.Map) {
	for i := range w.ledger.wipes {
		x := &w.ledger.wipes[i]
		if x.accepted != 0 {
			continue
		}
		mg := m.MemgestNamed(w.ledger.memgests[x.memgest].name)
		if mg != nil && slices.ContainsFunc(m.Groups[x.group].Resets, func(r cluster.Reset) bool {
			return r.Lost && r.Memgest == mg.ID && r.Shard == x.shard
		}) {
			continue
		}
		if !m.Settings.AutoAcceptLoss && !w.operator.consented {
			w.failf("map %d accepts a loss in %s that nobody agreed to", m.Version, w.ledger.memgests[x.memgest].name)
		}
		x.accepted = m.Version
	}
}

// assess enters the seats whose owners are dead.
func (w *world) assess(m *cluster.Map) {
	for g := range m.Groups {
		for i, s := range m.Groups[g].Seats {
			if s.Owner.Node != 0 && w.process(s.Owner.Node).dead {
				w.ledger.groups[g].seats |= 1 << i
				w.ledger.groups[g].crashed = true
			}
		}
	}
}

// reported looks at a heartbeat as it leaves its node.
func (w *world) reported(p *process) {
	m := w.raft.current()
	if p.report.Damaged > 0 && len(w.flips.seats) == 0 {
		w.failf("%v found damage in intact memory", p)
	}
	w.reached[damageFound] += int(count(p.report.Damaged > 0 && w.chaos.active))
	for i := range p.report.Seats {
		r := &p.report.Seats[i]
		w.checkFindings(p, r)
		d := &w.ledger.groups[r.Group]
		if d.seats == 0 || !w.repaired(m, r.Group) {
			continue
		}
		w.logf("group %d is in full repair", r.Group)
		shards := bits.OnesCount64(d.seats & (1<<m.Settings.Shards - 1))
		if shards > 1 && !d.reset && slices.ContainsFunc(m.Memgests, func(g cluster.Memgest) bool { return g.Scheme.K > 1 && g.Scheme.M > 1 }) {
			w.reached[twoShardsRebuilt]++
		}
		*d = damage{}
	}
}

// repaired reports whether every shard of a group is whole and has as many
// complete holders as its scheme calls for. It goes by the nodes' own claims:
// a false one makes the run spend more failures, and fail.
func (w *world) repaired(m *cluster.Map, g int) bool {
	group := &m.Groups[g]
	reports := make([]*cluster.SeatReport, 0, 8)
	for i, s := range group.Seats {
		if s.Owner.Node == 0 || w.process(s.Owner.Node).dead {
			return false
		}
		seats := w.process(s.Owner.Node).report.Seats
		at := slices.IndexFunc(seats, func(r cluster.SeatReport) bool {
			return r.Group == g && r.Seat == i && r.Since == s.Owner.Since && r.Epoch == group.Epoch
		})
		if at < 0 {
			return false
		}
		reports = append(reports, &seats[at])
	}
	for _, mg := range m.Memgests {
		for shard := range m.Settings.Shards {
			whole, holders := false, 0
			for seat, r := range reports {
				for _, has := range r.Memgests {
					if has.ID == mg.ID && seat == shard {
						whole = has.Whole
					} else if has.ID == mg.ID {
						holders += int(has.Holds >> shard & 1)
					}
				}
			}
			if !whole || holders < mg.Scheme.Copies-1+mg.Scheme.M {
				return false
			}
		}
	}
	return true
}

func seatsOf(g *cluster.Group, id cluster.NodeID) (seats uint64) {
	for i, s := range g.Seats {
		if s.Owner.Node == id {
			seats |= 1 << i
		}
	}
	return seats
}

// affordable reports whether the run's budget has room for victim's death,
// even if every node that is silent or leaving goes too.
func (w *world) affordable(victim *process) bool {
	if w.plan.failureBudget == reckless {
		return true
	}
	m := w.raft.current()
	budget := 0
	for _, mg := range m.Memgests {
		n := survives(mg.Scheme)
		if n > 0 && (budget == 0 || (n > budget) == (w.plan.failureBudget == withinBest)) {
			budget = n
		}
	}
	for g := range m.Groups {
		seats := seatsOf(&m.Groups[g], victim.id)
		if seats == 0 {
			continue
		}
		for _, p := range w.running {
			if p.leaving || w.now < p.suspectUntil {
				seats |= seatsOf(&m.Groups[g], p.id)
			}
		}
		// Where nothing is redundant, one failure breaks no promise either.
		if bits.OnesCount64(seats|w.ledger.groups[g].seats|w.flips.seats[g]) > max(budget, 1) {
			return false
		}
	}
	return true
}

// overspent reports whether the cluster has the right to wait for an operator:
// a group has lost more than a redundant memgest survives, or every seat.
func (w *world) overspent() bool {
	m := w.raft.current()
	for g, d := range w.ledger.groups {
		if d.crashed && bits.OnesCount64(d.seats) == len(m.Groups[g].Seats) {
			return true
		}
		for _, mg := range m.Memgests {
			if redundant(mg.Scheme) && w.exceeded(g, mg.Scheme) {
				return true
			}
		}
	}
	return false
}
