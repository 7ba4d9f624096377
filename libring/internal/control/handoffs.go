package control

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// handoffs carries a committed plan out, by moving slots between shards.
//
// Invariants:
//   - Slots change owner only when the source has frozen them and the target has
//     committed their last state, with at least the source's redundancy.
//   - A handoff is called off in the very map that changes either coordinator.
type handoffs struct {
	*draft
	nodes     *detector
	reports   *inventory
	handovers *handovers
	// frozenAt holds since when this leader has seen each source's slots frozen.
	frozenAt map[cluster.ShardID]time.Duration
	// restUntil delays the next handoff after one that made no headway.
	restUntil time.Duration
}

// shift is a run of slots whose shard differs between two slice tables.
type shift struct {
	cluster.SlotRange
	from, to cluster.ShardID
}

// shifts compares two slice tables.
func shifts(from, to []cluster.Slice) (list []shift) {
	for len(from) > 0 && len(to) > 0 {
		a, b := from[0], to[0]
		last := min(a.Last, b.Last)
		if a.Owner() != b.Owner() {
			list = append(list, shift{cluster.SlotRange{First: max(a.First, b.First), Last: last}, a.Owner(), b.Owner()})
		}
		if a.Last == last {
			from = from[1:]
		}
		if b.Last == last {
			to = to[1:]
		}
	}
	return list
}

func (s shift) slots() int { return int(s.Last) - int(s.First) + 1 }

// startHandoffs starts those that the plan needs, where both shards are free. A
// node sends and receives one at a time, so that its clients keep their share.
func (hf *handoffs) startHandoffs(due []shift) {
	if hf.now < hf.restUntil || slices.ContainsFunc(hf.m.Memgests, func(mg cluster.Memgest) bool { return mg.Closing }) {
		return
	}
	sending, receiving, busy := map[cluster.NodeID]bool{}, map[cluster.NodeID]bool{}, map[cluster.ShardID]bool{}
	occupy := func(from, to cluster.ShardID) {
		sending[hf.m.Seat(from).Owner.Node], receiving[hf.m.Seat(to).Owner.Node] = true, true
		busy[from], busy[to] = true, true
	}
	for _, h := range hf.m.Handoffs {
		occupy(h.From, h.To)
	}
	for _, s := range due {
		if busy[s.from] || busy[s.to] || sending[hf.m.Seat(s.from).Owner.Node] || receiving[hf.m.Seat(s.to).Owner.Node] ||
			hf.m.Seat(s.to).Purge != 0 || !hf.steady(s.from) || !hf.steady(s.to) {
			continue
		}
		m := hf.edit()
		h := cluster.Handoff{Since: m.Version, From: s.from, To: s.to}
		for _, other := range due {
			if other.from == s.from && other.to == s.to {
				h.Slots = append(h.Slots, other.SlotRange)
			}
		}
		m.Handoffs = append(m.Handoffs, h)
		occupy(s.from, s.to)
	}
}

// steady reports whether a shard is serving, with its full redundancy and no
// loss that a handoff would hide or spread.
func (hf *handoffs) steady(id cluster.ShardID) bool {
	lost := slices.ContainsFunc(hf.m.Groups[id.Group].Resets, func(r cluster.Reset) bool { return r.Lost && r.Shard == id.Shard })
	return !lost && hf.reports.atRest(id.Group) && hf.reports.report(id.Group, hf.owner(id.Group, id.Shard)).Serving && hf.handovers.allAtHome(id.Group)
}

// runHandoffs moves each handoff on, or calls it off. It runs after all else
// that can change a coordinator or a memgest, so that one map does both.
func (hf *handoffs) runHandoffs() {
	for i := 0; i < len(hf.m.Handoffs); i++ {
		h := hf.m.Handoffs[i]
		var report cluster.HandoffReport
		if r := hf.reports.lastReport(h.From.Group, hf.owner(h.From.Group, h.From.Shard)); r != nil && r.Handoff.Since == h.Since {
			report = r.Handoff
		}
		switch target := hf.m.Seat(h.To).Owner.Node; {
		case hf.outdated(&h):
			hf.endHandoff(i, h.To)
			i--
		case report.Overrun || h.Freeze && !report.Drained && hf.frozenFor(h) > hf.timeout():
			hf.log.Warn("a handoff makes no headway, and will be tried again; is its target short of memory?", "target", hf.name(target))
			hf.endHandoff(i, h.To)
			hf.restUntil = hf.now + 2*hf.timeout()
			i--
		case !h.Freeze:
			if report.CaughtUp && hf.steady(h.To) && hf.reports.asSafeAs(h.To.Group, h.From.Group) {
				m := hf.edit()
				m.Handoffs[i].Freeze, m.Handoffs[i].FrozenAt = true, m.Version
			}
		case report.Drained && hf.nodes.fresh(target) && hf.nodes.byID[target].hb.MapVersion >= h.FrozenAt && hf.reports.asSafeAs(h.To.Group, h.From.Group):
			hf.giveSlots(h, report.Bytes)
			hf.endHandoff(i, h.From)
			i--
		case !hf.nodes.fresh(target) || !hf.reports.asSafeAs(h.To.Group, h.From.Group):
			hf.endHandoff(i, h.To) // the frozen slots must not wait for it
			i--
		}
	}
}

