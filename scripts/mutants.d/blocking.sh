#!/usr/bin/env bash
# Bugs in blocking commands. scripts/mutants reads this file.

test_mutant woken-pop-not-held redis/session/blocked.go \
	'case outcome != answered:' \
	'default:' \
	TestAPopIsNotAnsweredBeforeItsCommit
test_mutant pop-for-a-gone-client redis/session/blocked.go \
	'if s.inputEnded = true; s.waiter != nil {' \
	'if s.inputEnded = true; false {' \
	TestAClientThatHasGoneIsHandedNothing
test_mutant blocked-on-a-lost-slot redis/session/lines.go \
	' || b.sv.node.ServingShards() != b.checkedShards)' \
	')' \
	TestBlockedClientsOfANodeThatIsCutOffAreTold
