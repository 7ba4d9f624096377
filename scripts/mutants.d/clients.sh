#!/usr/bin/env bash
# Bugs in the limits on what clients cost a node. scripts/mutants reads this file.

test_mutant guess-on-inside-multi redis/session/multi.go \
	'case s.wrongPasswords >= maxWrongPasswords:' \
	'case false:' \
	TestWrongPasswordsCountInsideMulti
test_mutant count-only-unsent-bytes redis/session/memory.go \
	'buffers{s.call.Buf, s.held}.size() + s.pieceBytes' \
	's.unsent()' \
	TestWhatIsCountedIsWhatTheHeapHolds
test_mutant compact-held-replies redis/session/output.go \
	'buf, end := s.call.Buf, s.sendableEnd()' \
	'buf, end := s.call.Buf, len(s.call.Buf)' \
	TestCompactKeepsHeldRepliesInOrder
test_mutant turn-without-a-budget daemon/datanode/clients.go \
	'return cs.commands.Work() > cs.workLimit }' \
	'return false }' \
	TestACrowdOfCostlyCommandsIsSpreadOverTurns
