package main

import (
	"fmt"
	"slices"
)

// cell places a row in a grid, on the line of its figure's name.
type cell struct {
	Panel  string `json:"panel"`
	Column string `json:"column"`
}

// plot adds a row that is published in a grid and a chart. over may be nil.
func (p *plan) plot(panel, column string, figure, over *series) {
	if over == figure {
		over = nil
	}
	p.rows = append(p.rows, row{label: panel + ", " + column, figure: figure, over: over, cell: &cell{panel, column}})
}

// panel is a grid of figures in one unit.
type panel struct {
	title, unit    string
	lines, columns []string
	rows           map[[2]string]rowResult // by line and column
}

func panelsOf(rows []rowResult) (panels []*panel) {
	for _, r := range rows {
		if r.Cell == nil {
			continue
		}
		i := slices.IndexFunc(panels, func(p *panel) bool { return p.title == r.Cell.Panel })
		if i < 0 {
			i, panels = len(panels), append(panels, &panel{title: r.Cell.Panel, unit: r.Figure.Unit, rows: map[[2]string]rowResult{}})
		}
		p := panels[i]
		p.lines, p.columns = including(p.lines, r.Figure.Name), including(p.columns, r.Cell.Column)
		p.rows[[2]string{r.Figure.Name, r.Cell.Column}] = r
	}
	return panels
}

func including(list []string, s string) []string {
	if slices.Contains(list, s) {
		return list
	}
	return append(list, s)
}

func (p *panel) markdown() string {
	lines, over := [][]string{append([]string{""}, p.columns...)}, ""
	for _, line := range p.lines {
		cells := []string{line}
		for _, column := range p.columns {
			r, ok := p.rows[[2]string{line, column}]
			text := "-"
			if ok {
				text = number(float64(r.Figure.Median))
			}
			if r.Ratio != nil {
				text, over = text+fmt.Sprintf(" (%.2fx)", r.Ratio.Median), " (over "+r.Over.Name+")"
			}
			cells = append(cells, text)
		}
		lines = append(lines, cells)
	}
	lines[0][0] = p.title + ", " + p.unit + over
	return markdownTable(lines)
}
