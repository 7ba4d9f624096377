package shard

import (
	"math"

	"github.com/ringkv/ring/libring/internal/storage/index"
)

// Scan visits about count keys of some shards, in the order of their hashes from
// position from, and returns where to go on. A position is a hash, and every
// shard of a cluster hashes alike, so it means the same after the index grows,
// the shard fails over or the key passes to another shard. Once visit returns
// false, the scan ends with the keys of that hash. Staged writes are not seen.
func Scan(shards []*Tx, from uint32, count int, visit func(*Tx, Item) (more bool)) (next uint32, done bool) {
	// ahead is each shard's lowest hash that has yet to be visited.
	ahead := make([]uint64, len(shards))
	for i, tx := range shards {
		tx.lost = tx.lost || tx.s.lost
		tx.sawAll = true
		if tx.s.frozen {
			// Some of its keys may already have changed under their next owner.
			tx.retry = true
			return from, false
		}
		ahead[i] = tx.s.hashFrom(uint64(from))
	}
	for more := true; more && count > 0; {
		hash := uint64(hashSpace)
		for _, h := range ahead {
			hash = min(hash, h)
		}
		if hash == hashSpace {
			return 0, true
		}
		for i, tx := range shards {
			if ahead[i] == hash {
				cost, wanted := tx.visitHash(uint32(hash), visit)
				count, more, ahead[i] = count-cost, more && wanted, tx.s.hashFrom(hash+1)
			}
		}
		if hash == math.MaxUint32 {
			return 0, true
		}
		from = uint32(hash) + 1
	}
	return from, false
}

// hashFrom returns the lowest hash in the index that is at least from, or hashSpace.
func (s *Shard) hashFrom(from uint64) uint64 {
	if from < hashSpace {
		if hash, run := s.index.Next(uint32(from)); len(run) > 0 {
			return uint64(hash)
		}
	}
	return hashSpace
}

// visitHash visits the keys that have one hash, and returns what they count for.
// The caller cannot see the work that hidden and expired records take, so a large
// one of those counts for several keys.
func (tx *Tx) visitHash(hash uint32, visit func(*Tx, Item) bool) (cost int, more bool) {
	const bytesPerKey = 1024
	s := tx.s
	records, ok := s.readRun(hash)
	// The scan goes on even so, to ask for the other missing blocks too.
	tx.retry = tx.retry || !ok
	cost, more = max(len(records), 1), true
	for i := range records {
		r := &records[i]
		switch item := r.item(&r.Record); {
		case r.behind || !s.mine(r.Key):
			cost += len(r.Key) / bytesPerKey
		case !s.expired(&r.Record) && !tx.allFieldsDue(&item):
			more = visit(tx, item) && more
		case tx.staged(r.Key, hash) == nil:
			tx.stage(r.Key, hash, r.holding).expiry = true
			cost += r.Size() / bytesPerKey
		}
	}
	return cost, more
}

// CommitAll ends the transactions of a Scan, which may only have deleted keys. It
// commits all of them or none. If some could commit while another had to wait, each
// try would count as progress and bring on the next at once.
func CommitAll(shards []*Tx) ([]Ticket, Outcome) {
	for _, tx := range shards {
		if tx.admit() == Done {
			continue
		}
		_, outcome := tx.Commit()
		for _, other := range shards {
			other.Abort()
		}
		return nil, outcome
	}
	tickets := make([]Ticket, len(shards))
	for i, tx := range shards {
		tickets[i], _ = tx.Commit()
	}
	return tickets, Done
}

// HasUncountedKeys reports whether Count may be too high, so that only a Scan can
// tell. That is so while keys of other shards' slots are being purged: if the
// shard has changed hands since the handoff, nobody knows how many are left.
func (tx *Tx) HasUncountedKeys() bool { return tx.s.purging() }

// Count returns the number of keys, expired ones that await collection included.
func (tx *Tx) Count() int64 {
	s := tx.s
	tx.retry = tx.retry || len(s.duplicateHashes) > 0 || s.frozen
	tx.sawAll = true
	return max(0, int64(s.index.Len()-s.fallbacks.total)-s.foreign)
}

// walk calls visit for up to n runs of entries from *cursor on, moving the
// cursor round the table, until visit returns false. visit may change the index.
func (s *Shard) walk(cursor *uint32, n int, visit func(hash uint32, run []index.Entry) bool) {
	for range min(n, s.index.Len()+1) {
		hash, run := s.index.Next(*cursor)
		if *cursor = hash + 1; len(run) == 0 {
			*cursor = 0
		} else if !visit(hash, run) {
			return
		}
	}
}
