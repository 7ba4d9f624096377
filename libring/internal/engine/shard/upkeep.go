package shard

// keepUp does the work that a shard does between requests. Each step is bounded, and
// each goes through the same logs as a client's write.
func (s *Shard) keepUp() {
	if len(s.duplicateHashes) > 0 {
		s.settleDuplicates()
		return
	}
	s.handOff()
	s.keepUpPages()
	compacting := false
	for _, pr := range s.primaries {
		compacting = s.compact(pr) || compacting
		if pr.Arena.HasDeadlines() {
			s.collectExpired(pr)
		}
		if pr.Closing {
			s.drain(pr)
		}
		if pr.thermostat != nil {
			s.regulate(pr)
		}
	}
	if len(s.dueHashes.keys) > 0 {
		s.expireFields()
	}
	if !compacting {
		s.earned = 0
	}
	if s.cache.toAge > 0 {
		s.ageKeys()
	}
	s.relieveOverfull()
	s.makeRoom()
}
