package control

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/view"
)

// statusView describes the cluster to an operator. It changes nothing.
type statusView struct {
	*draft
	nodes    *detector
	reports  *inventory
	founder  *founder
	lossBook *lossBook
	scrubber *scrubber
}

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

func (sv *statusView) status() view.Status {
	s := statusReport{view.Status{
		Health: view.OK, MapVersion: sv.m.Version, Shards: sv.m.Settings.Shards, Redundant: sv.m.Settings.Redundant,
		Losses: sv.lossBook.losses(), Slices: sv.slices(), Resharding: sv.m.Plan.Running(),
		ClusterVersion: int(sv.m.ClusterVersion.OrFirst()), Scrub: sv.scrubber.status(),
	}}
	if !sv.m.Formed() {
		s.note(view.Unavailable, "%s", sv.founder.whyUnformed())
	}
	for _, loss := range s.Losses {
		s.note(view.Lost, "memgest %q has lost keys; a miss in its slots is answered LOST until you run accept-loss", loss.Memgest)
	}
	if ids := sv.nodes.awaited(); len(ids) > 0 {
		s.note(view.Degraded, "waiting for %s, whose data is nowhere else; if they are certain to be dead, run accept-loss --force", sv.names(ids))
	}
	for g := range sv.m.Groups {
		s.Groups = append(s.Groups, sv.groupStatus(&s, g))
	}
	for i := range sv.m.Memgests {
		s.Memgests = append(s.Memgests, sv.memgestStatus(&s, &sv.m.Memgests[i]))
	}
	for _, n := range sv.m.Nodes {
		s.Nodes = append(s.Nodes, sv.nodeStatus(n))
	}
	slices.SortStableFunc(s.Nodes, func(a, b view.Node) int {
		return cmp.Or(cmp.Compare(a.Role, b.Role), cmp.Compare(len(a.Name), len(b.Name)), cmp.Compare(a.Name, b.Name))
	})
	return s.Status
}

func (sv *statusView) groupStatus(s *statusReport, g int) view.Group {
	group := &sv.m.Groups[g]
	status := view.Group{Epoch: group.Epoch}
	for i, seat := range group.Seats {
		status.Seats = append(status.Seats, view.Seat{Node: sv.name(seat.Owner.Node), Heir: sv.name(seat.Heir.Node), Since: seat.Took})
		if i >= sv.m.Settings.Shards {
			continue
		}
		id := seat.Owner.Node
		switch r := sv.reports.lastReport(g, sv.owner(g, i)); {
		case !sv.nodes.fresh(id) && sv.nodes.vouched(id):
			s.note(view.Degraded, "%s reaches its peers but not the leader", sv.name(id))
		case !sv.nodes.fresh(id):
			s.note(view.Unavailable, "shard %d of group %d is not served: %s does not answer", i, g, sv.name(id))
		case seat.Yield || r != nil && r.Epoch < seat.Took:
			s.note(view.Degraded, "shard %d of group %d is being handed over", i, g)
		case (r == nil || !r.Serving) && sv.ownsSlots(cluster.ShardID{Group: g, Shard: i}):
			s.note(view.Unavailable, "shard %d of group %d is not served yet: %s is taking it over", i, g, sv.name(id))
		}
	}
	for _, link := range sv.reports.brokenLinks(g) {
		a, b := sv.name(link.from.Node), sv.name(link.to.Node)
		s.note(view.Degraded, "the link between %s and %s is broken, so writes may wait; check the network", min(a, b), max(a, b))
	}
	return status
}

func (sv *statusView) memgestStatus(s *statusReport, mg *cluster.Memgest) view.Memgest {
	l := sv.layout(mg)
	status := view.Memgest{
		Name: mg.Name, Scheme: mg.Scheme.String(), Default: mg.ID == sv.m.Default, Evictable: mg.Evictable,
		Survives: l.Survives(), SurvivesNow: l.Survives(), Overhead: l.Overhead(), Keys: sv.reports.keys(mg.ID),
	}
	for g := range sv.m.Live() {
		if sv.slotless(g) {
			continue
		}
		tolerance := l.Tolerance(sv.reports.stock(g, mg, nobody), l.All())
		status.SurvivesNow = min(status.SurvivesNow, max(tolerance, 0))
		if tolerance < 0 && l.Redundant() {
			s.note(view.Degraded, "memgest %q cannot be recovered in full from the nodes that answer", mg.Name)
		}
		for _, place := range sv.m.Groups[g].Places() {
			if r := sv.reports.lastReport(g, place); r != nil && r.Epoch >= mg.Created && sv.nodes.fresh(place.Node) {
				mr := memgestReport(r, mg.ID)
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

func (sv *statusView) nodeStatus(n cluster.Node) view.Node {
	hb := &sv.nodes.byID[n.ID].hb
	status := view.Node{
		Name: n.Name, Role: string(n.Role), Addr: n.ClientAddr, Domain: n.Domain, State: "up",
		Memory: hb.Memory, MaxMemory: hb.MaxMemory, DamagedBlocks: hb.Damaged, Speaks: int(sv.nodes.byID[n.ID].speaks()),
	}
	for _, r := range hb.Seats {
		for _, mr := range r.Memgests {
			status.Keys += mr.Keys
			if mg := sv.m.Memgest(mr.ID); mg != nil && mr.Bytes > 0 && !n.Gone {
				status.Stores = append(status.Stores, view.Store{Memgest: mg.Name, Group: r.Group, Seat: r.Seat, Bytes: mr.Bytes})
			}
		}
	}
	var coordinates, holds bool
	for g := range sv.m.Live() {
		for _, place := range sv.m.Groups[g].Places() {
			if place.Node != n.ID {
				continue
			}
			coordinates = coordinates || !place.Heir && place.Seat < sv.m.Settings.Shards
			holds = holds || !place.Heir && place.Seat >= sv.m.Settings.Shards
			if r := sv.reports.lastReport(g, place); r == nil || !sv.reports.stocked(r, place) {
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
	case n.Ended || (n.Gone || sv.nodes.silent(n.ID)) && sv.seats(n.ID) == 0:
		status.State, status.Duty, status.Memory, status.Keys = "down", "", 0, 0
	case !sv.nodes.fresh(n.ID):
		status.State = "silent"
	case hb.Leaving:
		status.State = "leaving"
	}
	return status
}

func (sv *statusView) slices() []view.Slice {
	table := make([]view.Slice, len(sv.m.Slices))
	for i, s := range sv.m.Slices {
		table[i] = view.Slice{First: int(s.First), Last: int(s.Last), Group: s.Group, Shard: s.Shard, Node: sv.name(sv.m.Seat(s.Owner()).Owner.Node)}
	}
	return table
}
