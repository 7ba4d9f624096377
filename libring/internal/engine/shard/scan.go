package shard

import (
	"math"

	"github.com/ringkv/ring/libring/internal/storage/index"
)

// Scan visits about count keys in the order of their hashes, from position
// from, and returns where to go on. A position is a hash, so it means the same
// after the index grows or the shard fails over. Once visit returns false, the
// scan ends with the keys of that hash. Staged writes are not seen.
func (tx *Tx) Scan(from uint32, count int, visit func(Item) (more bool)) (next uint32, done bool) {
	s := tx.s
	tx.lost = tx.lost || s.lost
	tx.sawAll = true
	if s.frozen {
		tx.retry = true
		return from, false
	}
	for more := true; more && count > 0; {
		hash, run := s.index.Next(from)
		if len(run) == 0 {
			return 0, true
		}
		count -= len(run)
		records, ok := s.readRun(hash)
		tx.retry = tx.retry || !ok // but go on, to ask for the other blocks too
		for i := range records {
			switch r := &records[i]; {
			case r.behind || !s.mine(r.Key):
			case !s.expired(&r.Record):
				more = visit(r.item(&r.Record)) && more
			case tx.staged(r.Key, hash) == nil:
				tx.stage(r.Key, hash, r.holding).expiry = true
			}
		}
		if hash == math.MaxUint32 {
			return 0, true
		}
		from = hash + 1
	}
	return from, false
}

// Count returns the number of keys, expired ones that await collection included.
func (tx *Tx) Count() int64 {
	s := tx.s
	tx.retry = tx.retry || len(s.twins) > 0 || s.frozen
	tx.sawAll = true
	return max(0, int64(s.index.Len()-s.pairs.total)-s.foreign)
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
