#!/usr/bin/env bash
# One bug for each script in engine/scenarios, which must catch it. scripts/mutants reads this file.

# scenario_mutant SCRIPT FILE OLD NEW
scenario_mutant() { test_mutant "scenario-${1#*_}" "$2" "$3" "$4" "TestScenarios/$1" engine/scenarios; }

scenario_mutant 01_commit engine/redundancy/primary.go \
	'case !h.complete():' \
	'case !h.complete(), h.parity && h.Seat == p.Layout.Shards+1:'
scenario_mutant 02_lost_frames engine/redundancy/store.go \
	'batch.Seq == t.tail.last()+1' \
	'batch.Seq > t.tail.last()'
scenario_mutant 03_quorum engine/redundancy/takeover.go \
	'!slices.ContainsFunc(p.holders, func(h *holder) bool { return h.probing })' \
	'slices.ContainsFunc(p.holders, func(h *holder) bool { return !h.probing })'
scenario_mutant 04_takeover engine/redundancy/takeover.go \
	'return h.begun && h.acked < t.longest' \
	'return false'
scenario_mutant 05_decode engine/redundancy/apply.go \
	'srs.MulAdd(coefficient, delta, j.sum[offset:offset+len(delta)])' \
	'srs.MulAdd(0, delta, j.sum[offset:offset+len(delta)])'
scenario_mutant 06_decode_two_shards engine/redundancy/reduce.go \
	'if f.Missing {' \
	'if false {'
scenario_mutant 07_deposed_coordinator engine/shard/lease.go \
	's.lease.until = max(s.lease.until, until)' \
	's.lease.until = 1 << 62'
scenario_mutant 08_handover control/handover.go \
	'case !s.Yield:' \
	'case true:
		case !s.Yield:'
scenario_mutant 09_handover_heir_dies control/draft.go \
	'group.Seats[i].Yield = false' \
	'_ = i'
scenario_mutant 10_handoff engine/shard/commit.go \
	's.export.changed(key, hash)' \
	'_ = key'
scenario_mutant 11_handoff_called_off control/handoffs.go \
	'm.Seat(loser).Purge = m.Version' \
	''
