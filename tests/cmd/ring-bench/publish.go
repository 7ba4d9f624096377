package main

import (
	"errors"
	"fmt"
	"log"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

const (
	// againstRedis names the one region that is not a suite's.
	againstRedis = "against-redis"
	regionEnd    = "<!-- /bench -->"
)

var regionStart = regexp.MustCompile(`(?m)^<!-- bench: (\S+) -->$`)

// publish rewrites the marked regions of the pages in docs, and their charts,
// from the reports in dir. A suite with no report there keeps the figures that it has,
// with their date. It writes nothing unless every page is sound.
func publish(dir, docs string) error {
	all, err := readResults(dir)
	if err != nil {
		return err
	}
	paths, err := filepath.Glob(filepath.Join(docs, "*", "*.md"))
	if err != nil {
		return err
	}
	files, shown := map[string]string{}, map[string]bool{} // an empty file is removed
	for _, path := range paths {
		old, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		page, err := fillRegions(string(old), func(name, old string) string {
			text, chart := all.region(name)
			if text == "" {
				return old
			}
			image := "img/bench-" + name + ".svg"
			shown[name], files[filepath.Join(docs, image)] = true, chart
			if chart != "" {
				text = fmt.Sprintf("![Chart: %s](../%s)\n\n%s", name, image, text)
			}
			return "\n\n" + text + "\n"
		})
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		if page != string(old) {
			files[path] = page
		}
	}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if !shown[name] {
			log.Printf("no page has a region for the suite %q", name)
		}
	}
	err = os.MkdirAll(filepath.Join(docs, "img"), 0o755)
	for path, text := range files {
		if text != "" {
			err = errors.Join(err, os.WriteFile(path, []byte(text), 0o644))
		} else if failure := os.Remove(path); !errors.Is(failure, os.ErrNotExist) {
			err = errors.Join(err, failure)
		}
	}
	return err
}

func fillRegions(page string, fill func(name, old string) string) (string, error) {
	var b strings.Builder
	for {
		m := regionStart.FindStringSubmatchIndex(page)
		if m == nil {
			return b.String() + page, nil
		}
		name := page[m[2]:m[3]]
		if name != againstRedis && !isSuite(name) {
			return "", fmt.Errorf("a region names %q, which is no suite; --help lists them", name)
		}
		inside, rest, closed := strings.Cut(page[m[1]:], regionEnd)
		if !closed || regionStart.MatchString(inside) {
			return "", fmt.Errorf("the region %s has no end; close it with %s", name, regionEnd)
		}
		b.WriteString(page[:m[1]] + fill(name, inside) + regionEnd)
		page = rest
	}
}

// region returns a region's Markdown, if it has been measured, and its chart if it has one.
func (all results) region(name string) (text, chart string) {
	if name == againstRedis {
		if bars := all.advantages(); len(bars) > 0 {
			return "The tables below give each bar's figures.\n", barChart(bars)
		}
		return "", ""
	}
	m, ok := all[name]
	if !ok {
		return "", ""
	}
	if name == "schemes" {
		return schemesTable(m.Rows) + "\n" + m.provenance(), ""
	}
	panels := panelsOf(m.Rows)
	for _, p := range panels {
		text += p.markdown() + "\n"
	}
	if rows := slices.DeleteFunc(slices.Clone(m.Rows), func(r rowResult) bool { return r.Cell != nil }); len(rows) > 0 {
		text += rowsTable(rows) + "\n"
	}
	return text + m.provenance(), lineCharts(panels)
}

func (m measured) provenance() string {
	r := m.run
	text := fmt.Sprintf("Rounds: %d. Duration: %v s. %s; %s; %s; Redis %s", len(m.Rows[0].Figure.Rounds), r.Seconds,
		r.Date.UTC().Format(time.DateOnly), r.Machine, r.Go, r.Redis)
	for _, peer := range []struct {
		system  system
		version string
	}{{memcachedSystem, r.Memcached}, {etcdSystem, r.Etcd}} {
		if slices.ContainsFunc(m.Rows, func(r rowResult) bool { return r.Figure.Name == string(peer.system) }) {
			text += fmt.Sprintf("; %s %s", peer.system, peer.version)
		}
	}
	if r.Scale != 1 {
		text += fmt.Sprintf(". The keys were scaled by %v", r.Scale)
	}
	return markdownText(text) + ".\n"
}

// markdownText keeps a report's text from ending a cell, a line or a region.
var markdownText = strings.NewReplacer("|", `\|`, "<", "&lt;", "\n", " ", "\r", " ").Replace

func markdownTable(lines [][]string) string {
	var b strings.Builder
	for _, cells := range slices.Insert(lines, 1, slices.Repeat([]string{"---"}, len(lines[0]))) {
		for _, cell := range cells {
			b.WriteString("| " + markdownText(cell) + " ")
		}
		b.WriteString("|\n")
	}
	return b.String()
}

func rowsTable(rows []rowResult) string {
	lines := [][]string{{"Measure", "Figure", "Over", "Ratio"}}
	for i, r := range rows {
		// A figure that only bears a target is shown by the comparison that follows it.
		if next := rows[min(i+1, len(rows)-1)]; r.Over == nil && next.Over != nil && slices.Equal(r.Figure.Rounds, next.Figure.Rounds) {
			rows[i+1].Label = r.Label
			continue
		}
		lines = append(lines, []string{r.Label, r.Figure.cell(r.Ratio == nil), r.Over.cell(false), r.Ratio.cell(true)})
	}
	return markdownTable(lines)
}

// advantages lists every comparison with Redis, turned so that above 1 is a win.
func (all results) advantages() (bars []bar) {
	for _, s := range suites {
		m, ok := all[s.name]
		if !ok {
			continue
		}
		for i, r := range m.Rows {
			if r.Over == nil || r.Over.Name != string(redisSystem) {
				continue
			}
			b := bar{group: s.name + ": " + s.about, label: r.Label, ratio: float64(r.Ratio.Median)}
			if strings.HasPrefix(b.label, "the same") && i > 0 {
				b.label = m.Rows[i-1].Label
			}
			b.label += " (" + strings.TrimPrefix(r.Figure.Name, "Ring ") + ")"
			if r.Figure.Unit != "ops/s" { // every other figure is a cost
				b.ratio = 1 / b.ratio
			}
			if !r.Over.Median.finite() || !r.Figure.Median.finite() {
				b.note = r.Figure.cell(false) + "; " + r.Over.cell(false)
			}
			bars = append(bars, b)
		}
	}
	return bars
}
