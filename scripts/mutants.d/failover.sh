#!/usr/bin/env bash
# Bugs in leases, fences and the choice of who sits where. scripts/mutants reads this file.

mutant skip-lease-check engine/shard/shard.go \
	's.lease = max(s.lease, until)' \
	's.lease = 1 << 62'
mutant lease-before-read-only engine/shard/ticket.go \
	't.s.leased > t.turn && ' \
	''
mutant lift-fence-early control/failover.go \
	'p.now-since >= p.m.Settings.LeaseWait()' \
	'p.now >= since'
mutant deposed-leader-grants control/policy.go \
	'notice.Lease, notice.LeaseMap = c.hb.Sent, p.m.Version
			p.step.Confirm = true' \
	'notice.Lease, notice.LeaseMap = c.hb.Sent, p.m.Version'
mutant write-off-on-suspicion control/writeoff.go \
	'missing && !p.canSpare(g, nobody)' \
	'missing && false'
mutant reuse-versions control/failover.go \
	's.Era++' \
	''
mutant hand-over-before-yield control/handover.go \
	'case !s.Yield:' \
	'case true:
		case !s.Yield:'
