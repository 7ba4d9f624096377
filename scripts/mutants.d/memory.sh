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
	'!s.post.CanGrow(pr.ID, total) || ' \
	''
mutant promise-past-the-limit engine/redundancy/credit.go \
	'cost > 0 && !s.env.CanGrow(s.Memgest, cost) || !s.canMap' \
	'cost < 0 && false || !s.canMap'
mutant never-overfull engine/sched/memory.go \
	'if excess <= 0 {' \
	'if true {'
mutant versions-outrun-their-era engine/shard/tx.go \
	'(s.version+1)>>counterBits != s.era' \
	'false'
mutant short-header-cuts-version storage/arena/record.go \
	'r.Version < 1<<48' \
	'true'
