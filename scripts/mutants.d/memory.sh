#!/usr/bin/env bash
# Bugs in free space, compaction, memory limits and counters. scripts/mutants reads this file.

mutant reuse-a-live-neighbour storage/arena/freespace.go \
	'hole != none && a.starts.next(hole) > addr' \
	'hole != none'
mutant move-under-a-frontier storage/arena/compact.go \
	'	a.dropFrontiers(target)' \
	''
mutant old-bytes-taken-for-zeros storage/arena/compact.go \
	'	a.markWritten(target)' \
	''
mutant move-keeps-old-locator storage/arena/compact.go \
	'a.Journal.Mark(wire.OpDrop, from)' \
	'_ = wire.OpDrop'
mutant grow-past-own-limit engine/shard/room.go \
	'!s.env.CanGrow(pr.ID, total) || ' \
	''
mutant ignore-a-full-holder engine/shard/room.go \
	'credit, full := pr.Reserve(top)' \
	'credit, full := redundancy.Granted, s.env.Self'
mutant versions-outrun-their-era engine/shard/versions.go \
	'(v.last+1)>>counterBits != v.era' \
	'false'
mutant short-header-cuts-version storage/arena/record.go \
	'r.Version < 1<<48' \
	'true'
test_mutant never-overfull engine/sched/memory.go \
	'if excess <= 0 {' \
	'if true {' \
	TestLimitHoldsAsSizesChange testing/sim
test_mutant take-back-a-fresh-promise engine/redundancy/credit.go \
	't.limit > len(t.blocks) && s.env.Now < t.grantedUntil' \
	'false' \
	TestCachesOfIdleShardsMakeRoom testing/sim
test_mutant borrow-by-asking engine/shard/room.go \
	'	if outcome == Done {
		s.env.WillGrow(growth)
	}' \
	'	s.env.WillGrow(growth)' \
	TestDrainThatMayBorrowDoesNotSpin testing/sim
test_mutant list-a-hole-twice storage/arena/widen.go \
	'hole = a.holeAround(hole.start)' \
	'' \
	TestHoleThatGrowsDownwardsWhileItIsWidenedStaysOneHole
