package model

import (
	"fmt"
	"io"
	"math"
	"time"
)

const year = 365 * 24 * time.Hour

type rateFlags struct {
	FailureRate  float64        `default:"1" placeholder:"N" help:"Failures of one node in a year (default: ${default})."`
	RebuildRate  float64        `default:"10000" placeholder:"N" help:"Rebuilds of one parity, or under replication of one shard, that fit in a year (default: ${default}, or 53 minutes each)."`
	ShardRebuild *time.Duration `placeholder:"TIME" help:"How long one shard takes to rebuild, such as 90s; replaces --rebuild-rate."`
	Groups       *int           `placeholder:"N" help:"Groups, any of which can lose data."`
}

func (f rateFlags) checkRates() error {
	if t := f.ShardRebuild; t != nil && (*t < 100*time.Millisecond || *t > year) {
		return fmt.Errorf("--shard-rebuild is %v; use 100ms to a year", *t)
	}
	return firstError(
		within("--failure-rate", f.FailureRate, 0.0001, 10000),
		within("--rebuild-rate", f.RebuildRate, 1, 1e8),
		within("--groups", f.groupsOr(1), 1, 1024))
}

func (f rateFlags) groupsOr(groups int) int {
	if f.Groups != nil {
		return *f.Groups
	}
	return groups
}

// outlook is one scheme's risk of loss over a year.
type outlook struct {
	Scheme string `json:"scheme"`
	shape
	Overhead   float64   `json:"overhead"`
	Survives   int       `json:"survives"`
	Survival   []float64 `json:"survival"`
	AnnualLoss float64   `json:"annual_loss"`
	// UpperBound says that the true chance of loss may be lower.
	UpperBound        bool    `json:"upper_bound"`
	Nines             float64 `json:"nines"`
	Availability      float64 `json:"availability"`
	AvailabilityNines float64 `json:"availability_nines"`
}

func (f rateFlags) assess(p placed, groups int) outlook {
	rebuild := f.RebuildRate
	if k, _ := p.Code(); f.ShardRebuild != nil {
		rebuild = float64(year) / float64(*f.ShardRebuild)
	} else if k > 0 {
		rebuild *= float64(p.Shards) / float64(k)
	}
	c := newChain(p, f.FailureRate, rebuild)
	loss, unavailable := c.solve()
	// This treats groups as independent. Groups that share nodes tend to fail
	// together, which lowers the chance that any fails, so it is an upper bound.
	anyGroup := func(p float64) float64 { return -math.Expm1(float64(groups) * math.Log1p(-p)) }
	loss, unavailable = anyGroup(loss), anyGroup(unavailable)
	return outlook{
		Scheme: p.String(), shape: p.shape, Overhead: p.Overhead(), Survives: p.Survives(), Survival: c.survival,
		AnnualLoss: loss, UpperBound: c.truncated || groups > 1, Nines: nines(loss),
		Availability: 1 - unavailable, AvailabilityNines: nines(unavailable),
	}
}

// nines is 3 for a chance of 0.001.
func nines(chance float64) float64 { return math.Abs(math.Log10(max(chance, 1e-300))) }

func (r outlook) lossText() string {
	if r.UpperBound {
		return fmt.Sprintf("<=%.3e", r.AnnualLoss)
	}
	return fmt.Sprintf("%.3e", r.AnnualLoss)
}

func (r outlook) bar() bar {
	return bar{r.Scheme, fmt.Sprintf("%.1f (%s)", r.Nines, r.lossText()), []float64{r.Nines}}
}

type reliabilityCmd struct {
	schemeArgs
	rateFlags
	outputFlags
}

func (*reliabilityCmd) Help() string {
	return `Nodes fail independently and are rebuilt one at a time. Availability is the share of the year with no node down and nothing lost.

Examples:

  ring-client model reliability
  ring-client model reliability srs:3,2 re:3,1 --shards 6 --shard-rebuild 2m`
}

func (c *reliabilityCmd) Validate() error {
	return firstError(c.checkShape(), c.checkRates())
}

func (c *reliabilityCmd) Run(out io.Writer) error {
	schemes, err := c.place()
	if err != nil {
		return err
	}
	var r reliabilityReport
	for _, p := range schemes {
		r.Schemes = append(r.Schemes, c.assess(p, c.groupsOr(1)))
	}
	return c.print(out, r)
}

type reliabilityReport struct {
	Schemes []outlook `json:"schemes"`
}

func (r reliabilityReport) table(t *table) {
	t.row("SCHEME|GROUP|MEMORY|SURVIVES|ANNUAL LOSS|NINES|AVAILABILITY")
	for _, s := range r.Schemes {
		t.row("%s|%s|%.2fx|%d|%s|%.2f|%.5f%%", s.Scheme, s.text(), s.Overhead, s.Survives, s.lossText(), s.Nines, 100*s.Availability)
	}
}

func (r reliabilityReport) chart() chart {
	kept := panel{title: "Nines of reliability (chance of loss in a year)"}
	served := panel{title: "Nines of availability (no node down, nothing lost)"}
	for _, s := range r.Schemes {
		kept.bars = append(kept.bars, s.bar())
		served.bars = append(served.bars, bar{s.Scheme, fmt.Sprintf("%.2f", s.AvailabilityNines), []float64{s.AvailabilityNines}})
	}
	return chart{"Reliability by scheme", []panel{kept, served}}
}
