#!/usr/bin/env bash
# Bugs in leases, fences and the choice of who sits where. scripts/mutants reads this file.

mutant skip-lease-check engine/shard/lease.go \
	's.lease.until = max(s.lease.until, until)' \
	's.lease.until = 1 << 62'
test_mutant lease-before-read-only engine/shard/ticket.go \
	't.s.lease.covers(t.turn) && ' \
	'' \
	TestPausedCoordinatorServesNoStaleRead testing/sim
mutant lift-fence-early control/fences.go \
	'fe.now-since >= fe.m.Settings.LeaseWait()' \
	'fe.now >= since'
mutant deposed-leader-grants control/notices.go \
	'notice.Lease, notice.LeaseMap = c.hb.Sent, nt.m.Version
			nt.step.Confirm = true' \
	'notice.Lease, notice.LeaseMap = c.hb.Sent, nt.m.Version'
mutant write-off-on-suspicion control/writeoff.go \
	'missing && !fo.reports.canSpare(g, nobody)' \
	'missing && false'
mutant reuse-versions control/draft.go \
	's.Era++' \
	''
mutant hand-over-before-yield control/handover.go \
	'case !s.Yield:' \
	'case true:
		case !s.Yield:'
