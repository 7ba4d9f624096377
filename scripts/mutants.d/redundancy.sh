#!/usr/bin/env bash
# Bugs in commits, takeovers and decoding. scripts/mutants reads this file.

mutant ack-before-one-parity engine/redundancy/primary.go \
	'case !h.complete():' \
	'case !h.complete(), h.parity && h.Seat == p.Layout.Shards+1:'
mutant skip-levelling engine/redundancy/takeover.go \
	'return h.begun && h.acked < t.longest' \
	'return false'
mutant decode-off-the-cut engine/redundancy/apply.go \
	'srs.MulAdd(coefficient, delta, j.sum[offset:offset+len(delta)])' \
	'srs.MulAdd(0, delta, j.sum[offset:offset+len(delta)])'
mutant drop-stable-sums engine/redundancy/follower.go \
	's.applySums(w.cut)' \
	's.applySums(0)'
mutant trust-one-quorum-copy model/scheme/scheme.go \
	'return sc.Copies + sc.M - sc.Acks()' \
	'return 1'
