package control

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
)

const (
	versionLeap = 1 << 20
	// eraLeap is modest, because versions need a longer header past 4,096 eras.
	eraLeap = 256
)

// Needed returns the nodes that a restore from m must hear, or know to be dead.
// Any of them may hold a later map, or be serving under one.
func Needed(m *cluster.Map) (nodes []cluster.Node) {
	d := &draft{m: m}
	for _, n := range m.Nodes {
		if !n.Ended && (d.seats(n.ID) > 0 || d.isWitness(n.ID)) {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

// Restore returns the first map of leaders that have lost their log. The map m,
// last known to be current at seen, must be at least as late as that of every
// Needed node other than the dead.
//
// If none is dead, then no later map has had any effect, and the cluster goes on
// as it was. Otherwise the dead may have gone on without the rest, so that the
// survivors' copies are stale. Nothing can tell, so every shard is marked lost;
// the survivors keep what they have.
//
// The clock makes each restore from one backup land beyond the one before.
func Restore(m *cluster.Map, dead []cluster.NodeID, seen, now time.Time) *cluster.Map {
	r := m.Clone()
	r.Version = max(m.Version+versionLeap, uint64(max(now.UnixMilli(), 0)))
	r.Restored = cluster.Restored{From: m.Version, At: r.Version}
	var era uint64
	for _, g := range m.Groups {
		for _, seat := range g.Seats {
			era = max(era, seat.Era)
		}
	}
	era += eraLeap
	if len(dead) > 0 {
		era += uint64(max(now.Sub(seen), 0) / time.Minute)
	}
	for _, id := range dead {
		n := r.Node(id)
		n.Gone, n.Ended = true, true
	}
	d := &draft{m: r, committed: m}
	for g := range r.Live() {
		group := d.newEpoch(g)
		for shard := range r.Settings.Shards {
			group.Seats[shard].Era = era
			if len(dead) > 0 && d.ownsSlots(cluster.ShardID{Group: g, Shard: shard}) {
				markLost(group, shard, r.Memgests)
			}
		}
	}
	return r
}

// markLost marks a shard lost. It leaves the resets' epochs alone, so that nothing
// is wiped.
func markLost(group *cluster.Group, shard int, memgests []cluster.Memgest) {
	for _, mg := range memgests {
		if i := slices.IndexFunc(group.Resets, func(r cluster.Reset) bool { return r.Memgest == mg.ID && r.Shard == shard }); i >= 0 {
			group.Resets[i].Lost = true
		} else {
			group.Resets = append(group.Resets, cluster.Reset{Memgest: mg.ID, Shard: shard, Lost: true})
		}
	}
}
