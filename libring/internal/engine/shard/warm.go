package shard

import "github.com/ringkv/ring/libring/internal/storage/index"

// WarmIndex starts loading a key's part of the index, and returns its hash.
func (s *Shard) WarmIndex(key []byte) (hash uint32) {
	hash = s.Hash(key)
	s.index.Prefetch(hash)
	return hash
}

// WarmRecord starts loading the records with a hash, after WarmIndex. If their
// blocks are missing it asks for them, so that a pipeline waits once for them all.
func (s *Shard) WarmRecord(hash uint32) {
	for _, e := range s.index.Find(hash) {
		pr := s.byID[e.Memgest()]
		pr.Arena.Prefetch(e.Addr())
		s.tx.upcoming.add(e)
		if s.ready && pr.Arena.Missing() > 0 {
			s.demandEarly(pr, e.Addr())
		}
	}
}

// demandEarly asks for a record's blocks, unless they are many. The command may need few
// of those, and would have to wait behind the rest.
func (s *Shard) demandEarly(pr *primary, addr uint64) {
	const manyBlocks = 16
	if !pr.Arena.SoundKey(addr) || pr.Arena.Size(addr) <= manyBlocks*s.env.BlockSize {
		pr.Demand(pr.Arena.Lacks(addr))
	}
}

// upcoming lists the records whose fronts WarmRecord loaded last, which is the order in
// which commands will most likely use them.
type upcoming struct {
	entries [32]index.Entry
	added   uint
	// expected is where warmNext will most likely find its record.
	expected uint
}

func (u *upcoming) add(e index.Entry) {
	u.entries[u.added%uint(len(u.entries))] = e
	u.added++
}

// warmNext starts loading the rest of the record that follows this one in the pipeline.
// Its checksums are tested before it is copied, and that would wait for each line in turn.
func (s *Shard) warmNext(at place) {
	u := &s.tx.upcoming
	const n = uint(len(u.entries))
	for i := u.expected; i < u.expected+n; i++ {
		if u.entries[i%n].Addr() == at.addr {
			u.expected = (i + 1) % n
			next := u.entries[u.expected]
			if pr := s.byID[next.Memgest()]; pr != nil {
				pr.Arena.PrefetchRest(next.Addr())
			}
			return
		}
	}
}
