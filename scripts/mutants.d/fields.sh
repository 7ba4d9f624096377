#!/usr/bin/env bash
# Bugs in the expiry of fields. scripts/mutants reads this file.

test_mutant serve-a-due-field engine/shard/tx.go \
	'&& tx.s.hasDueFields(&item) {' \
	'&& false {' \
	TestDueFieldsAreGoneForEveryCommand redis/session
test_mutant scan-a-spent-hash engine/shard/scan.go \
	' && !tx.allFieldsDue(&item)' \
	'' \
	TestDueFieldsAreGoneForEveryCommand redis/session
test_mutant expire-all-fields-at-once engine/shard/fields.go \
	'return s.pageSize() / 16' \
	'return 1 << 30' \
	TestManyDueFieldsAreRemovedInSteps redis/session
test_mutant forget-field-deadlines storage/arena/arena.go \
	'first.expiresBy(due)' \
	'' \
	TestUnreadFieldsAreCollected redis/session
