#!/usr/bin/env bash
# Bugs in deciding who is dead. scripts/mutants reads this file.

mutant hint-is-proof control/liveness.go \
	'p.mark(c, true, false)' \
	'p.mark(c, true, true)'
mutant hint-is-witness control/failover.go \
	'p.knownDead(w)' \
	'p.knownDead(w) || p.nodes[w].Gone'
mutant any-successor-is-proof control/liveness.go \
	' || next.Name != c.Name || next.PeerAddr != c.PeerAddr' \
	''
mutant hint-costs-only-copy control/writeoff.go \
	' && !p.mayHoldOnlyCopy(g, id)' \
	''
mutant heard-node-stays-gone control/nodes.go \
	'p.revive(c)' \
	''
mutant no-grace-after-return control/writeoff.go \
	'const returnGrace = 2' \
	'const returnGrace = 0'
mutant keep-half-open-data engine/node/links.go \
	'n.links.stalled = append(n.links.stalled, stalledLink{l.peer, wire.Data})' \
	''
