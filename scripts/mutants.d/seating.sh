#!/usr/bin/env bash
# Bugs in how seats return home, and in what a plan prints. scripts/mutants reads this file.

mutant cycles-stay-away control/homecoming.go \
	'slices.ContainsFunc(ho.seating.staying(g, m.seat, m.to.Domain), stays)' \
	'stays(m.seat) || len(ho.seating.staying(g, m.seat, m.to.Domain)) > 0'
mutant exchange-one-by-one control/handover.go \
	'ho.promote(g, ho.movingWith(g, seat))' \
	'ho.promote(g, []int{seat})'
mutant plan-prints-homes control/planview.go \
	'pl.loads(pl.actualLayout())' \
	'pl.loads(from)'
