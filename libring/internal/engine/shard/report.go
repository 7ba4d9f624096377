package shard

import (
	"iter"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/storage/arena"
)

// Report adds the coordinator's part to its member's report, which has an
// entry for each memgest.
func (s *Shard) Report(r *cluster.SeatReport) {
	r.Serving, r.Yielded = s.Serving(), s.yielded()
	r.WantEra = s.versions.halfUsed()
	r.Bytes += s.indexBytes()
	r.Scrub.Done, r.Purged = true, s.purge.done
	if s.export != nil {
		r.Handoff = s.export.report
	}
	for i := range r.Memgests {
		mr := &r.Memgests[i]
		pr := s.byID[mr.ID]
		mr.Whole, mr.Stuck = pr.Whole(), pr.Stuck()
		mr.Empty = s.isEmpty(pr)
		mr.Keys, mr.LiveBytes = pr.keys, pr.Arena.Live()
		mr.Rebuilt, mr.Rebuilding = pr.Rebuilding()
		mr.Bytes += pr.Arena.Bytes()
		r.Bytes += pr.Arena.Bytes()

		scrub := pr.ScrubReport()
		r.Scrub.ID, r.Scrub.Done = scrub.ID, r.Scrub.Done && scrub.Done
		r.Scrub.Bytes += scrub.Bytes
		r.Scrub.Steps += scrub.Steps
		r.Scrub.Findings = append(r.Scrub.Findings, scrub.Findings...)
	}
}

func (s *Shard) isEmpty(pr *primary) bool {
	if pr.keys > 0 || !s.ready || !pr.Idle() {
		return false
	}
	for _, m := range s.moves.all {
		if m.from == pr || m.awaited.pr == pr {
			return false
		}
	}
	return true
}

// Charge returns the memory that counts against the node's limit.
func (s *Shard) Charge() int64 {
	n := s.indexBytes()
	for _, pr := range s.primaries {
		n += pr.Arena.Extent()
	}
	return n
}

// MemgestCharge returns the part of Charge that is one memgest's arena.
func (s *Shard) MemgestCharge(id cluster.MemgestID) int64 {
	if pr := s.byID[id]; pr != nil {
		return pr.Arena.Extent()
	}
	return 0
}

// Bytes returns the memory in use.
func (s *Shard) Bytes() int64 {
	n := s.indexBytes()
	for _, pr := range s.primaries {
		n += pr.Arena.Bytes()
	}
	return n
}

// Keys returns the number of keys, and of those that have a deadline.
func (s *Shard) Keys() (keys, expiring int64) {
	for _, pr := range s.primaries {
		keys += pr.keys
		expiring += pr.Arena.Expiring()
	}
	return max(0, keys-int64(s.fallbacks.total)-s.foreign), expiring
}

// Whole reports whether the shard has every block of a memgest.
func (s *Shard) Whole(id cluster.MemgestID) bool { return s.byID[id].Whole() }

// Arenas yields each memgest's arena.
func (s *Shard) Arenas() iter.Seq2[cluster.MemgestID, *arena.Arena] {
	return func(yield func(cluster.MemgestID, *arena.Arena) bool) {
		for _, pr := range s.primaries {
			if !yield(pr.ID, pr.Arena) {
				return
			}
		}
	}
}
