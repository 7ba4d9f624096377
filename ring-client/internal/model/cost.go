package model

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/dustin/go-humanize"
)

const (
	month = year / 12
	gib   = 1 << 30
)

type costCmd struct {
	schemeArgs
	Prices []price `name:"price" sep:"none" placeholder:"[SCHEME:]ITEM=AMOUNT" help:"A price; repeat it for each item. Items without one are free."`
	Trace  string  `placeholder:"FILE" help:"Take the rates, value size and keys from an SPC trace; - is standard input."`
	Reads  float64 `placeholder:"N" help:"Reads a second."`
	Writes float64 `placeholder:"N" help:"Writes a second."`
	Keys   *int64  `placeholder:"N" help:"Keys stored (default: the addresses in the trace, or 1000000)."`
	recordFlags
	outputFlags
}

func (*costCmd) Help() string {
	return `The items:

  memory   a GiB on any node, for a month
  read     a million reads
  write    a million writes, on each node that they reach
  traffic  a GiB sent between nodes
  egress   a GiB of values read by clients

A price that names a scheme is a tariff for it: it is charged on your data and operations once, whatever the redundancy.

Examples:

  ring-client model cost --reads 50000 --writes 2000 --price memory=3.5 --price traffic=0.01
  ring-client model cost rep:3 srs:3,2 --trace oltp.spc --price write=0.05 --price srs:3,2:write=0.4`
}

func (c *costCmd) Validate() error {
	switch {
	case len(c.Prices) == 0:
		return errors.New("there are no prices; give some, such as --price memory=3.5 --price write=0.05")
	case c.Trace != "" && (c.Reads != 0 || c.Writes != 0):
		return errors.New("a trace has its own rates; give --trace, or --reads and --writes")
	}
	return firstError(c.checkShape(), c.checkSizes(), within("--keys", c.keysOr(0), 0, maxKeys),
		within("--reads", c.Reads, 0, 1e12), within("--writes", c.Writes, 0, 1e12))
}

func (c *costCmd) keysOr(keys int64) int64 {
	if c.Keys != nil {
		return *c.Keys
	}
	return keys
}

// workload is a steady rate of requests. Its sizes are averages.
type workload struct {
	Keys      int64   `json:"keys"`
	ValueSize float64 `json:"value_bytes"`
	Reads     float64 `json:"reads_per_second"`
	ReadSize  float64 `json:"read_bytes"`
	Writes    float64 `json:"writes_per_second"`
	WriteSize float64 `json:"write_bytes"`
}

func (c *costCmd) Run(ctx context.Context, out io.Writer) error {
	schemes, err := c.place()
	if err != nil {
		return err
	}
	for _, p := range c.Prices {
		if p.scheme != "" && !slices.ContainsFunc(schemes, p.isFor) {
			return usageError{fmt.Errorf("--price names %.60q, which is not among the schemes compared; list it too", p.scheme)}
		}
	}
	size := float64(c.ValueSize)
	w := workload{1_000_000, size, c.Reads, size, c.Writes, size}
	if c.Trace != "" {
		if w, err = openTrace(ctx, c.Trace); err != nil {
			return err
		}
	}
	w.Keys = c.keysOr(w.Keys)

	r := costReport{Workload: w}
	for _, p := range schemes {
		r.Schemes = append(r.Schemes, c.bill(p, w))
	}
	for i := range r.Schemes {
		if base := r.Schemes[0].Total; base > 1e-12 {
			r.Schemes[i].Relative = new(r.Schemes[i].Total / base)
		}
	}
	return c.print(out, r)
}

// bill is a month's price under one scheme.
type bill struct {
	Scheme  string  `json:"scheme"`
	Memory  float64 `json:"memory"`
	Read    float64 `json:"read"`
	Write   float64 `json:"write"`
	Traffic float64 `json:"traffic"`
	Egress  float64 `json:"egress"`
	Total   float64 `json:"total"`
	// Relative is this total divided by the first scheme's, unless that is zero.
	Relative *float64 `json:"relative"`
}

func (c *costCmd) bill(p placed, w workload) bill {
	stored, written := c.recordFlags, c.recordFlags
	stored.ValueSize, written.ValueSize = byteSize(w.ValueSize+0.5), byteSize(w.WriteSize+0.5)
	keys, reads, writes := float64(w.Keys), w.Reads*month.Seconds(), w.Writes*month.Seconds()

	// What the user asks for, and what the cluster spends on it.
	asked := [items]float64{
		memoryItem:  keys * (float64(c.KeySize) + w.ValueSize) / gib,
		readItem:    reads / 1e6,
		writeItem:   writes / 1e6,
		trafficItem: writes * (float64(c.KeySize) + w.WriteSize) / gib,
		egressItem:  reads * w.ReadSize / gib,
	}
	spent := asked
	spent[memoryItem] = keys * stored.footprint(p).Total / gib
	spent[writeItem] *= float64(1 + p.Holders())
	spent[trafficItem] = writes * float64(written.size()) * p.Traffic() / gib

	var due [items]float64
	for _, price := range c.Prices {
		if price.scheme == "" {
			due[price.item] = price.amount * spent[price.item]
		}
	}
	for _, price := range c.Prices {
		if price.isFor(p) {
			due[price.item] = price.amount * asked[price.item]
		}
	}
	b := bill{Scheme: p.String(), Memory: due[memoryItem], Read: due[readItem], Write: due[writeItem], Traffic: due[trafficItem], Egress: due[egressItem]}
	for _, amount := range due {
		b.Total += amount
	}
	return b
}

type costReport struct {
	Workload workload `json:"workload"`
	Schemes  []bill   `json:"schemes"`
}

func (w workload) text() string {
	return fmt.Sprintf("%s keys of %s, %.6g reads and %.6g writes a second", humanize.Comma(w.Keys), bytesText(w.ValueSize), w.Reads, w.Writes)
}

// money formats an amount with two decimals, or more where those would hide the amount.
func money(amount float64) string {
	if amount > 0 && amount < 0.1 {
		return fmt.Sprintf("%.2g", amount)
	}
	return fmt.Sprintf("%.2f", amount)
}

func (b bill) relativeText() string {
	if b.Relative == nil {
		return "-"
	}
	return fmt.Sprintf("%.2fx", *b.Relative)
}

func (r costReport) table(t *table) {
	t.row("A month of %s:\n", r.Workload.text())
	t.row("SCHEME|MEMORY|READ|WRITE|TRAFFIC|EGRESS|TOTAL|RELATIVE")
	for _, b := range r.Schemes {
		t.row("%s|%s|%s|%s|%s|%s|%s|%s", b.Scheme, money(b.Memory), money(b.Read), money(b.Write), money(b.Traffic), money(b.Egress), money(b.Total), b.relativeText())
	}
}

func (r costReport) chart() chart {
	p := panel{title: r.Workload.text(), parts: itemNames[:]}
	for _, b := range r.Schemes {
		p.bars = append(p.bars, bar{b.Scheme, money(b.Total) + " (" + b.relativeText() + ")", []float64{b.Memory, b.Read, b.Write, b.Traffic, b.Egress}})
	}
	return chart{"Price of a month", []panel{p}}
}
