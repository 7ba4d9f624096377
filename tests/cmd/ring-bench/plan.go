package main

import (
	"context"
	"fmt"
	"log"
	"slices"
)

// suite is a named set of measurements.
type suite struct {
	name, about string
	define      func(*plan)
}

// plan is what a suite measures and how the figures are compared.
type plan struct {
	*options
	rounds int
	trials []*trial
	rows   []row
}

// trial is one life of a cluster: it is started and loaded, the steps run in
// order, and it is stopped.
type trial struct {
	bed   bed
	steps []step
}

type step struct {
	into    *series
	measure measurement
}

// measurement takes one figure from a running cluster.
type measurement func(context.Context, *site) (float64, error)

// series is one figure, with a value from each round so far.
type series struct {
	name, unit string
	values     []float64
}

// row shows a figure, or the ratio of two. Its targets bind the ratio if there
// is one, and else the figure.
type row struct {
	label        string
	figure, over *series
	targets      []target
	cell         *cell
}

// keys scales a number of keys.
func (p *plan) keys(n int) int { return max(int(float64(n)*p.Scale), 100) }

// measure adds a step to the trial on b. Steps on equal beds share a cluster,
// and trials run in the order of their first steps.
func (p *plan) measure(b bed, name, unit string, m measurement) *series {
	i := slices.IndexFunc(p.trials, func(t *trial) bool { return t.bed == b })
	if i < 0 {
		i, p.trials = len(p.trials), append(p.trials, &trial{bed: b})
	}
	s := &series{name: name, unit: unit}
	p.trials[i].steps = append(p.trials[i].steps, step{s, m})
	return s
}

// noted adds a figure that an earlier step on b leaves in *value.
func (p *plan) noted(b bed, name, unit string, value *float64) *series {
	return p.measure(b, name, unit, func(context.Context, *site) (float64, error) { return *value, nil })
}

func (p *plan) show(label string, figure *series, targets ...target) {
	p.compare(label, figure, nil, targets...)
}

func (p *plan) compare(label string, figure, over *series, targets ...target) {
	p.rows = append(p.rows, row{label: label, figure: figure, over: over, targets: targets})
}

// execute runs the rounds. It stops at the first failure, and then drops the
// unfinished round so that no figure is left without its counterpart.
func (p *plan) execute(ctx context.Context, name string, try func(context.Context, *trial) error) error {
	for round := range p.rounds {
		for _, t := range p.trials {
			log.Printf("%s, round %d of %d: %v", name, round+1, p.rounds, t.bed)
			if err := try(ctx, t); err != nil {
				p.keepRounds(round)
				return fmt.Errorf("%v: %w", t.bed, err)
			}
		}
	}
	return nil
}

func (p *plan) keepRounds(n int) {
	for _, t := range p.trials {
		for _, s := range t.steps {
			s.into.values = s.into.values[:n]
		}
	}
}
