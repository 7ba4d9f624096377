#!/usr/bin/env bash
# Bugs in the commands that cover all of a node's keys. scripts/mutants reads this file.

mutant scan-follows-its-slot redis/command/scan.go \
	'case len(slots) > 0:' \
	'case len(slots) > 0 && (upper == 0 || upper == uint64(slots[0])+1):'
mutant scan-one-shard-only redis/session/walk.go \
	'shards = append(shards, tx)' \
	'shards = append(shards[:0], tx)'
mutant scan-shows-hidden-keys engine/shard/scan.go \
	'r.behind || !s.mine(r.Key)' \
	'r.behind'
test_mutant count-keys-being-purged engine/shard/scan.go \
	'return tx.s.purging()' \
	'return false' \
	TestCountAfterAFailoverInAPurge testing/sim
test_mutant flush-ignores-new-slots redis/session/walk.go \
	'w.Position = 0' \
	'' \
	TestFlushAcrossAPlan testing/sim
test_mutant flush-ignores-lost-slots redis/session/walk.go \
	'case w.slotsLeft:' \
	'case false:' \
	TestFlushAcrossAPlan testing/sim
