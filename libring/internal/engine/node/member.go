package node

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/engine/redundancy"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// group is the node's part in one group.
type group struct {
	epoch   uint64
	members []*member
	// others are the other nodes that have a place in the group.
	others  []grantor
	pingDue bool
	// peerLease is when the lease that they all granted ends.
	peerLease time.Duration
}

// member is the node's stay in one seat: the copies and parities that the seat
// holds, and the shard if it coordinates one.
type member struct {
	cluster.Place
	post   redundancy.SeatEnv
	stores []*redundancy.Store
	shard  *shard.Shard
}

// adopt switches to a newer map.
func (n *Node) adopt(m *cluster.Map) {
	if old := n.current; old != nil && (m.ClusterID != old.ClusterID || m.Version <= old.Version) {
		return
	}
	n.current, n.encoded = m, nil
	n.env.Beat, n.env.BlockSize = m.Settings.Beat(), m.Settings.BlockSize
	n.env.ClusterVersion = m.ClusterVersion.OrFirst()
	n.nextBeat = min(n.nextBeat, n.env.Now+n.env.Beat)
	n.env.News, n.stirred = true, true
	n.env.Progress++
	for len(n.groups) < len(m.Groups) {
		n.groups = append(n.groups, group{})
	}
	n.members = nil
	for i := range m.Groups {
		n.adoptGroup(i)
		n.members = append(n.members, n.groups[i].members...)
	}
	n.choosePeers()
	n.replayEarlyMail()
}

func (n *Node) adoptGroup(index int) {
	g, config, self := &n.groups[index], &n.current.Groups[index], n.config.Identity.ID
	mine := slices.DeleteFunc(config.Places(), func(p cluster.Place) bool { return p.Node != self })
	g.members = slices.DeleteFunc(g.members, func(m *member) bool {
		if slices.ContainsFunc(mine, m.is) {
			return false
		}
		n.log.Info("gave up a seat", "group", index, "seat", m.Seat, "epoch", config.Epoch)
		m.close()
		return true
	})
	for _, p := range mine {
		i := slices.IndexFunc(g.members, func(m *member) bool { return m.is(p) })
		if i < 0 {
			i = len(g.members)
			g.members = append(g.members, &member{post: redundancy.SeatEnv{Env: &n.env, Self: self, Group: index, Seat: p.Seat}})
		}
		m := g.members[i]
		if m.Place != p {
			n.log.Info("took a seat", "group", index, "seat", p.Seat, "heir", p.Heir, "epoch", config.Epoch)
		}
		m.Place, m.post.Config = p, config
		if config.Epoch != g.epoch {
			m.seatStores(n.current)
		}
		if m.shard == nil && !p.Heir && p.Seat < n.current.Settings.Shards {
			m.shard = shard.New(&m.post, &n.clock, n.current.ClusterID)
		}
		if m.shard != nil {
			m.shard.Configure(n.current, func(id cluster.MemgestID) *redundancy.Store { return m.store(id, m.Seat) })
		}
	}
	if config.Epoch != g.epoch {
		g.epoch, g.pingDue, g.others = config.Epoch, true, nil
	}
}

func (m *member) is(p cluster.Place) bool { return p.Seat == m.Seat && p.Member == m.Member }

// seatStores keeps the stores that the seat still needs and makes the rest.
func (m *member) seatStores(current *cluster.Map) {
	old := m.stores
	m.stores = nil
	for i := range current.Memgests {
		mg := &current.Memgests[i]
		layout := current.Layout(mg)
		shards := []int{redundancy.Parity}
		if _, parity := layout.Row(m.Seat); !parity {
			shards = shards[:0]
			for shard := range layout.Shards {
				if layout.Holds(m.Seat, true)>>shard&1 != 0 {
					shards = append(shards, shard)
				}
			}
		}
		for _, shard := range shards {
			id := redundancy.StoreID{Memgest: mg.ID, Shard: shard, Born: m.post.Config.Born(mg), Reset: m.post.Config.ResetEpoch(mg.ID, shard)}
			at := slices.IndexFunc(old, func(s *redundancy.Store) bool { return s.StoreID == id && !s.Closed() })
			// An heir that has become the coordinator keeps its copy for the
			// takeover, but only a complete one: commits did not wait for others.
			inherited := shard == m.Seat && !m.Heir
			switch {
			case at >= 0 && (!inherited || old[at].Holds() != 0):
				old[at].NewEpoch()
				m.stores = append(m.stores, old[at])
				old = slices.Delete(old, at, at+1)
			case !inherited:
				m.stores = append(m.stores, redundancy.NewStore(&m.post, id, layout, m.Since))
			}
		}
	}
	for _, s := range old {
		s.Close()
	}
}

// store returns the store that holds a shard of a memgest, or nil.
func (m *member) store(id cluster.MemgestID, shard int) *redundancy.Store {
	for _, s := range m.stores {
		if s.Memgest == id && (s.Shard == shard || s.Shard == redundancy.Parity) && !s.Closed() {
			return s
		}
	}
	return nil
}

func (m *member) receive(from cluster.NodeID, f *wire.Frame) {
	if f.Kind.ToHolder() {
		if s := m.store(cluster.MemgestID(f.Memgest), int(f.Shard)); s != nil {
			s.Receive(from, f)
		}
	} else if m.shard != nil {
		m.shard.Receive(from, f)
	}
}

func (m *member) flush(beat bool) {
	for _, s := range m.stores {
		s.Flush()
		if beat {
			s.Tidy()
		}
	}
	if m.shard != nil {
		m.shard.Flush()
		if beat {
			m.shard.Tidy()
		}
	}
}

func (m *member) charge() (n int64) {
	for _, s := range m.stores {
		n += s.Charge()
	}
	if m.shard != nil {
		n += m.shard.Charge()
	}
	return n
}

func (m *member) close() {
	for _, s := range m.stores {
		s.Close()
	}
	if m.shard != nil {
		m.shard.Close()
	}
}
