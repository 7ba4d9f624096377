#!/usr/bin/env bash
# Bugs that let damaged memory spread, and in leaving a holder behind. scripts/mutants reads this file.

mutant read-unchecked-record storage/arena/verify.go \
	'inside && checksum.FirstBad(a.lines(addr, limit)) < 0' \
	'inside'
mutant write-over-unchecked-bytes storage/arena/verify.go \
	'a.missing+a.unchecked == 0 && checksum.FirstBad(a.lines(from, to)) < 0' \
	'a.missing+a.unchecked == 0'
mutant adopt-unchecked-copy storage/arena/verify.go \
	'checksum.Block(a.Block(b)) == a.inherited[b]' \
	'true'
mutant fill-from-damaged-block engine/redundancy/rebuild.go \
	'!p.Arena.SoundKeys(block)' \
	'false'
test_mutant share-damaged-block engine/redundancy/reduce.go \
	'case p.Arena.SoundBlock(a.block):' \
	'case !p.Arena.IsMissing(a.block):' \
	TestDamageDoesNotReachAnotherShardsDecode testing/sim
mutant decode-from-damaged-holder engine/redundancy/reduce.go \
	'discrepancy != 0 && !f.Scrub' \
	'false'
mutant believe-damaged-locators engine/redundancy/locators.go \
	'	if l.sound() {' \
	'	if true {'
mutant serve-without-all-locators engine/redundancy/takeover.go \
	'p.unlocated = t.incomplete' \
	''
mutant scrub-skips-locators engine/redundancy/scrub.go \
	'case c.block < p.Arena.Top() && p.env.ClusterVersion >= cluster.Version2:' \
	'case false:'
mutant new-frames-before-upgrade engine/redundancy/scrub.go \
	' && p.env.ClusterVersion >= cluster.Version2' \
	''
mutant read-from-holder-left-behind engine/redundancy/holder.go \
	'uint64(block) < h.cursor && !p.leftBehind(h)' \
	'uint64(block) < h.cursor'
mutant restart-keeps-old-blocks engine/redundancy/quorum.go \
	'for len(t.blocks) > 0 {' \
	'for false {'
test_mutant refilling-is-no-witness engine/redundancy/takeover.go \
	'h.complete() || h.refilling' \
	'h.complete()' \
	TestQuorumWritesGoOnPastASilentHolder testing/sim
test_mutant give-up-on-a-slow-copy engine/redundancy/decode.go \
	'p.holds(h, block) && answered>>i&1 == 0' \
	'p.holds(h, block) && answered == 0' \
	TestDecodeWaitsForANeighboursSlowCopy testing/sim
test_mutant wait-for-silent-holder engine/redundancy/quorum.go \
	'return h.probing &&' \
	'return false &&' \
	TestQuorumWritesGoOnPastASilentHolder testing/sim
test_mutant trust-an-unconfirmed-fill engine/redundancy/quorum.go \
	'len(h.fills) > 0' \
	'false' \
	TestAQuorumKeepsItsOnlyCompleteHolder testing/sim
test_mutant acks-put-off-a-lost-fill engine/redundancy/holder.go \
	'ack.Applied <= h.filledAsOf' \
	'true' \
	TestALostFillIsSentAgainThoughWritesNeverPause testing/sim
test_mutant never-throttle-handoff engine/shard/throttle.go \
	't.rounds > freeRounds' \
	'false' \
	TestHandoffEndsThoughLargeKeysAreRewritten testing/sim
test_mutant mend-a-freed-stripe engine/redundancy/reduce.go \
	' && s.users[n] > 0' \
	'' \
	TestMendLeavesAFreedStripeZero
