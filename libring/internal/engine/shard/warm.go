package shard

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
		if pr.Arena.Prefetch(e.Addr()); s.ready && pr.Arena.Missing() > 0 {
			pr.Demand(pr.Arena.Lacks(e.Addr()))
		}
	}
}
