package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
)

type scrubCmd struct {
	DryRun bool `help:"Report mismatches without repairing them."`
	format
}

func (*scrubCmd) Help() string {
	return "The cluster keeps serving meanwhile. The exit code is 1 if a mismatch is left unrepaired."
}

func (c *scrubCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	start := time.Now()
	stopProgress := s.showProgress(func() string { return fmt.Sprint("scrubbing for ", time.Since(start).Round(time.Second)) })
	scrub, err := client.Admin().Scrub(ctx, admin.ScrubOptions{DryRun: c.DryRun})
	stopProgress()
	if err != nil {
		return err
	}
	scrub.Mismatches = orEmpty(scrub.Mismatches)
	if err := c.print(s.out, scrub, func(p *page) { drawScrub(p, scrub) }); err != nil {
		return err
	}
	var left int64
	for _, m := range scrub.Mismatches {
		if !m.Repaired {
			left++
		}
	}
	if left > 0 {
		return unmetError{fmt.Errorf("%s not repaired; `ring-client scrub` repairs what it finds", count(left, "mismatch was", "mismatches were"))}
	}
	return nil
}

func drawScrub(p *page, scrub admin.Scrub) {
	p.line("Checked %s: %s", showBytes(scrub.Bytes), count(int64(len(scrub.Mismatches)), "mismatch", "mismatches"))
	if len(scrub.Mismatches) == 0 {
		return
	}
	p.row()
	p.row("MEMGEST", "NODE", "GROUP", "SEAT", "BLOCK", "RESULT")
	for _, m := range scrub.Mismatches {
		result := "not repaired"
		if m.Repaired {
			result = "repaired"
		}
		switch {
		case m.Locators && m.Doubtful:
			result += "; its locators pass their checksum and yet differ from the coordinator's"
		case m.Locators:
			result += "; the damage was in its locators"
		case m.Doubtful:
			result += "; which side was right is unknown, so the coordinator's bytes stand"
		}
		p.row(m.Memgest, m.Node, m.Group, m.Seat, m.Block, result)
	}
}

// drawScrubbing is the part of status that is about damaged memory.
func drawScrubbing(p *page, status admin.Status) {
	s := status.Scrub
	var facts []string
	if s.Running {
		facts = append(facts, "running now")
	}
	if s.LastEnded != 0 {
		found := count(int64(s.LastMismatches), "mismatch", "mismatches")
		if s.LastUnrepaired > 0 {
			found += fmt.Sprintf(", %d not repaired", s.LastUnrepaired)
		}
		facts = append(facts, fmt.Sprintf("the last ended %s with %s", time.Unix(s.LastEnded, 0).UTC().Format(time.RFC3339), found))
	}
	if s.IntervalSeconds > 0 {
		facts = append(facts, fmt.Sprint("one runs every ", time.Duration(s.IntervalSeconds*float64(time.Second))))
	}
	if len(facts) > 0 {
		p.line("Scrub: %s", strings.Join(facts, "; "))
	}
	for _, n := range status.Nodes {
		if n.DamagedBlocks > 0 {
			p.line("Damaged memory: %s has found %s since it started; check its host's RAM", n.Name, count(n.DamagedBlocks, "block", "blocks"))
		}
	}
}

type acceptLossCmd struct {
	Force bool `help:"Also write off silent nodes that the cluster is waiting for. Make sure first that they are not running."`
	format
}

func (*acceptLossCmd) Help() string {
	return "This cannot be undone. `ring-client status` shows what would be accepted."
}

func (c *acceptLossCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	losses, err := client.Admin().AcceptLoss(ctx, admin.AcceptLossOptions{Force: c.Force})
	if err != nil {
		return err
	}
	s.say("accepted %s", count(int64(len(losses)), "loss", "losses"))
	return c.print(s.out, orEmpty(losses), func(p *page) {
		if len(losses) > 0 {
			drawLosses(p, losses)
		}
	})
}
