package control

import (
	"fmt"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/invariant"
)

// checkSuccession panics unless m may follow old. A leader that crashes is replaced,
// but a bad map that was committed would reach every node.
func checkSuccession(old, m *cluster.Map) {
	if err := m.Check(); err != nil {
		panic(fmt.Sprintf("control: made a bad map: %v", err))
	}
	invariant.Assert(m.Version == old.Version+1, "map versions rise by one")
	invariant.Assert(m.Has(old.ClusterVersion), "the cluster version never falls")
	for g := range old.Live() {
		was, is := &old.Groups[g], &m.Groups[g]
		invariant.Assert(was.Epoch <= is.Epoch && is.Epoch <= m.Version, "a group's epoch is a map version, and never falls")
		if is.Founded != was.Founded {
			continue // It has been retired.
		}
		invariant.Assert(was.Settled <= is.Settled && is.Settled <= is.Epoch, "a settled epoch stays settled")
		for seat := range is.Seats {
			before, after := &was.Seats[seat], &is.Seats[seat]
			sameMembers := before.Owner == after.Owner && before.Heir == after.Heir
			invariant.Assert(sameMembers || is.Epoch == m.Version, "a change of members starts an epoch")
			if seat < m.Settings.Shards && before.Owner != after.Owner {
				invariant.Assert(after.Era > before.Era, "a new coordinator has a new era")
				invariant.Assert(before.Yield || before.Fence != nil || after.Fence != nil, "a coordinator yields its shard, or its successor is fenced")
			}
		}
	}
}
