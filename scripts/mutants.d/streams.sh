#!/usr/bin/env bash
# Bugs in streams. scripts/mutants reads this file.

test_mutant stream-id-follows-clock engine/collection/stream/stream.go \
	'millis > s.counters.LastID.Millis' \
	'millis != s.counters.LastID.Millis' \
	TestAgainstAModel
test_mutant entry-has-two-owners engine/collection/stream/pending.go \
	's.tree.Delete(key.owned(c.group, owner, id))' \
	'' \
	TestAgainstAModel
test_mutant lag-ignores-a-trim engine/collection/stream/groups.go \
	' && !g.LastDelivered.Less(oldest) && ' \
	' && ' \
	TestAgainstAModel
