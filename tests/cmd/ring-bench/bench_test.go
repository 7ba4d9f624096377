package main

import (
	"context"
	"errors"
	"io"
	"math"
	"os"
	"strings"
	"testing"
	"time"
)

// scripted plays trials with figures from a list, and fails when it runs out.
func scripted(order *[]string, figures ...float64) func(context.Context, *trial) error {
	return func(_ context.Context, t *trial) error {
		*order = append(*order, string(t.bed.system))
		for _, s := range t.steps {
			if len(figures) == 0 {
				return errors.New("the cluster broke")
			}
			s.into.values, figures = append(s.into.values, figures[0]), figures[1:]
		}
		return nil
	}
}

func TestRoundsAlternateAndRatiosPairThem(t *testing.T) {
	p := &plan{options: &options{Scale: 1}, rounds: 4}
	p.compare("SET", p.rate(p.ring("srs32", 1, 1), "set"), p.rate(p.redis(1, 1), "set"), atLeast(1.5), atLeast(2.5), within(1.5))
	var order []string
	// The last round fails halfway, and must not count.
	err := p.execute(t.Context(), "test", scripted(&order, 10, 5, 30, 10, 40, 40, 999))
	if err == nil || strings.Join(order, " ") != "Ring Redis Ring Redis Ring Redis Ring Redis" {
		t.Fatalf("order %v, error %v", order, err)
	}
	result := p.result("test")
	for _, want := range []string{"rounds: 3", "Ring srs32: 30 ops/s", "Redis: 10 ops/s", "2 x (1..3)", ">= 1.5 met; >= 2.5 MISSED; within 1.5x MISSED"} {
		if !strings.Contains(result.table(), want) {
			t.Errorf("no %q in %s", want, result.table())
		}
	}
	p.Scale = 0.5
	if got := p.result("test").Rows[0].Verdicts[0].Result; got != "not judged" {
		t.Errorf("a scaled run was judged: %s", got)
	}
}

func TestAGapThatNeverEndsMissesItsTarget(t *testing.T) {
	p := &plan{options: &options{Scale: 1}}
	never := &series{values: []float64{math.Inf(1)}}
	p.show("gap", never, atMost(1))
	p.compare("gaps", never, never, within(1.5))
	r := report{Suites: []suiteResult{p.result("test")}}
	if table := r.Suites[0].table(); strings.Count(table, "MISSED") != 2 {
		t.Error(table)
	}
	if err := r.writeJSON(io.Discard); err != nil {
		t.Error(err)
	}
}

func TestMeanThroughput(t *testing.T) {
	r := result{Start: time.Now(), Intervals: []interval{{0, 1}, {0.02, 10}, {0.04, 30}, {0.06, 1000}}}
	at := func(ms time.Duration) time.Time { return r.Start.Add(ms * time.Millisecond) }
	if got, err := r.meanThroughput(at(5), at(70)); got != 20 || err != nil {
		t.Errorf("got %v, %v", got, err)
	}
	if got, err := r.meanThroughput(at(25), at(26)); got != 30 || err != nil {
		t.Errorf("got %v, %v", got, err)
	}
	if _, err := r.meanThroughput(at(90), at(200)); err == nil {
		t.Error("a time after the run has a throughput")
	}
}

const stat = "7 (a) b) S 1 7 7 0 -1 4194304 90 0 0 0 12 30 0 0 20 0 1 0 500 9000000 25 0"

func TestParseStat(t *testing.T) {
	got, err := parseStat([]byte(stat))
	if want := (usage{25 * int64(os.Getpagesize()), 420 * time.Millisecond}); got != want || err != nil {
		t.Errorf("got %v, %v", got, err)
	}
	if _, err := parseStat([]byte(strings.Replace(stat, " S ", " Z ", 1))); err == nil {
		t.Error("a dead server counts as one that takes no memory")
	}
}

const benchmarks = `BenchmarkAllocs/Get-2   100  50 ns/op  0 B/op  0 allocs/op
BenchmarkAllocs/Set/rep3-2   100  90 ns/op  16 B/op  2 allocs/op
BenchmarkAllocs/Set/srs32-2   100  90 ns/op  0 B/op  0 allocs/op
`

func TestWorstAllocs(t *testing.T) {
	for command, want := range map[string]float64{"GET": 0, "SET": 2} {
		if got, err := worstAllocs(benchmarks, command); got != want || err != nil {
			t.Errorf("%s: got %v, %v", command, got, err)
		}
	}
	if _, err := worstAllocs("PASS\n", "GET"); err == nil {
		t.Error("no benchmark counts as no allocation")
	}
}

func FuzzParsers(f *testing.F) {
	f.Add(stat)
	f.Add(benchmarks)
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = parseStat([]byte(text)) // must not panic
		if n, err := worstAllocs(text, "SET"); err == nil && n < 0 {
			t.Errorf("%v allocations", n)
		}
	})
}
