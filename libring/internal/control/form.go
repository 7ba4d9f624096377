package control

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/model/scheme"
)

// founder makes the first groups, slices and memgests of a new cluster.
type founder struct {
	*draft
	nodes *detector
}

// form makes the groups, once there are nodes enough for one.
func (fr *founder) form() {
	settings := fr.m.Settings
	if fr.founders() < settings.Nodes {
		return
	}
	load := map[cluster.NodeID]int{}
	var groups [][]cluster.Node
	for range settings.Groups {
		nodes := fr.match(load)
		if nodes == nil {
			return
		}
		for _, n := range nodes {
			load[n.ID]++
		}
		groups = append(groups, nodes)
	}

	m := fr.edit()
	for _, nodes := range groups {
		group := cluster.Group{Epoch: m.Version, Founded: m.Version}
		for _, n := range nodes {
			group.Seats = append(group.Seats, cluster.Seat{Owner: cluster.Member{Node: n.ID, Since: m.Version}, Took: m.Version, Home: n.Name})
		}
		m.Groups = append(m.Groups, group)
	}
	for _, n := range m.Nodes {
		if load[n.ID] > 0 {
			m.Roster = append(m.Roster, cluster.Resident{Name: n.Name, Domain: n.Domain, Weight: 1, Coordinates: n.Role == cluster.RoleCoord})
		}
	}
	shards := settings.Groups * settings.Shards
	for i := range shards {
		m.Slices = append(m.Slices, cluster.Slice{
			First: uint16(i * keyslot.Count / shards), Last: uint16((i+1)*keyslot.Count/shards - 1),
			Group: i / settings.Shards, Shard: i % settings.Shards,
		})
	}
	// The last that fits becomes the default.
	first := []cluster.Memgest{
		{Name: "rep1", Scheme: scheme.Scheme{Copies: 1}},
		{Name: "rep3", Scheme: scheme.Scheme{Copies: 3}},
		{Name: "srs32", Scheme: scheme.Scheme{Copies: 1, K: 3, M: 2}},
	}
	if settings.Shards+settings.Redundant == 2 {
		first[1] = cluster.Memgest{Name: "rep2", Scheme: scheme.Scheme{Copies: 2}}
	}
	for _, mg := range first {
		if _, err := mg.Scheme.Place(settings.Shards, settings.Redundant); err == nil {
			mg.ID, mg.Created = cluster.MemgestID(len(m.Memgests)+1), m.Version
			m.Memgests, m.Default = append(m.Memgests, mg), mg.ID
		}
	}
	fr.log.Info("cluster formed", "groups", settings.Groups, "shards", settings.Shards, "redundant", settings.Redundant)
}

func (fr *founder) founders() (n int) {
	for _, node := range fr.m.Nodes {
		n += boolInt(fr.nodes.available(node.ID) && node.Role != cluster.RoleSpare)
	}
	return n
}

// match gives each seat of one group a node of its role, all in distinct
// domains and the least loaded first, or returns nil if it cannot.
func (fr *founder) match(load map[cluster.NodeID]int) []cluster.Node {
	nodes := slices.DeleteFunc(slices.Clone(fr.m.Nodes), func(n cluster.Node) bool { return !fr.nodes.available(n.ID) })
	slices.SortStableFunc(nodes, func(a, b cluster.Node) int {
		return cmp.Or(cmp.Compare(load[a.ID], load[b.ID]), cmp.Compare(len(a.Name), len(b.Name)), cmp.Compare(a.Name, b.Name))
	})
	seats := make([]cluster.Node, fr.m.Settings.Shards+fr.m.Settings.Redundant)
	taken := map[string]int{} // the seat in each domain
	// A seat takes a free domain, or else one whose seat can move elsewhere.
	var place func(seat int, tried map[string]bool) bool
	place = func(seat int, tried map[string]bool) bool {
		for _, displace := range []bool{false, true} {
			for _, n := range nodes {
				other, used := taken[n.Domain]
				if n.Role != fr.roleOf(seat) || used != displace || tried[n.Domain] {
					continue
				}
				if tried[n.Domain] = true; !used || place(other, tried) {
					seats[seat], taken[n.Domain] = n, seat
					return true
				}
			}
		}
		return false
	}
	for seat := range seats {
		if !place(seat, map[string]bool{}) {
			return nil
		}
	}
	return seats
}

// whyUnformed says what an unformed cluster lacks.
func (fr *founder) whyUnformed() string {
	if n := fr.founders(); n < fr.m.Settings.Nodes {
		return fmt.Sprintf("the cluster is to start with %d ring-coord and ring-parity nodes and has %d; start the rest", fr.m.Settings.Nodes, n)
	}
	roles, domains := map[cluster.Role]int{}, map[string]bool{}
	for _, n := range fr.m.Nodes {
		if fr.nodes.available(n.ID) && n.Role != cluster.RoleSpare {
			roles[n.Role]++
			domains[n.Domain] = true
		}
	}
	return fmt.Sprintf("the cluster needs %d ring-coord and %d ring-parity nodes, each in a domain of its own, and has %d and %d in %d domains; start the rest, and on one host give each its own --domain",
		fr.m.Settings.Shards, fr.m.Settings.Redundant, roles[cluster.RoleCoord], roles[cluster.RoleParity], len(domains))
}
