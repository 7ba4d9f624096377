package model

import (
	"bytes"
	"fmt"
	"html"
	"math"
)

// chart is panels of horizontal bars, one above another.
type chart struct {
	title  string
	panels []panel
}

type panel struct {
	title string
	// parts names the segments of stacked bars. Plain bars have none.
	parts []string
	bars  []bar
}

type bar struct {
	label, note string
	values      []float64
}

func (b bar) total() (sum float64) {
	for _, v := range b.values {
		sum += v
	}
	return sum
}

// The chart's geometry, in pixels.
const (
	chartWidth = 800
	margin     = 20
	barsLeft   = 190
	barsWidth  = 460
	rowHeight  = 24
)

// colours stay distinct to colour-blind readers.
var colours = []string{"#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9"}

type canvas struct {
	bytes.Buffer
	y int
}

func (c *canvas) text(x float64, y int, attributes, text string) {
	fmt.Fprintf(&c.Buffer, `<text x="%.1f" y="%d" %s>%s</text>`+"\n", x, y, attributes, html.EscapeString(text))
}

func (c *canvas) box(x float64, y int, width float64, height int, colour string) {
	fmt.Fprintf(&c.Buffer, `<rect x="%.1f" y="%d" width="%.1f" height="%d" fill="%s"/>`+"\n", x, y, width, height, colour)
}

func (ch chart) svg() []byte {
	c := &canvas{y: 32}
	c.text(margin, c.y, `font-size="17" font-weight="bold"`, ch.title)
	for _, p := range ch.panels {
		p.draw(c)
	}
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" role="img" font-family="sans-serif" font-size="13">
<title>%[3]s</title>
<rect width="%[1]d" height="%[2]d" fill="white"/>
%[4]s</svg>
`, chartWidth, c.y+margin, html.EscapeString(ch.title), c.Bytes())
}

func (p panel) draw(c *canvas) {
	c.y += 36
	c.text(margin, c.y, `font-weight="bold"`, p.title)
	if len(p.parts) > 0 {
		c.y += rowHeight
		for i, part := range p.parts {
			x := float64(barsLeft + 105*i)
			c.box(x, c.y-11, 12, 12, colours[i])
			c.text(x+17, c.y, "", part)
		}
	}
	c.y += 10

	longest := 0.0
	for _, b := range p.bars {
		longest = max(longest, b.total())
	}
	step, ticks := axis(longest)
	scale, height := barsWidth/(step*float64(ticks)), rowHeight*len(p.bars)
	for i := range ticks + 1 {
		x := barsLeft + float64(i)*step*scale
		c.box(x, c.y, 1, height, "#e4e4e4")
		c.text(x, c.y+height+15, `text-anchor="middle" font-size="11" fill="#555"`, fmt.Sprintf("%.6g", float64(i)*step))
	}
	for _, b := range p.bars {
		c.text(barsLeft-8, c.y+17, `text-anchor="end"`, b.label)
		x := float64(barsLeft)
		for i, value := range b.values {
			if value > 0 {
				c.box(x, c.y+4, value*scale, rowHeight-8, colours[i])
				x += value * scale
			}
		}
		c.text(x+6, c.y+17, "", b.note)
		c.y += rowHeight
	}
	c.y += 15
}

// axis returns a round step, and how many of them cover a value.
func axis(longest float64) (step float64, ticks int) {
	if longest < 1e-12 {
		return 1, 1
	}
	unit := math.Pow(10, math.Floor(math.Log10(longest/5)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if step = factor * unit; longest <= 6*step {
			break
		}
	}
	return step, int(math.Ceil(longest / step))
}
