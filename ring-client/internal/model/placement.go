package model

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/ringkv/ring/libring/slicing"
)

const maxNodes = 2000

type placementCmd struct {
	Nodes      []int    `placeholder:"N" help:"Sizes to grow through, in data nodes (default: the smallest, 20, 100 and 1000)."`
	Strategies []string `name:"strategy" default:"balanced,random,jumping,rotation" placeholder:"NAME" help:"Strategies to compare (default: ${default})."`
	MaxWeight  int      `default:"1" placeholder:"W" help:"Give hosts random weights from 1 to W (default: ${default})."`
	Seed       uint64   `default:"1" placeholder:"N" help:"Seed for the weights (default: ${default})."`
	shapeFlags
	outputFlags
}

func (*placementCmd) Help() string {
	return `Each host runs a coordinator and a parity node, in groups of 3+2 unless flags say otherwise. The cluster grows through the sizes; at each, the table shows its balance and what one more host would move.

Example:

  ring-client model placement --nodes 10,50,200 --max-weight 4`
}

func (c *placementCmd) group() shape { return c.over(shape{usualShards, usualRedundant}) }

// smallest returns the number of nodes on the fewest hosts that can hold a group.
func (c *placementCmd) smallest() int { return 2 * (c.group().Shards + c.group().Redundant) }

func (c *placementCmd) Validate() error {
	errs := []error{c.checkShape(), within("--max-weight", c.MaxWeight, 1, 1000), within("the number of strategies", len(c.Strategies), 1, 4)}
	for _, n := range c.Nodes {
		errs = append(errs, within("--nodes, at two a host,", n, c.smallest(), maxNodes))
	}
	for _, name := range c.Strategies {
		_, err := slicing.ParseStrategy(name)
		errs = append(errs, err)
	}
	return firstError(errs...)
}

func (c *placementCmd) Run(ctx context.Context, out io.Writer) error {
	sizes := c.Nodes
	if len(sizes) == 0 {
		sizes = []int{c.smallest(), max(c.smallest(), 20), 100, 1000}
	}
	sizes = slices.Compact(slices.Sorted(slices.Values(sizes)))
	r := placementReport{shape: c.group()}
	layouts := make([]slicing.Layout, len(c.Strategies))
	for _, n := range sizes {
		for i, name := range c.Strategies {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			t, err := c.try(&layouts[i], name, n)
			if err != nil {
				return usageError{fmt.Errorf("at %d nodes: %w", n, err)}
			}
			r.Strategies = append(r.Strategies, t)
		}
	}
	var err error
	if r.Collectors, err = c.collect(sizes); err != nil {
		return err
	}
	return c.print(out, r)
}

// try grows a layout to n nodes, and sees what one more host would do to it.
func (c *placementCmd) try(layout *slicing.Layout, name string, n int) (trial, error) {
	strategy, err := slicing.ParseStrategy(name)
	if err != nil {
		return trial{}, err
	}
	s, nodes := c.group(), simulatedNodes(n+2, c.MaxWeight, c.Seed)
	if *layout, err = slicing.Plan(*layout, nodes[:n], s.Shards, s.Redundant, strategy); err != nil {
		return trial{}, err
	}
	next, err := slicing.Plan(*layout, nodes, s.Shards, s.Redundant, strategy)
	if err != nil {
		return trial{}, err
	}
	t, before := trial{Strategy: strategy.String(), Least: newShare(nodes, n)}, totalsOf(*layout, s.Shards)
	t.describe(before, nodes[:n])
	t.compare(before, totalsOf(next, s.Shards))
	return t, nil
}

// collected is how many ranges of slots each of Random Slicing's strategies for
// collecting gaps leaves, at one size of cluster.
type collected struct {
	Nodes          int `json:"nodes"`
	Greedy         int `json:"greedy"`
	CutShiftSorted int `json:"cutshift_sorted"`
}

// collect runs plain Random Slicing, with no groups, through the sizes.
func (c *placementCmd) collect(sizes []int) (rows []collected, err error) {
	var greedy, cutShift slicing.Table
	for _, n := range sizes {
		weights := map[string]int{}
		for _, node := range simulatedNodes(n, c.MaxWeight, c.Seed) {
			if node.Coordinates {
				weights[node.Name] = node.Weight
			}
		}
		if greedy, err = greedy.Reslice(weights, slicing.Greedy); err != nil {
			return nil, err
		}
		if cutShift, err = cutShift.Reslice(weights, slicing.CutShiftSorted); err != nil {
			return nil, err
		}
		rows = append(rows, collected{n, len(greedy), len(cutShift)})
	}
	return rows, nil
}

type placementReport struct {
	shape
	Strategies []trial     `json:"strategies"`
	Collectors []collected `json:"collectors"`
}

func (r placementReport) table(t *table) {
	t.row("Groups of %s. From MOVED on, the columns are for adding one more host.\n", r.text())
	t.row("NODES|STRATEGY|GROUPS|SLICES|COORD PEAK|PARITY PEAK|PADDING|MOVED|LEAST|REGROUPED|PARITY REBUILT")
	for _, s := range r.Strategies {
		t.row("%d|%s|%d|%d|%.2fx|%.2fx|%.1f%%|%.2f%%|%.2f%%|%.2f%%|%.2f%%", s.Nodes, s.Strategy, s.Groups, s.Slices,
			s.CoordinatorPeak, s.ParityPeak, 100*s.Padding, 100*s.Moved, 100*s.Least, 100*s.Regrouped, 100*s.Rebuilt)
	}
	t.row("\nSlices by gap collector, with no groups:\n\nNODES|GREEDY|CUTSHIFT+SORTED")
	for _, c := range r.Collectors {
		t.row("%d|%d|%d", c.Nodes, c.Greedy, c.CutShiftSorted)
	}
}

func (r placementReport) chart() chart {
	var strategies []string
	for _, s := range r.Strategies {
		if s.Nodes == r.Strategies[0].Nodes {
			strategies = append(strategies, s.Strategy)
		}
	}
	draw := func(title, format string, value func(trial) float64) panel {
		p := panel{title: title, parts: strategies}
		for i, s := range r.Strategies {
			b := bar{note: fmt.Sprintf(format, value(s)), values: make([]float64, len(strategies))}
			if b.values[i%len(strategies)] = value(s); i%len(strategies) == 0 {
				b.label = fmt.Sprint(s.Nodes, " nodes")
			}
			p.bars = append(p.bars, b)
		}
		return p
	}
	return chart{"Placement strategies, in groups of " + r.text(), []panel{
		draw("The fullest parity node, over its due", "%.2fx", func(s trial) float64 { return s.ParityPeak }),
		draw("Parity rebuilt to add a host, in percent", "%.2f", func(s trial) float64 { return 100 * s.Rebuilt }),
		draw("Slices", "%.0f", func(s trial) float64 { return float64(s.Slices) }),
	}}
}
