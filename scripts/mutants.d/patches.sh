#!/usr/bin/env bash
# Bugs in letting patches share an operation of the log. scripts/mutants reads this file.

test_mutant patch-a-sealed-batch storage/arena/patch.go \
	'p.batch == j.Batch' \
	'true' \
	TestPatchesOfOnePlaceShareAnOperation storage/arena
test_mutant patch-before-a-free storage/arena/space.go \
	'a.recentPatches = recentPatches{}' \
	'' \
	TestAPatchIsNotMovedBeforeAFree storage/arena
