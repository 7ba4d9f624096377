#!/usr/bin/env bash
# Bugs in the pages of collections. scripts/mutants reads this file.

# The pages that a split has changed commit in a batch before the new one and the head.
mutant half-a-page-split engine/shard/pagetx.go \
	'tx.s.pageChanged(name, page.stored.hash)' \
	'tx.s.pageChanged(name, page.stored.hash); page.stored.pr.Flush()'
# A write to a collection that is allowed on a full node, as a pop is, does not wait for its commit.
mutant pop-skips-its-commit engine/shard/commit.go \
	't.wrote = t.wrote || !w.expiry' \
	't.wrote = t.wrote || !w.expiry; if w.Type.IsCollection() && tx.limited == 0 { continue }'
mutant orphans-never-collected engine/shard/orphans.go \
	'func (o *orphanSearch) searchAgain() { o.again = true }' \
	'func (o *orphanSearch) searchAgain() {}'
mutant copy-misses-changes engine/shard/pages.go \
	's.copies.sourceChanged(name)' \
	''
mutant handoff-misses-page engine/shard/pages.go \
	's.exportPageChanged(name, hash)' \
	''
mutant broken-tree-served engine/shard/takeover.go \
	'pr.mayLackPages = true' \
	''
test_mutant copy-past-memory-limit engine/shard/treecopy.go \
	'tx.limited++' \
	'' \
	TestABackgroundCopyKeepsToTheMemoryLimit testing/sim
test_mutant copy-misses-a-new-root engine/shard/treecopy.go \
	'page != nil && !name.number.IsBlob() {' \
	'page != nil && false {' \
	TestAPushAndAMoveInOneTransactionEndAtEverySize testing/sim
test_mutant page-read-before-remap engine/shard/pagetx.go \
	'page.draft.Changes(stored.Value)' \
	'page.draft.Changes(page.stored.bytes)' \
	TestAListGrowsWhileItsArenaIsRemapped redis/session
