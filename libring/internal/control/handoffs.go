package control

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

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

func (p *Policy) ownsSlots(id cluster.ShardID) bool {
	return slices.ContainsFunc(p.m.Slices, func(s cluster.Slice) bool { return s.Owner() == id })
}

// startHandoffs starts those that the plan needs, where both shards are free. A
// node sends and receives one at a time, so that its clients keep their share.
func (p *Policy) startHandoffs(due []shift) {
	if p.now < p.handoffsRest || slices.ContainsFunc(p.m.Memgests, func(mg cluster.Memgest) bool { return mg.Closing }) {
		return
	}
	sending, receiving, busy := map[cluster.NodeID]bool{}, map[cluster.NodeID]bool{}, map[cluster.ShardID]bool{}
	occupy := func(from, to cluster.ShardID) {
		sending[p.m.Seat(from).Owner.Node], receiving[p.m.Seat(to).Owner.Node] = true, true
		busy[from], busy[to] = true, true
	}
	for _, h := range p.m.Handoffs {
		occupy(h.From, h.To)
	}
	for _, s := range due {
		if busy[s.from] || busy[s.to] || sending[p.m.Seat(s.from).Owner.Node] || receiving[p.m.Seat(s.to).Owner.Node] ||
			p.m.Seat(s.to).Purge != 0 || !p.steady(s.from) || !p.steady(s.to) {
			continue
		}
		m := p.edit()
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
func (p *Policy) steady(id cluster.ShardID) bool {
	lost := slices.ContainsFunc(p.m.Groups[id.Group].Resets, func(r cluster.Reset) bool { return r.Lost && r.Shard == id.Shard })
	return !lost && p.atRest(id.Group) && p.report(id.Group, p.owner(id.Group, id.Shard)).Serving && p.housed(id.Group)
}

// runHandoffs moves each handoff on, or calls it off. It runs after all else
// that can change a coordinator or a memgest, so that one map does both.
func (p *Policy) runHandoffs() {
	for i := 0; i < len(p.m.Handoffs); i++ {
		h := p.m.Handoffs[i]
		var report cluster.HandoffReport
		if r := p.lastReport(h.From.Group, p.owner(h.From.Group, h.From.Shard)); r != nil && r.Handoff.Since == h.Since {
			report = r.Handoff
		}
		switch target := p.m.Seat(h.To).Owner.Node; {
		case p.outdated(&h):
			p.endHandoff(i, h.To)
			i--
		case report.Overrun || h.Freeze && !report.Drained && p.frozenFor(h) > p.timeout():
			p.log.Warn("a handoff makes no headway, and will be tried again; is its target short of memory?", "target", p.name(target))
			p.endHandoff(i, h.To)
			p.handoffsRest = p.now + 2*p.timeout()
			i--
		case !h.Freeze:
			if report.CaughtUp && p.steady(h.To) && p.tolerates(h.To.Group, h.From.Group) {
				m := p.edit()
				m.Handoffs[i].Freeze, m.Handoffs[i].FrozenAt = true, m.Version
			}
		case report.Drained && p.fresh(target) && p.nodes[target].hb.MapVersion >= h.FrozenAt && p.tolerates(h.To.Group, h.From.Group):
			p.giveSlots(h, report.Bytes)
			p.endHandoff(i, h.From)
			i--
		case !p.fresh(target) || !p.tolerates(h.To.Group, h.From.Group):
			p.endHandoff(i, h.To) // the frozen slots must not wait for it
			i--
		}
	}
}

// frozenFor returns how long this leader has seen a handoff frozen.
func (p *Policy) frozenFor(h cluster.Handoff) time.Duration {
	if _, ok := p.frozen[h.From]; !ok {
		p.frozen[h.From] = p.now
	}
	return p.now - p.frozen[h.From]
}

// tolerates reports whether group a survives as many failures as group b.
func (p *Policy) tolerates(a, b int) bool {
	for i := range p.m.Memgests {
		mg := &p.m.Memgests[i]
		l := p.layout(mg)
		if l.Tolerance(p.stock(a, mg, nobody), l.All()) < l.Tolerance(p.stock(b, mg, nobody), l.All()) {
			return false
		}
	}
	return true
}

// outdated reports whether something that a handoff rests on has changed.
func (p *Policy) outdated(h *cluster.Handoff) bool {
	for _, id := range []cluster.ShardID{h.From, h.To} {
		reset := func(r cluster.Reset) bool { return r.Shard == id.Shard && r.Epoch > h.Since }
		if p.m.Seat(id).Took > h.Since || slices.ContainsFunc(p.m.Groups[id.Group].Resets, reset) {
			return true
		}
	}
	return !p.m.Plan.Running() || slices.ContainsFunc(p.m.Memgests, func(mg cluster.Memgest) bool { return mg.Closing || mg.Created > h.Since })
}

// endHandoff removes a handoff, and has the side that is left with keys that it
// does not own purge them.
func (p *Policy) endHandoff(i int, loser cluster.ShardID) {
	m := p.edit()
	delete(p.frozen, m.Handoffs[i].From)
	m.Handoffs = slices.Delete(m.Handoffs, i, i+1)
	m.Seat(loser).Purge = m.Version
}

func (p *Policy) giveSlots(h cluster.Handoff, bytes int64) {
	m := p.edit()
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
	p.log.Info("slots handed off", "from", p.name(from.Owner.Node), "to", p.name(to.Owner.Node), "bytes", bytes)
}

// endPurges clears the purges that are done, and reports whether any remains.
func (p *Policy) endPurges(g int) (pending bool) {
	for shard := range p.m.Settings.Shards {
		if purge := p.m.Groups[g].Seats[shard].Purge; purge == 0 {
			continue
		} else if r := p.report(g, p.owner(g, shard)); r != nil && r.Purged == purge {
			p.edit().Groups[g].Seats[shard].Purge = 0
		} else {
			pending = true
		}
	}
	return pending
}

// runPlan carries a committed plan on, and retires the groups that have no use.
func (p *Policy) runPlan() {
	used := make([]bool, len(p.m.Groups))
	for _, table := range [][]cluster.Slice{p.m.Slices, p.m.Plan.Target} {
		for _, s := range table {
			used[s.Group] = true
		}
	}
	settled := len(p.m.Handoffs) == 0
	for g := range p.m.Live() {
		switch {
		case p.endPurges(g):
			settled = false
		case !used[g]:
			group := p.newEpoch(g)
			*group = cluster.Group{Epoch: group.Epoch}
			p.log.Info("group retired", "group", g)
		case p.m.Plan.Running():
			moving := slices.ContainsFunc(p.m.Groups[g].Seats, func(s cluster.Seat) bool { return s.Heir.Node != 0 })
			settled = settled && !moving && p.housed(g)
		}
	}
	if !p.m.Plan.Running() {
		return
	}
	if due := shifts(p.m.Slices, p.m.Plan.Target); len(due) > 0 {
		p.startHandoffs(due)
	} else if settled {
		m := p.edit()
		m.Plan.Target, m.Plan.Before = nil, nil
		p.log.Info("plan done", "moved", m.Plan.Moved, "regrouped", m.Plan.Regrouped)
	}
}