// frozenFor returns how long this leader has seen a handoff frozen.
func (hf *handoffs) frozenFor(h cluster.Handoff) time.Duration {
	if _, ok := hf.frozenAt[h.From]; !ok {
		hf.frozenAt[h.From] = hf.now
	}
	return hf.now - hf.frozenAt[h.From]
}

// outdated reports whether something that a handoff rests on has changed.
func (hf *handoffs) outdated(h *cluster.Handoff) bool {
	for _, id := range []cluster.ShardID{h.From, h.To} {
		reset := func(r cluster.Reset) bool { return r.Shard == id.Shard && r.Epoch > h.Since }
		if hf.m.Seat(id).Took > h.Since || slices.ContainsFunc(hf.m.Groups[id.Group].Resets, reset) {
			return true
		}
	}
	return !hf.m.Plan.Running() || slices.ContainsFunc(hf.m.Memgests, func(mg cluster.Memgest) bool { return mg.Closing || mg.Created > h.Since })
}

// endHandoff removes a handoff, and has the side that is left with keys that it
// does not own purge them.
func (hf *handoffs) endHandoff(i int, loser cluster.ShardID) {
	m := hf.edit()
	delete(hf.frozenAt, m.Handoffs[i].From)
	m.Handoffs = slices.Delete(m.Handoffs, i, i+1)
	m.Seat(loser).Purge = m.Version
}

func (hf *handoffs) giveSlots(h cluster.Handoff, bytes int64) {
	m := hf.edit()
	from, to := m.Seat(h.From), m.Seat(h.To)
	to.Era = max(from.Era, to.Era) + 1
	if from.Owner.Node == to.Owner.Node {
		m.Plan.Regrouped += bytes
	} else {
		m.Plan.Moved += bytes
	}
	var table []cluster.Slice
	add := func(first, last int, owner cluster.ShardID) {
		if n := len(table); first <= last && n > 0 && table[n-1].Owner() == owner {
			table[n-1].Last = uint16(last)
		} else if first <= last {
			table = append(table, cluster.Slice{First: uint16(first), Last: uint16(last), Group: owner.Group, Shard: owner.Shard})
		}
	}
	for _, s := range m.Slices {
		next := int(s.First)
		for _, r := range h.Slots {
			if first, last := max(int(r.First), next), int(min(r.Last, s.Last)); first <= last {
				add(next, first-1, s.Owner())
				add(first, last, h.To)
				next = last + 1
			}
		}
		add(next, int(s.Last), s.Owner())
	}
	m.Slices = table
	hf.log.Info("slots handed off", "from", hf.name(from.Owner.Node), "to", hf.name(to.Owner.Node), "bytes", bytes)
}

// endPurges clears the purges that are done, and reports whether any remains.
func (hf *handoffs) endPurges(g int) (pending bool) {
	for shard := range hf.m.Settings.Shards {
		if purge := hf.m.Groups[g].Seats[shard].Purge; purge == 0 {
			continue
		} else if r := hf.reports.report(g, hf.owner(g, shard)); r != nil && r.Purged == purge {
			hf.edit().Groups[g].Seats[shard].Purge = 0
		} else {
			pending = true
		}
	}
	return pending
}

// runPlan carries a committed plan on, and retires the groups that have no use.
func (hf *handoffs) runPlan() {
	used := make([]bool, len(hf.m.Groups))
	for _, table := range [][]cluster.Slice{hf.m.Slices, hf.m.Plan.Target} {
		for _, s := range table {
			used[s.Group] = true
		}
	}
	settled := len(hf.m.Handoffs) == 0
	for g := range hf.m.Live() {
		switch {
		case hf.endPurges(g):
			settled = false
		case !used[g]:
			group := hf.newEpoch(g)
			*group = cluster.Group{Epoch: group.Epoch}
			hf.log.Info("group retired", "group", g)
		case hf.m.Plan.Running():
			moving := slices.ContainsFunc(hf.m.Groups[g].Seats, func(s cluster.Seat) bool { return s.Heir.Node != 0 })
			settled = settled && !moving && hf.handovers.allAtHome(g)
		}
	}
	if !hf.m.Plan.Running() {
		return
	}
	if due := shifts(hf.m.Slices, hf.m.Plan.Target); len(due) > 0 {
		hf.startHandoffs(due)
	} else if settled {
		m := hf.edit()
		m.Plan.Target, m.Plan.Before = nil, nil
		hf.log.Info("plan done", "moved", m.Plan.Moved, "regrouped", m.Plan.Regrouped)
	}
}
