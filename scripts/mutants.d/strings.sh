#!/usr/bin/env bash
# Bugs in changing large strings in place. scripts/mutants reads this file.

mutant patch-keeps-old-front engine/shard/patches.go \
	'w.to.Arena.OverwriteFront(w.old.addr, &w.Record)' \
	''
test_mutant patch-unchecked-bytes engine/shard/patches.go \
	'tx.checkPart(w.to, w.Value[offset:offset+len(data)])' \
	'' \
	TestChangesInPlaceDoNotSpreadDamage testing/sim
test_mutant copy-forgets-patches engine/shard/patches.go \
	'copy(value[p.offset:], p.data)' \
	'_ = p' \
	TestPatchesAreSeenInsideMultiAndOutliveTheirCoordinator redis/session
