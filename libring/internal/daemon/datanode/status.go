package datanode

import (
	"fmt"
	"slices"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// localStatus answers a status request that no leader could be asked.
func (d *driver) localStatus(why string) adminmsg.Reply {
	self, m := d.config.Identity, d.core.Map()
	if m == nil {
		m = &cluster.Map{Nodes: []cluster.Node{{Identity: self}}}
	}
	status := statusOf(m, d.misses)
	status.Reasons = append([]string{why, fmt.Sprintf("this is only what %s knows: sizes and rebuilds are missing", self.Name)}, status.Reasons...)
	if i := slices.IndexFunc(m.Nodes, func(n cluster.Node) bool { return n.ID == self.ID }); i >= 0 {
		stats := d.core.Stats()
		status.Nodes[i].Memory, status.Nodes[i].MaxMemory = stats.Memory, stats.MaxMemory
	}
	for _, addr := range d.leaders.Addrs() {
		n := admin.Node{Name: addr, Role: "leader", Addr: addr, State: "down", Duty: "standby"}
		if d.leaders.Connected(addr) {
			n.State = "up"
		}
		status.Nodes = append(status.Nodes, n)
	}
	body, err := cluster.Marshal(&status)
	if err != nil {
		return adminmsg.Reply{Code: adminmsg.Unavailable, Message: why}
	}
	return adminmsg.Reply{Body: body}
}

// statusOf says what follows from a map and the peers that do not answer. With
// no leader there is no failover, so the health is never ok.
func statusOf(m *cluster.Map, silent []cluster.NodeID) admin.Status {
	s := admin.Status{Health: admin.Degraded, MapVersion: m.Version, Shards: m.Settings.Shards, Redundant: m.Settings.Redundant}
	s.ClusterVersion = int(m.ClusterVersion.OrFirst())
	if !m.Formed() {
		s.Health = admin.Unavailable
		s.Reasons = append(s.Reasons, "the node has no map that gives the slots owners")
	}
	absent := func(id cluster.NodeID) bool { return id == 0 || m.Node(id).Gone || slices.Contains(silent, id) }
	nameOf := func(member cluster.Member) string {
		if n := m.Node(member.Node); n != nil {
			return n.Name
		}
		return ""
	}
	coordinates, codes := make(map[cluster.NodeID]bool), make(map[cluster.NodeID]bool)
	mostAbsent := 0
	for i, g := range m.Groups {
		group, missing := admin.Group{Epoch: g.Epoch}, 0
		for j, seat := range g.Seats {
			group.Seats = append(group.Seats, admin.Seat{Node: nameOf(seat.Owner), Heir: nameOf(seat.Heir), Since: seat.Took})
			if j < s.Shards {
				coordinates[seat.Owner.Node] = true
			} else {
				codes[seat.Owner.Node] = true
			}
			if !absent(seat.Owner.Node) {
				continue
			}
			if missing++; j < s.Shards {
				s.Health = admin.Unavailable
				s.Reasons = append(s.Reasons, fmt.Sprintf("%s, which has shard %d of group %d, does not answer", nameOf(seat.Owner), j, i))
			}
		}
		s.Groups, mostAbsent = append(s.Groups, group), max(mostAbsent, missing)
	}
	if s.Losses = losses(m); len(s.Losses) > 0 {
		s.Health = admin.Lost
		s.Reasons = append(s.Reasons, "data was lost, and the loss has not been accepted")
	}
	for _, n := range m.Nodes {
		row := admin.Node{Name: n.Name, Role: string(n.Role), Addr: n.ClientAddr, Domain: n.Domain, State: "up", Duty: duty(coordinates[n.ID], codes[n.ID])}
		if n.Gone {
			row.State = "down"
		} else if absent(n.ID) {
			row.State = "silent"
		}
		s.Nodes = append(s.Nodes, row)
	}
	for _, mg := range m.Memgests {
		s.Memgests = append(s.Memgests, admin.Memgest{
			Name: mg.Name, Scheme: mg.Scheme.String(), Default: mg.ID == m.Default, Evictable: mg.Evictable,
			Survives: mg.Scheme.Survives(), SurvivesNow: max(mg.Scheme.Survives()-mostAbsent, 0), Overhead: mg.Scheme.Overhead(),
		})
	}
	return s
}

func duty(coordinator, parity bool) string {
	switch {
	case coordinator && parity:
		return "coordinator+parity"
	case coordinator:
		return "coordinator"
	case parity:
		return "parity"
	}
	return "spare"
}

func losses(m *cluster.Map) (all []admin.Loss) {
	for i, g := range m.Groups {
		for _, reset := range g.Resets {
			mg := m.Memgest(reset.Memgest)
			if !reset.Lost || mg == nil {
				continue
			}
			loss := admin.Loss{Memgest: mg.Name, Group: i, Shard: reset.Shard}
			for _, s := range m.Slices {
				if s.Group == i && s.Shard == reset.Shard {
					loss.Slots = append(loss.Slots, [2]int{int(s.First), int(s.Last)})
				}
			}
			all = append(all, loss)
		}
	}
	return all
}
