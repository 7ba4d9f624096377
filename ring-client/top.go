package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/term"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/ring-client/internal/rates"
)

type topCmd struct {
	Interval time.Duration `default:"1s" help:"The time that each sample covers."`
	Count    *int          `placeholder:"N" help:"Stop after so many samples; 0 means never (default: never on a terminal, else 1)."`
	JSON     bool          `help:"Print each sample as one line of JSON."`
}

func (*topCmd) Help() string {
	return `On a terminal the table is redrawn until Ctrl-C. Into a pipe or a file, top prints one sample and ends.

Examples:

	ring-client top
	ring-client top --json --count 0 --interval 10s >> rates.jsonl`
}

func (c *topCmd) Validate() error {
	if c.Interval < 100*time.Millisecond {
		return fmt.Errorf("--interval is %v; it must be at least 100ms", c.Interval)
	}
	if c.Count != nil && *c.Count < 0 {
		return errors.New("--count is negative; 0 means no limit")
	}
	return nil
}

func (c *topCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	live, limit := isTerminal(s.out), 1
	if c.Count != nil {
		limit = *c.Count
	} else if live {
		limit = 0
	}
	meter, err := rates.Start(ctx, client.Admin().Status, s.cluster.Dial)
	if err != nil {
		return err
	}
	defer meter.Close()
	tick := time.NewTicker(c.Interval)
	defer tick.Stop()
	for n := 0; limit == 0 || n < limit; n++ {
		select {
		case <-tick.C:
		case <-ctx.Done():
		}
		sample := meter.Sample(ctx)
		if ctx.Err() != nil {
			break
		}
		if err := c.show(s.out, sample, live && limit != 1, n == 0); err != nil {
			return err
		}
	}
	return nil
}

func (c *topCmd) show(out io.Writer, sample rates.Sample, redraw, first bool) error {
	if c.JSON {
		return writeJSON(out, sample, "")
	}
	var text bytes.Buffer
	if !redraw && !first {
		text.WriteByte('\n')
	}
	if err := (format{}).print(&text, nil, func(p *page) { drawTop(p, sample) }); err != nil {
		return err
	}
	frame := text.String()
	if redraw {
		width, height, _ := term.GetSize(int(out.(*os.File).Fd()))
		frame = screenful(frame, width, height)
	}
	_, err := io.WriteString(out, frame)
	return err
}

// screenful draws text over the last frame, cut to a screen whose size is known.
func screenful(text string, width, height int) string {
	const home, clearLine, clearBelow = "\x1b[H", "\x1b[K", "\x1b[J"
	lines := strings.Split(strings.TrimSuffix(text, "\n"), "\n")
	if height > 2 && len(lines) >= height {
		lines = append(lines[:height-2], fmt.Sprintf("(%d more lines)", len(lines)-height+2))
	}
	frame := home
	for _, line := range lines {
		if runes := []rune(line); width > 0 && len(runes) > width {
			line = string(runes[:width])
		}
		frame += clearLine + line + "\n"
	}
	return frame + clearBelow
}

// drawTop puts the columns that a narrow terminal can best spare last.
func drawTop(p *page, s rates.Sample) {
	p.line("%s  Health: %s", s.Time.Format(time.TimeOnly), s.Health)
	for _, reason := range s.Reasons {
		p.line("  - %s", reason)
	}
	if s.Rebuilding > 0 {
		p.line("Rebuilding: %d%% of %s", 100*s.Rebuilt/s.Rebuilding, showBytes(s.Rebuilding))
	}
	p.row()
	p.row("NODE", "STATE", "CMD/S", "READ/S", "WRITE/S", "ERR/S", "WAIT", "BUSY", "MEMORY", "KEYS", "CLIENTS", "HITS", "IN/S", "OUT/S", "PEER/S")
	row := func(name, state string, r *rates.Rates) {
		if r == nil {
			p.row(name, state, "-", "-", "-", "-", "-", "-", "-", "-", "-", "-", "-", "-", "-")
			return
		}
		whole := func(x float64) string { return humanize.Comma(int64(x + 0.5)) }
		wait, hits := "-", "-"
		if r.WaitMillis > 0 {
			wait = fmt.Sprintf("%.2fms", r.WaitMillis)
		}
		if r.Reads > 0 {
			hits = fmt.Sprintf("%.0f%%", 100*r.Hits/r.Reads)
		}
		p.row(name, state, whole(r.Commands), whole(r.Reads), whole(r.Writes), whole(r.Errors), wait, fmt.Sprintf("%.0f%%", 100*r.Busy),
			showBytes(r.Memory), humanize.Comma(r.Keys), r.Clients, hits, showBytes(int64(r.In)), showBytes(int64(r.Out)), showBytes(int64(r.Peer)))
	}
	row("(all)", "", &s.Total)
	for _, n := range s.Nodes {
		row(n.Name, n.State, n.Rates)
	}
	for _, n := range s.Nodes {
		if n.Error != "" {
			p.line("%s: %s", n.Name, n.Error)
		}
	}
}
