package shard

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/engine/redundancy"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/storage/index"
)

// memgests is the shard's part of each memgest, and where new keys go.
type memgests struct {
	primaries      []*primary
	byID           [cluster.MaxMemgests + 1]*primary
	defaultPrimary *primary
	rules          cluster.Rules
}

// primary is a redundancy.Primary and the shard's bookkeeping for it.
type primary struct {
	*redundancy.Primary
	cluster.Memgest
	keys    int64
	deleted bool

	// reset is the epoch of the last loss that the primary has dealt with.
	reset uint64
	// indexSized says that the index has been sized for the locators of a takeover.
	indexSized bool
	// mayLackPages is set from a loss until the collections that it broke are dropped.
	mayLackPages bool

	pendingDeletes pendingDeletes
	// lastMultiKey is the last batch that holds a transaction with several keys.
	lastMultiKey uint64

	demand demand
	// overfull is a node that is past its limit and wants the primary to shrink, if any.
	overfull cluster.NodeID

	compactor  compactor
	thermostat *thermostat
	expiry     expiryPass
	// drainCursor is the position of the pass that empties a closing memgest.
	drainCursor uint32
}

func (pr *primary) at(addr uint64) index.Entry { return index.At(uint8(pr.ID), addr) }

// setMemgests brings the primaries in line with a map. See Configure.
func (s *Shard) setMemgests(m *cluster.Map, own func(cluster.MemgestID) *redundancy.Store) {
	s.primaries = slices.DeleteFunc(s.primaries, func(pr *primary) bool {
		// A memgest's number may have been given to a new one since the last map.
		if mg := m.Memgest(pr.ID); mg == nil || mg.Created != pr.Created {
			s.dropPrimary(pr)
		}
		return pr.deleted
	})
	group := s.env.Config
	for i := range m.Memgests {
		mg := &m.Memgests[i]
		reset := group.ResetEpoch(mg.ID, s.env.Seat)
		pr := s.byID[mg.ID]
		if pr == nil {
			pr = &primary{Primary: redundancy.NewPrimary(s.env, s, mg, m.Layout(mg)), reset: reset}
			s.primaries, s.byID[mg.ID] = append(s.primaries, pr), pr
		}
		pr.Memgest = *mg
		if reset > pr.reset {
			s.giveUp(pr)
			pr.reset = reset
		}
		if group.Epoch != s.epoch {
			pr.NewEpoch(own(mg.ID))
		}
		pr.Scrub(m.Scrub)
	}
	s.defaultPrimary = s.byID[m.Default]
}

func (s *Shard) dropPrimary(pr *primary) {
	elsewhere := func(e index.Entry) bool { return e.Memgest() != uint8(pr.ID) }
	if pr.keys > 0 {
		s.index.Filter(elsewhere)
	}
	s.pages.Filter(elsewhere)
	pr.Close()
	pr.deleted, s.byID[pr.ID] = true, nil
}
