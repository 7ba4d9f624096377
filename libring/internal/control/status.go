package control

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/view"
)

var healthOrder = []view.Health{view.OK, view.Degraded, view.Unavailable, view.Lost}

type statusReport struct{ view.Status }

func (s *statusReport) note(health view.Health, format string, args ...any) {
	if slices.Index(healthOrder, health) > slices.Index(healthOrder, s.Health) {
		s.Health = health
	}
	if reason := fmt.Sprintf(format, args...); !slices.Contains(s.Reasons, reason) {
		s.Reasons = append(s.Reasons, reason)
	}
}

func (p *Policy) status() view.Status {
	s := statusReport{view.Status{
		Health: view.OK, MapVersion: p.m.Version, Shards: p.m.Settings.Shards, Redundant: p.m.Settings.Redundant,
		Losses: p.losses(), Slices: p.slices(), Resharding: p.m.Plan.Running(),
		ClusterVersion: int(p.m.ClusterVersion.OrFirst()),
	}}
	if !p.m.Formed() {
		s.note(view.Unavailable, "%s", p.awaiting())
	}
	for _, loss := range s.Losses {
		s.note(view.Lost, "memgest %q has lost keys; a miss in its slots is answered LOST until you run accept-loss", loss.Memgest)
	}
	if ids := p.awaited(); len(ids) > 0 {
		s.note(view.Degraded, "waiting for %s, whose data is nowhere else; if they are certain to be dead, run accept-loss --force", p.names(ids))
	}
	for g := range p.m.Groups {
		s.Groups = append(s.Groups, p.groupStatus(&s, g))
	}
	for i := range p.m.Memgests {
		s.Memgests = append(s.Memgests, p.memgestStatus(&s, &p.m.Memgests[i]))
	}
	for _, n := range p.m.Nodes {
		s.Nodes = append(s.Nodes, p.nodeStatus(n))
	}
	slices.SortStableFunc(s.Nodes, func(a, b view.Node) int {
		return cmp.Or(cmp.Compare(a.Role, b.Role), cmp.Compare(len(a.Name), len(b.Name)), cmp.Compare(a.Name, b.Name))
	})
	return s.Status
}

func (p *Policy) groupStatus(s *statusReport, g int) view.Group {
	group := &p.m.Groups[g]
	status := view.Group{Epoch: group.Epoch}
	for i, seat := range group.Seats {
		status.Seats = append(status.Seats, view.Seat{Node: p.name(seat.Owner.Node), Heir: p.name(seat.Heir.Node), Since: seat.Took})
		if i >= p.m.Settings.Shards {
			continue
		}
		id := seat.Owner.Node
		switch r := p.lastReport(g, p.owner(g, i)); {
		case !p.fresh(id) && p.vouched(id):
			s.note(view.Degraded, "%s reaches its peers but not the leader", p.name(id))
		case !p.fresh(id):
			s.note(view.Unavailable, "shard %d of group %d is not served: %s does not answer", i, g, p.name(id))
		case seat.Yield || r != nil && r.Epoch < seat.Took:
			s.note(view.Degraded, "shard %d of group %d is being handed over", i, g)
		case (r == nil || !r.Serving) && p.ownsSlots(cluster.ShardID{Group: g, Shard: i}):
			s.note(view.Unavailable, "shard %d of group %d is not served yet: %s is taking it over", i, g, p.name(id))
		}
	}
	return status
}

