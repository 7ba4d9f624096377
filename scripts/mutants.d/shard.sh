#!/usr/bin/env bash
# Bugs in transactions, moves and handoffs. scripts/mutants reads this file.

mutant retire-old-version-first engine/shard/commit.go \
	'at, wait{w.to, w.to.Head()})' \
	'at, wait{})'
mutant read-uncommitted-write engine/shard/lookup.go \
	'at.pr.Pending(r.Version)' \
	'false'
mutant read-uncommitted-delete engine/shard/lookup.go \
	'seq > pr.Committed()' \
	'false'
mutant expire-without-logging engine/shard/tx.go \
	'tx.stage(key, hash, at).expiry = true' \
	''
mutant miss-instead-of-lost engine/shard/tx.go \
	'!ok && !staged && tx.s.lost' \
	'!ok && !staged && false'
mutant ignore-half-done-moves engine/shard/lookup.go \
	'old.Version >= newer.Version || !bytes.Equal(old.Key, newer.Key)' \
	'true'
mutant handoff-forgets-changes engine/shard/commit.go \
	's.export.changed(key, hash)' \
	'_ = key'
mutant keep-nothing engine/shard/commit.go \
	'old.pr.Arena.Keep(old.addr)' \
	''
