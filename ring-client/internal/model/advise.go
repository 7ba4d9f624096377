package model

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/alecthomas/kong"
	"gonum.org/v1/gonum/stat/combin"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
)

const (
	// maxChoices is how many schemes that reach the goal are shown.
	maxChoices = 5
	// Placing re(k,m) tries every set of m+1 failures, which in the largest
	// groups takes minutes. Beyond this many sets it is not a candidate.
	maxSecondarySets = 2500
)

type adviseCmd struct {
	Nines    float64 `required:"" placeholder:"N" help:"The goal: 6 is a chance of loss of one in a million a year."`
	Survives int     `placeholder:"N" help:"Also survive any N failures at once."`
	shapeFlags
	rateFlags
	recordFlags
	outputFlags
}

func (*adviseCmd) Help() string {
	return `Ranks the schemes that reach the goal by memory. It reads the shape and the number of groups from the cluster, unless both --shards and --redundant are given. The exit code is 1 if no scheme is reliable enough.

Examples:

  ring-client model advise --nines 6
  ring-client model advise --nines 9 --shards 6 --redundant 3 --value-size 32`
}

func (c *adviseCmd) Validate() error {
	return firstError(c.checkShape(), c.checkRates(), c.checkSizes(),
		within("--nines", c.Nines, 0, 100), within("--survives", c.Survives, 0, maxShards+maxRedundant))
}

func (c *adviseCmd) Run(ctx context.Context, command *kong.Context, out io.Writer) error {
	var status admin.Status
	if c.Shards == nil || c.Redundant == nil {
		var statusErr error
		// Kong would dial the cluster to fill in an argument of Run, even when the
		// flags give the shape. So the client is asked for only here.
		_, err := command.Call(func(client *ring.Client) { status, statusErr = client.Admin().Status(ctx) })
		if err = cmp.Or(err, statusErr); err != nil {
			return fmt.Errorf("reading the cluster's shape, which --shards and --redundant can give instead: %w", err)
		}
	}
	r, err := c.advise(ctx, status)
	if err != nil {
		return err
	}
	return c.print(out, r)
}

// candidates returns the schemes that fit a group. It leaves out the quorum and
// batch forms, which take the same memory as the plain ones and survive no more.
func candidates(s shape) []placed {
	var texts []string
	for r := 1; r <= s.Shards+s.Redundant; r++ {
		texts = append(texts, fmt.Sprintf("rep(%d)", r))
	}
	for k := 1; k <= s.Shards; k++ {
		for m := 1; m <= s.Redundant; m++ {
			texts = append(texts, fmt.Sprintf("srs(%d,%d)", k, m))
			if combin.Binomial(s.Shards+s.Redundant, m+1) <= maxSecondarySets {
				texts = append(texts, fmt.Sprintf("re(%d,%d)", k, m))
			}
		}
	}
	return fitting(texts, s)
}

func (c *adviseCmd) advise(ctx context.Context, status admin.Status) (advice, error) {
	groups := 0
	for _, g := range status.Groups {
		groups += min(1, len(g.Seats))
	}
	r := advice{Goal: c.Nines, shape: c.over(shape{status.Shards, status.Redundant}), Groups: c.groupsOr(max(1, groups))}
	schemes := candidates(r.shape)
	slices.SortStableFunc(schemes, func(a, b placed) int { return cmp.Compare(c.footprint(a).Total, c.footprint(b).Total) })
	var best outlook
	for _, p := range schemes {
		if ctx.Err() != nil {
			return r, ctx.Err()
		}
		option := choice{outlook: c.assess(p, r.Groups), Bytes: c.footprint(p).Total}
		if option.Nines >= best.Nines {
			best = option.outlook
		}
		if option.Nines < c.Nines || option.Survives < c.Survives {
			continue
		}
		if i := slices.IndexFunc(status.Memgests, func(m admin.Memgest) bool { return m.Scheme == option.Scheme && !m.Evictable }); i >= 0 {
			option.Memgest = status.Memgests[i].Name
		}
		if r.Schemes = append(r.Schemes, option); len(r.Schemes) == maxChoices {
			break
		}
	}
	if len(r.Schemes) == 0 {
		return r, unmetError{fmt.Errorf("no scheme is that reliable on groups of %s: the best is %s, with %.2f nines and %d failures survived; ask for less, or use larger groups or faster rebuilds",
			r.text(), best.Scheme, best.Nines, best.Survives)}
	}
	r.Scheme = r.Schemes[0].Scheme
	return r, nil
}

type choice struct {
	outlook
	Bytes float64 `json:"bytes_per_key"`
	// Memgest names one in the cluster that has the scheme.
	Memgest string `json:"memgest,omitempty"`
}

type advice struct {
	Scheme string  `json:"scheme"`
	Goal   float64 `json:"goal_nines"`
	shape
	Groups  int      `json:"groups"`
	Schemes []choice `json:"schemes"`
}

func (r advice) summary() string {
	groups := "one group"
	if r.Groups > 1 {
		groups = fmt.Sprint(r.Groups, " groups")
	}
	return fmt.Sprintf("%s is the cheapest scheme with %g nines on %s of %s", r.Scheme, r.Goal, groups, r.text())
}

func (r advice) table(t *table) {
	if t.row("%s.", r.summary()); r.Schemes[0].Memgest != "" {
		t.row("The memgest %q has it.\n", r.Schemes[0].Memgest)
	} else {
		t.row("To use it: ring-client memgest create NAME '%s'\n", r.Scheme)
	}
	t.row("SCHEME|BYTES A KEY|SURVIVES|ANNUAL LOSS|NINES")
	for _, s := range r.Schemes {
		t.row("%s|%.1f|%d|%s|%.2f", s.Scheme, s.Bytes, s.Survives, s.lossText(), s.Nines)
	}
}

func (r advice) chart() chart {
	memory, kept := panel{title: "Bytes a key, on all nodes"}, panel{title: "Nines of reliability (chance of loss in a year)"}
	for _, s := range r.Schemes {
		memory.bars = append(memory.bars, bar{s.Scheme, fmt.Sprintf("%.0f", s.Bytes), []float64{s.Bytes}})
		kept.bars = append(kept.bars, s.bar())
	}
	return chart{r.summary(), []panel{memory, kept}}
}
