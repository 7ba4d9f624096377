#!/usr/bin/env bash
# Bugs in deciding who is dead. scripts/mutants reads this file.

mutant hint-is-proof control/liveness.go \
	'fd.mark(c, true, false)' \
	'fd.mark(c, true, true)'
mutant hint-is-witness control/fences.go \
	'fe.nodes.knownDead(w)' \
	'fe.nodes.knownDead(w) || fe.nodes.byID[w].Gone'
mutant any-successor-is-proof control/liveness.go \
	' || next.Name != c.Name || next.PeerAddr != c.PeerAddr' \
	''
mutant hint-costs-only-copy control/writeoff.go \
	' && !fo.mayHoldOnlyCopy(g, id)' \
	''
mutant heard-node-stays-gone control/nodes.go \
	'fd.revive(c)' \
	''
mutant no-grace-after-return control/writeoff.go \
	'const returnGrace = 2' \
	'const returnGrace = 0'
mutant keep-half-open-data engine/node/links.go \
	'n.links.stalled = append(n.links.stalled, stalledLink{l.peer, wire.Data})' \
	''
