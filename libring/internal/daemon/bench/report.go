package bench

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"text/tabwriter"
	"time"
)

// report is the result of a run, and its JSON form.
type report struct {
	Version      int     `json:"version"`
	Workload     string  `json:"workload"`
	Distribution string  `json:"distribution"`
	Keys         int64   `json:"keys"`
	ValueSize    int     `json:"value_bytes"`
	Memgest      string  `json:"memgest,omitempty"`
	Connections  int     `json:"connections"`
	Pipeline     int     `json:"pipeline"`
	Wait         int     `json:"wait,omitempty"`
	Rate         float64 `json:"rate,omitempty"`

	Start      time.Time `json:"start"`
	Seconds    float64   `json:"seconds"`
	Ops        int64     `json:"ops"` // only those with right replies
	Throughput float64   `json:"ops_per_second"`
	Failures   int64     `json:"failures"`
	Redirects  int64     `json:"redirects"`
	Retries    int64     `json:"retries"`

	// Latency has a row for "all", then one for each kind of operation that ran.
	Latency   []latencyReport  `json:"latency"`
	ReadGap   *gapReport       `json:"read_gap,omitempty"`
	WriteGap  *gapReport       `json:"write_gap,omitempty"`
	Intervals []intervalReport `json:"intervals,omitempty"`
}

type latencyReport struct {
	Op   string  `json:"op"`
	Ops  int64   `json:"ops"`
	Mean float64 `json:"mean_ms"`
	P50  float64 `json:"p50_ms"`
	P90  float64 `json:"p90_ms"`
	P99  float64 `json:"p99_ms"`
	P999 float64 `json:"p999_ms"`
	Max  float64 `json:"max_ms"`
}

type gapReport struct {
	Seconds float64 `json:"seconds"`
	At      float64 `json:"at_seconds"`
	Slots   [2]int  `json:"slots"`
	// Open means that the run ended before the gap did.
	Open bool `json:"open"`
}

type intervalReport struct {
	At         float64 `json:"at_seconds"`
	Throughput float64 `json:"ops_per_second"`
}

func (r *run) report(t *tally, elapsed time.Duration) *report {
	var all histogram
	var byKind []latencyReport
	for k := range t.latency {
		if h := &t.latency[k]; h.count > 0 {
			all.merge(h)
			byKind = append(byKind, summarize(kindNames[k], h))
		}
	}
	rep := &report{
		Version: 1, Workload: r.workload.name, Distribution: distributionNames[r.workload.distribution],
		Keys: r.Keys, ValueSize: int(r.ValueSize), Memgest: r.Memgest,
		Connections: r.Connections, Pipeline: r.Pipeline, Wait: r.Wait, Rate: r.Rate,
		Start: r.start, Seconds: elapsed.Seconds(), Ops: all.count, Throughput: float64(all.count) / max(elapsed, 1).Seconds(),
		Failures: r.failures.Load(), Redirects: t.redirects, Retries: t.retries,
		Latency: append([]latencyReport{summarize("all", &all)}, byKind...),
	}
	if r.workload.once {
		rep.Distribution = "sequential"
	}
	if r.gaps != nil {
		if r.workload.reads > 0 {
			rep.ReadGap = r.gaps.longest(r.gaps.reads)
		}
		if r.workload.reads < 1 {
			rep.WriteGap = r.gaps.longest(r.gaps.writes)
		}
	}
	if r.Interval > 0 {
		// The last interval is left out unless it is whole.
		whole := int(elapsed / r.Interval)
		t.intervals.add(whole, 0)
		for i, n := range t.intervals[:whole] {
			at := time.Duration(i) * r.Interval
			rep.Intervals = append(rep.Intervals, intervalReport{at.Seconds(), float64(n) / r.Interval.Seconds()})
		}
	}
	return rep
}

func summarize(name string, h *histogram) latencyReport {
	const ms = float64(time.Millisecond)
	at := func(q float64) float64 { return float64(h.quantile(q)) / ms }
	return latencyReport{name, h.count, h.sum / float64(max(h.count, 1)) / ms, at(0.5), at(0.9), at(0.99), at(0.999), at(1)}
}

func (r *report) writeJSON(out io.Writer) error {
	e := json.NewEncoder(out)
	e.SetIndent("", "  ")
	return e.Encode(r)
}

func (r *report) writeTable(out io.Writer) error {
	var b bytes.Buffer
	fmt.Fprintf(&b, "workload %s, %s, %d keys of %d + %d bytes, %d connections, pipeline %d",
		r.Workload, r.Distribution, r.Keys, keySize, r.ValueSize, r.Connections, r.Pipeline)
	if r.Memgest != "" {
		fmt.Fprintf(&b, ", memgest %q", r.Memgest)
	}
	if r.Wait > 0 {
		fmt.Fprintf(&b, ", WAIT %d", r.Wait)
	}
	if r.Rate > 0 {
		fmt.Fprintf(&b, ", open loop at %v ops/s", r.Rate)
	}
	fmt.Fprintf(&b, "\n%.0f ops/s: %d verified in %.2f s, %d failed, %d redirects, %d retries\n",
		r.Throughput, r.Ops, r.Seconds, r.Failures, r.Redirects, r.Retries)
	r.ReadGap.describe(&b, "reads")
	r.WriteGap.describe(&b, "writes")

	b.WriteString("\nOP\tCOUNT\tMEAN ms\tP50\tP90\tP99\tP99.9\tMAX\n")
	for _, l := range r.Latency {
		fmt.Fprintf(&b, "%s\t%d\t%.3f\t%.3f\t%.3f\t%.3f\t%.3f\t%.3f\n", l.Op, l.Ops, l.Mean, l.P50, l.P90, l.P99, l.P999, l.Max)
	}
	if len(r.Intervals) > 0 {
		b.WriteString("\nFROM s\tOPS/s\n")
	}
	for _, i := range r.Intervals {
		fmt.Fprintf(&b, "%.2f\t%.0f\n", i.At, i.Throughput)
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	if _, err := b.WriteTo(table); err != nil {
		return err
	}
	return table.Flush()
}

func (g *gapReport) describe(b *bytes.Buffer, what string) {
	if g == nil {
		return
	}
	fmt.Fprintf(b, "longest gap in %s: %.3f s, from %.3f s on, in slots %d-%d", what, g.Seconds, g.At, g.Slots[0], g.Slots[1])
	if g.Open {
		b.WriteString(", and not over when the run ended")
	}
	b.WriteByte('\n')
}
