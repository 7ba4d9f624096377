package shard

// WarmIndex starts loading a key's part of the index, and returns its hash.
func (s *Shard) WarmIndex(key []byte) (hash uint32) {
	hash = s.Hash(key)
	s.index.Prefetch(hash)
	return hash
}

// WarmRecord starts loading the records with a hash, after WarmIndex.
func (s *Shard) WarmRecord(hash uint32) {
	for _, e := range s.index.Find(hash) {
		s.byID[e.Memgest()].Arena.Prefetch(e.Addr())
	}
}
