#!/usr/bin/env bash
# Bugs in how seats return home, and in what a plan prints. scripts/mutants reads this file.

mutant cycles-stay-away control/homecoming.go \
	'slices.ContainsFunc(p.staying(g, m.seat, m.to.Domain), stays)' \
	'stays(m.seat) || len(p.staying(g, m.seat, m.to.Domain)) > 0'
mutant exchange-one-by-one control/handover.go \
	'p.promote(g, p.movingWith(g, seat))' \
	'p.promote(g, []int{seat})'
mutant plan-prints-homes control/planview.go \
	'p.loads(p.actualLayout())' \
	'p.loads(from)'