func (p *Policy) memgestStatus(s *statusReport, mg *cluster.Memgest) view.Memgest {
	l := p.layout(mg)
	status := view.Memgest{
		Name: mg.Name, Scheme: mg.Scheme.String(), Default: mg.ID == p.m.Default, Evictable: mg.Evictable,
		Survives: l.Survives(), SurvivesNow: l.Survives(), Overhead: l.Overhead(), Keys: p.keys(mg.ID),
	}
	for g := range p.m.Live() {
		if p.slotless(g) {
			continue
		}
		tolerance := l.Tolerance(p.stock(g, mg, nobody), l.All())
		status.SurvivesNow = min(status.SurvivesNow, max(tolerance, 0))
		if tolerance < 0 && l.Redundant() {
			s.note(view.Degraded, "memgest %q cannot be recovered in full from the nodes that answer", mg.Name)
		}
		for _, place := range p.m.Groups[g].Places() {
			if r := p.lastReport(g, place); r != nil && r.Epoch >= mg.Created && p.fresh(place.Node) {
				mr := about(r, mg.ID)
				status.DataBytes += mr.LiveBytes
				status.Memory += mr.Bytes
				s.Rebuilt += mr.Rebuilt
				s.Rebuilding += mr.Rebuilding
			}
		}
	}
	if status.SurvivesNow < status.Survives {
		s.note(view.Degraded, "memgest %q survives %d more failures, not %d", mg.Name, status.SurvivesNow, status.Survives)
	}
	return status
}

// slotless reports whether a group has no slots, as one does at either end of its life.
func (p *Policy) slotless(g int) bool {
	return !slices.ContainsFunc(p.m.Slices, func(s cluster.Slice) bool { return s.Group == g })
}

// rebuilt returns the bytes that running rebuilds have done.
func (p *Policy) rebuilt() (n int64) {
	for _, node := range p.m.Nodes {
		for _, r := range p.nodes[node.ID].hb.Seats {
			for _, mr := range r.Memgests {
				n += mr.Rebuilt
			}
		}
	}
	return n
}

func (p *Policy) nodeStatus(n cluster.Node) view.Node {
	hb := &p.nodes[n.ID].hb
	status := view.Node{
		Name: n.Name, Role: string(n.Role), Addr: n.ClientAddr, Domain: n.Domain, State: "up",
		Memory: hb.Memory, MaxMemory: hb.MaxMemory, Speaks: int(p.nodes[n.ID].speaks()),
	}
	for _, r := range hb.Seats {
		for _, mr := range r.Memgests {
			status.Keys += mr.Keys
			if mg := p.m.Memgest(mr.ID); mg != nil && mr.Bytes > 0 && !n.Gone {
				status.Stores = append(status.Stores, view.Store{Memgest: mg.Name, Group: r.Group, Seat: r.Seat, Bytes: mr.Bytes})
			}
		}
	}
	var coordinates, holds bool
	for g := range p.m.Live() {
		for _, place := range p.m.Groups[g].Places() {
			if place.Node != n.ID {
				continue
			}
			coordinates = coordinates || !place.Heir && place.Seat < p.m.Settings.Shards
			holds = holds || !place.Heir && place.Seat >= p.m.Settings.Shards
			if r := p.lastReport(g, place); r == nil || !p.stocked(r, place) {
				status.State = "rebuilding"
			}
		}
	}
	switch {
	case coordinates && holds:
		status.Duty = "coordinator+parity"
	case coordinates:
		status.Duty = "coordinator"
	case holds:
		status.Duty = "parity"
	default:
		status.Duty = "spare"
	}
	switch {
	case n.Ended || (n.Gone || p.silent(n.ID)) && p.seats(n.ID) == 0:
		status.State, status.Duty, status.Memory, status.Keys = "down", "", 0, 0
	case !p.fresh(n.ID):
		status.State = "silent"
	case hb.Leaving:
		status.State = "leaving"
	}
	return status
}

func (p *Policy) name(id cluster.NodeID) string {
	if n := p.m.Node(id); n != nil {
		return n.Name
	}
	return ""
}

func (p *Policy) names(ids []cluster.NodeID) string {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = p.name(id)
	}
	return strings.Join(names, ", ")
}

func (p *Policy) slices() []view.Slice {
	table := make([]view.Slice, len(p.m.Slices))
	for i, s := range p.m.Slices {
		table[i] = view.Slice{First: int(s.First), Last: int(s.Last), Group: s.Group, Shard: s.Shard, Node: p.name(p.m.Seat(s.Owner()).Owner.Node)}
	}
	return table
}
