#!/usr/bin/env bash
# Bugs in a sorted set's index of members. scripts/mutants reads this file.

test_mutant zset-tie-keeps-short-key engine/collection/zset/zset.go \
	's.lengthen(other, score)' \
	'_ = other' \
	TestSetFollowsAModel
test_mutant zset-trusts-hash engine/collection/zset/zset.go \
	'long || s.find(member, score).Found()' \
	'long || at.Found()' \
	TestSetFollowsAModel
