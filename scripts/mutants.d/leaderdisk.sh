#!/usr/bin/env bash
# Bugs in the checks of a leader's files. scripts/mutants reads this file.

test_mutant ignore-the-seal daemon/leader/raftdb/open.go \
	'stored.total != db.total' \
	'false' \
	TestDamageIsFoundOrHarmless
test_mutant go-back-one-transaction daemon/leader/raftdb/pages.go \
	'case err != nil:
		return meta{}, err' \
	'case err != nil:
		return first, nil' \
	TestADamagedHeaderDoesNotTakeBackAVote
test_mutant ignore-snapshot-receipt daemon/leader/snapshots.go \
	'!bytes.Equal(want, got)' \
	'!bytes.Equal(got, got)' \
	TestADamagedSnapshotIsFoundOrHarmless
