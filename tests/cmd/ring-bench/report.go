package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
)

// target is a range in which a result should lie.
type target struct {
	text      string
	low, high float64
}

func atLeast(x float64) target { return target{fmt.Sprint(">= ", x), x, math.Inf(1)} }
func atMost(x float64) target  { return target{fmt.Sprint("<= ", x), math.Inf(-1), x} }
func within(x float64) target  { return target{fmt.Sprintf("within %vx", x), 1 / x, x} }

const reportVersion = 1

// report is everything measured, and its JSON form.
type report struct {
	Version   int           `json:"version"`
	Date      time.Time     `json:"date,omitzero"`
	Machine   string        `json:"machine"`
	Go        string        `json:"go"`
	Redis     string        `json:"redis"`
	Memcached string        `json:"memcached,omitempty"`
	Etcd      string        `json:"etcd,omitempty"`
	Seconds   float64       `json:"seconds_per_run"`
	Scale     float64       `json:"scale"`
	Suites    []suiteResult `json:"suites"`
}

type suiteResult struct {
	Name string      `json:"name"`
	Rows []rowResult `json:"rows"`
}

type rowResult struct {
	Label  string   `json:"label"`
	Figure *summary `json:"figure"`
	Over   *summary `json:"over,omitempty"`
	// Ratio is taken round by round, so it is not quite that of the medians.
	Ratio    *summary  `json:"ratio,omitempty"`
	Verdicts []verdict `json:"targets,omitempty"`
	Cell     *cell     `json:"cell,omitempty"`
}

type summary struct {
	Name   string  `json:"name,omitempty"`
	Unit   string  `json:"unit"`
	Median value   `json:"median"`
	Rounds []value `json:"rounds"`
}

type verdict struct {
	Target string `json:"target"`
	Result string `json:"result"`
}

// value is null in JSON if it is not finite, like a gap that never ended.
type value float64

func (v value) finite() bool { return !math.IsNaN(float64(v)) && !math.IsInf(float64(v), 0) }

func (v value) MarshalJSON() ([]byte, error) {
	if v.finite() {
		return json.Marshal(float64(v))
	}
	return []byte("null"), nil
}

func (v *value) UnmarshalJSON(text []byte) error {
	*v = value(math.Inf(1)) // null leaves it so
	return json.Unmarshal(text, (*float64)(v))
}

func newReport(ctx context.Context, o *options) *report {
	find := func(pattern string, text []byte) string {
		if m := regexp.MustCompile(pattern).FindSubmatch(text); m != nil {
			return string(m[1])
		}
		return "unknown"
	}
	cpus, _ := os.ReadFile("/proc/cpuinfo")
	redis, _ := output(ctx, "redis-server", "--version") // not every suite needs the peers
	memcached, _ := output(ctx, "memcached", "--version")
	etcd, _ := output(ctx, "etcd", "--version")
	return &report{
		Version: reportVersion, Date: time.Now().UTC(), Machine: fmt.Sprintf("%d x %s", runtime.NumCPU(), find(`model name\s*: (.*\S)`, cpus)),
		Go: runtime.Version(), Redis: find(`v=(\S+)`, redis), Seconds: o.Duration.Seconds(), Scale: o.Scale,
		Memcached: find(`memcached (\S+)`, memcached), Etcd: find(`etcd Version: (\S+)`, etcd),
	}
}

func (r *report) heading() string {
	return fmt.Sprintf("%s; %s; Redis %s\n24 connections, %v s a run, keys x %v; medians over the rounds, with (lowest..highest)\n",
		r.Machine, r.Go, r.Redis, r.Seconds, r.Scale)
}

func (r *report) writeJSON(out io.Writer) error {
	e := json.NewEncoder(out)
	e.SetIndent("", "  ")
	e.SetEscapeHTML(false)
	return e.Encode(r)
}

// result sums up the rounds that were finished.
func (p *plan) result(name string) suiteResult {
	result := suiteResult{Name: name}
	for _, r := range p.rows {
		if len(r.figure.values) == 0 {
			continue
		}
		out := rowResult{Label: r.label, Figure: r.figure.summary(), Cell: r.cell}
		judged := out.Figure
		if r.over != nil {
			ratio := series{unit: "x"}
			for i, v := range r.figure.values {
				ratio.values = append(ratio.values, v/r.over.values[i])
			}
			out.Over, out.Ratio = r.over.summary(), ratio.summary()
			judged = out.Ratio
		}
		for _, t := range r.targets {
			v := verdict{t.text, "MISSED"}
			if m := float64(judged.Median); p.Scale != 1 {
				v.Result = "not judged"
			} else if m >= t.low && m <= t.high {
				v.Result = "met"
			}
			out.Verdicts = append(out.Verdicts, v)
		}
		result.Rows = append(result.Rows, out)
	}
	return result
}

func (s *series) summary() *summary {
	sorted := slices.Sorted(slices.Values(s.values))
	n := len(sorted)
	out := &summary{Name: s.name, Unit: s.unit, Median: value((sorted[(n-1)/2] + sorted[n/2]) / 2)}
	for _, v := range s.values {
		out.Rounds = append(out.Rounds, value(v))
	}
	return out
}

// cell spells a summary, with its spread if asked and there is one.
func (s *summary) cell(spread bool) string {
	if s == nil {
		return "-"
	}
	text := number(float64(s.Median))
	if s.Median.finite() {
		text += " " + s.Unit
	}
	if s.Name != "" {
		text = s.Name + ": " + text
	}
	if spread && len(s.Rounds) > 1 {
		text += fmt.Sprintf(" (%s..%s)", number(float64(slices.Min(s.Rounds))), number(float64(slices.Max(s.Rounds))))
	}
	return text
}

func number(v float64) string {
	switch {
	case math.IsNaN(v):
		return "undefined"
	case math.IsInf(v, 0):
		return "unbounded"
	case math.Abs(v) >= 1000:
		return strconv.FormatFloat(v, 'f', 0, 64)
	}
	return strconv.FormatFloat(v, 'g', 4, 64)
}

func (s *suiteResult) table() string {
	if len(s.Rows) == 0 {
		return fmt.Sprintf("\n%s: no round was finished\n", s.Name)
	}
	if s.Name == "schemes" {
		return "\n" + schemesTable(s.Rows)
	}
	var b strings.Builder
	text := fmt.Sprintf("\n%s, rounds: %d\nMEASURE\tFIGURE\tOVER\tRATIO\tTARGET\n", s.Name, len(s.Rows[0].Figure.Rounds))
	for _, r := range s.Rows {
		var verdicts []string
		for _, v := range r.Verdicts {
			verdicts = append(verdicts, v.Target+" "+v.Result)
		}
		text += strings.Join([]string{r.Label, r.Figure.cell(r.Ratio == nil), r.Over.cell(false), r.Ratio.cell(true), strings.Join(verdicts, "; ")}, "\t") + "\n"
	}
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	_, _ = io.WriteString(w, text) // a Builder cannot fail
	_ = w.Flush()
	return b.String()
}
