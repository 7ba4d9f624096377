#!/usr/bin/env bash
# The proxy is not in the simulator, so its own tests must catch these.

test_mutant flush-trusts-a-changed-map daemon/proxy/everynode.go \
	'!isError(reply) && before == after' \
	'!isError(reply) && (before == after || write)' \
	TestCommandsOnAllNodesWhileSlotsMove
test_mutant flush-skips-unvouched-slots daemon/proxy/everynode.go \
	'!v.covered[slot] {' \
	'false {' \
	TestCommandsOnAllNodesWhileSlotsMove
test_mutant count-some-slots daemon/proxy/everynode.go \
	'case v.complete():' \
	'case true:' \
	TestCommandsOnAllNodesWhileSlotsMove
test_mutant scan-rounds-past-keys daemon/proxy/scan.go \
	'uint64(next.position) > roundedUp {' \
	'next.position != 0 {' \
	TestScanReturnsEachKeyOnceWithCursorsThatFitAFloat
test_mutant keys-starts-over daemon/proxy/scan.go \
	'from.position != 0 && last < from.last' \
	'false' \
	TestKeysRepeatsNoKeyWhenASliceIsSplit
