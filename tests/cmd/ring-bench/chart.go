package main

import (
	"fmt"
	"html"
	"math"
	"slices"
	"strings"
)

const chartWidth = 880

// A chart paints its own background, so it is legible even on a page whose theme
// is not the system's.
const chartStyle = `svg{font:12px sans-serif}text{fill:#1f2328}.paper{fill:#fff}.grid{stroke:#d8dee4}.axis{stroke:#1f2328}` +
	`.title{font-weight:bold}.end{text-anchor:end}.mid{text-anchor:middle}` +
	`@media(prefers-color-scheme:dark){text{fill:#e6edf3}.paper{fill:#0d1117}.grid{stroke:#30363d}.axis{stroke:#e6edf3}}`

var colours = []string{"#2f81f7", "#e0652b", "#2da44e", "#a371f7", "#bf8700", "#1aa6b7", "#db61a2", "#8b949e", "#e5484d"}

type canvas struct{ body []string }

func (c *canvas) add(format string, args ...any) {
	c.body = append(c.body, fmt.Sprintf(format, args...))
}

func (c *canvas) text(x, y float64, class, s string) {
	c.add(`<text x="%.1f" y="%.1f" class="%s">%s</text>`, x, y, class, html.EscapeString(s))
}

func (c *canvas) line(x1, y1, x2, y2 float64, class string) {
	c.add(`<path d="M%.1f %.1fL%.1f %.1f" class="%s"/>`, x1, y1, x2, y2, class)
}

func (c *canvas) svg(height float64) string {
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%.0f" viewBox="0 0 %[1]d %.0[2]f">`+
		"\n<style>%s</style>\n"+`<rect width="100%%" height="100%%" rx="6" class="paper"/>`+"\n%s\n</svg>\n",
		chartWidth, height, chartStyle, strings.Join(c.body, "\n"))
}

// axis is a logarithmic scale, given by its ticks.
type axis []float64

func plottable(v float64) bool { return v > 1e-12 && v < 1e12 }

// axisOver returns the ticks at 1, 2 and 5 that enclose the plottable values.
func axisOver(values []float64) (a axis) {
	values = slices.DeleteFunc(values, func(v float64) bool { return !plottable(v) })
	if len(values) == 0 {
		return axis{1, 2}
	}
	low, high := slices.Min(values), slices.Max(values)
	for exponent := -12; ; exponent++ {
		for _, digit := range []float64{1, 2, 5} {
			tick := digit * math.Pow10(exponent)
			if tick <= low {
				a = a[:0]
			}
			if a = append(a, tick); tick >= high && len(a) > 1 {
				return a
			}
		}
	}
}

// place maps v to a coordinate between those of the first tick and the last.
func (a axis) place(v, first, last float64) float64 {
	return first + (last-first)*math.Log(v/a[0])/math.Log(a[len(a)-1]/a[0])
}

// bar is a ratio, or a note that says why there is none.
type bar struct {
	group, label, note string
	ratio              float64
}

func barChart(bars []bar) string {
	const left, right, top, pitch = 440, chartWidth - 60, 56, 20
	ratios := []float64{0.5, 2}
	for _, b := range bars {
		ratios = append(ratios, b.ratio)
	}
	a := axisOver(ratios)
	var marks, c canvas
	one, y := a.place(1, left, right), float64(top)
	for i, b := range bars {
		if i == 0 || b.group != bars[i-1].group {
			y += pitch + 4
			marks.text(16, y, "title", b.group)
		}
		y += pitch
		marks.text(28, y, "", b.label)
		if b.note != "" || !plottable(b.ratio) {
			marks.text(one+6, y, "", b.note)
			continue
		}
		x, colour := a.place(b.ratio, left, right), colours[0]
		if b.ratio < 1 {
			colour = colours[1]
		}
		marks.add(`<rect x="%.1f" y="%.1f" width="%.1f" height="14" fill="%s"/>`, min(x, one), y-11, math.Abs(x-one), colour)
		marks.text(max(x, one)+6, y, "", fmt.Sprintf("%.2fx", b.ratio))
	}
	c.text(16, 24, "title", "Ring against Redis Cluster: to the right of 1, Ring is better")
	c.text(16, 42, "", "Rates are Ring's over Redis's; times and memory are Redis's over Ring's.")
	for _, tick := range a {
		x := a.place(tick, left, right)
		c.line(x, top+12, x, y+10, "grid")
		c.text(x, top+6, "mid", number(tick))
	}
	c.body = append(c.body, marks.body...)
	c.line(one, top+12, one, y+10, "axis")
	return c.svg(y + 24)
}

// lineCharts draws panels side by side over one legend. No panels make no chart.
func lineCharts(panels []*panel) string {
	if len(panels) == 0 {
		return ""
	}
	const top, bottom, perRow = 44, 300, 5
	var c canvas
	var names []string
	var values []float64
	for _, p := range panels {
		for _, line := range p.lines {
			names = including(names, line)
		}
		for _, r := range p.rows {
			values = append(values, float64(r.Figure.Median))
		}
	}
	a, width := axisOver(values), float64(chartWidth)/float64(len(panels))
	for i, p := range panels {
		left, right := float64(i)*width+64, float64(i+1)*width-16
		x := func(column int) float64 { return left + (right-left)*(float64(column)+0.5)/float64(len(p.columns)) }
		c.text(left, 24, "title", p.title+", "+p.unit)
		for _, tick := range a {
			y := a.place(tick, bottom, top)
			c.line(left, y, right, y, "grid")
			c.text(left-6, y+4, "end", number(tick))
		}
		for j, column := range p.columns {
			c.text(x(j), bottom+18, "mid", column)
		}
		for _, line := range p.lines {
			colour, points := colours[slices.Index(names, line)%len(colours)], ""
			for j, column := range p.columns {
				if r, ok := p.rows[[2]string{line, column}]; ok && plottable(float64(r.Figure.Median)) {
					y := a.place(float64(r.Figure.Median), bottom, top)
					points += fmt.Sprintf("%.1f,%.1f ", x(j), y)
					c.add(`<circle cx="%.1f" cy="%.1f" r="3" fill="%s"/>`, x(j), y, colour)
				}
			}
			c.add(`<polyline points="%s" fill="none" stroke="%s" stroke-width="2"/>`, points, colour)
		}
	}
	var y float64
	for i, name := range names {
		x := float64(64 + i%perRow*160)
		y = float64(bottom + 46 + i/perRow*20)
		c.add(`<rect x="%.1f" y="%.1f" width="12" height="12" fill="%s"/>`, x, y-10, colours[i%len(colours)])
		c.text(x+18, y, "", name)
	}
	return c.svg(y + 16)
}
