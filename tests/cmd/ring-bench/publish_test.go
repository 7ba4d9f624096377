package main

import (
	"encoding/xml"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string, wants ...string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range wants {
		if !strings.Contains(string(text), want) {
			t.Errorf("no %q in %s", want, text)
		}
	}
	return string(text)
}

func region(name string) string { return "<!-- bench: " + name + " -->\nstale\n" + regionEnd + "\n" }

const undated = `{"version":1,"scale":1,"suites":[{"name":"ycsb","rows":[{"label":"undated","figure":{"unit":"s","median":null,"rounds":[null]}}]}]}`

func pageIn(t *testing.T, docs string) string {
	if err := os.Mkdir(filepath.Join(docs, "section"), 0o755); err != nil {
		t.Fatal(err)
	}
	return filepath.Join(docs, "section", "page.md")
}

func TestPublish(t *testing.T) {
	dir, docs := t.TempDir(), t.TempDir()
	page := pageIn(t, docs)
	write(t, page, "before\n"+region(againstRedis)+region("ycsb")+region("tail")+"after\n")
	write(t, filepath.Join(dir, "z.json"), undated)

	p := &plan{options: &options{Scale: 1}}
	of := func(name, unit string, v float64) *series { return &series{name, unit, []float64{v}} }
	p.compare("a|b "+regionEnd, of("Ring", "ops/s", 80), of("Redis", "ops/s", 100), atLeast(1))
	p.compare("cost", of("Ring", "s", 1), of("Redis", "s", 4), atMost(1))
	p.compare("gap", of("Ring", "s", 1), of("Redis", "s", math.Inf(1)))
	p.plot("put", "8 B", of("coded", "ms", 3), of("plain", "ms", 2))
	saveAndPublish := func(age time.Duration) {
		r := report{Version: reportVersion, Scale: 1, Date: time.Now().Add(-age)}
		if err := r.save(dir, p.result("ycsb")); err != nil {
			t.Fatal(err)
		}
		if err := publish(dir, docs); err != nil {
			t.Fatal(err)
		}
	}
	saveAndPublish(time.Hour)
	read(t, page, "| undated | unbounded |")

	saveAndPublish(-time.Hour)
	first := read(t, page, "before\n", "after\n", `a\|b`, "| 0.8 x |\n", "| coded | 3 (1.50x) |", region("tail"))
	if saveAndPublish(-time.Hour); read(t, page) != first || strings.Count(first, "stale") != 1 || strings.Contains(first, ">= 1") {
		t.Errorf("publishing twice differs, or left old text or a target: %s", first)
	}
	for name, wants := range map[string][]string{againstRedis: {"0.80x", "4.00x", "Redis: unbounded"}, "ycsb": {"<circle"}} {
		if err := xml.Unmarshal([]byte(read(t, filepath.Join(docs, "img", "bench-"+name+".svg"), wants...)), new(struct{})); err != nil {
			t.Error(err)
		}
	}
}

func TestPublishRefusesBadInput(t *testing.T) {
	for want, c := range map[string]struct{ report, page string }{
		"no results":     {"", region("ycsb")},
		"version is 2":   {`{"version":2}`, region("ycsb")},
		"lacks a figure": {`{"version":1,"suites":[{"rows":[{}]}]}`, region("ycsb")},
		"is no suite":    {undated, region("../x")},
		"has no end":     {undated, "<!-- bench: tail -->\nprose\n" + region("ycsb")},
	} {
		dir := t.TempDir()
		write(t, filepath.Join(dir, "r.json"), c.report)
		page := pageIn(t, dir)
		write(t, page, c.page)
		if err := publish(dir, dir); err == nil || !strings.Contains(err.Error(), want) || read(t, page) != c.page {
			t.Errorf("want %q and the page untouched, got %v", want, err)
		}
	}
}

func TestEverySuiteHasARegion(t *testing.T) {
	pages := read(t, "../../../docs/concepts/performance.md") + read(t, "../../../docs/concepts/schemes.md") + read(t, "../../../docs/internals/experiments.md")
	for _, s := range suites {
		if !strings.Contains(pages, "<!-- bench: "+s.name+" -->") {
			t.Errorf("no page shows %s", s.name)
		}
	}
}

func FuzzReport(f *testing.F) {
	f.Add(undated)
	f.Fuzz(func(t *testing.T, text string) {
		r, err := parseReport([]byte(text))
		if err != nil || len(r.Suites) == 0 || len(r.Suites[0].Rows) == 0 {
			return
		}
		m := measured{&r.Suites[0], r}
		for _, name := range []string{"ycsb", "schemes", againstRedis} {
			if text, _ := (results{"ycsb": m, "schemes": m}).region(name); strings.Contains(text, "<!--") {
				t.Errorf("a report wrote a marker: %s", text)
			}
		}
	})
}
