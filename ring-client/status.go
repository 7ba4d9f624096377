package main

import (
	"context"
	"fmt"
	"strings"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
)

const slotCount = 16384

type statusCmd struct{ format }

func (*statusCmd) Help() string {
	return `Health is ok, degraded, unavailable or lost; ok means that every memgest survives all that its scheme states. The exit code is 0 whatever the health.

Examples:

	ring-client status
	ring-client status --json`
}

func (c *statusCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	status, err := client.Admin().Status(ctx)
	if err != nil {
		return err
	}
	status.Reasons, status.Nodes, status.Groups = orEmpty(status.Reasons), orEmpty(status.Nodes), orEmpty(status.Groups)
	status.Memgests, status.Losses = orEmpty(status.Memgests), orEmpty(status.Losses)
	status.Slices = orEmpty(status.Slices)
	return c.print(s.out, status, func(p *page) { drawStatus(p, status) })
}

// drawStatus puts what needs attention first.
func drawStatus(p *page, status admin.Status) {
	p.line("Health: %s", status.Health)
	for _, reason := range status.Reasons {
		p.line("  - %s", reason)
	}
	for _, n := range status.Nodes {
		if n.Problem != "" {
			p.line("Warning: %s counts as %s: %s", n.Name, n.State, n.Problem)
		}
	}
	if status.Rebuilding > 0 {
		p.line("Rebuilding: %d%% (%s of %s)", 100*status.Rebuilt/status.Rebuilding, showBytes(status.Rebuilt), showBytes(status.Rebuilding))
	}
	if status.Resharding {
		p.line("A plan is running; see `ring-client plan show`")
	}
	switch u := upgradeOf(status); {
	case u.State == upgradeRolling || u.State == upgradeReady:
		p.line("Cluster version: %d; %s", u.ClusterVersion, u.Advice)
	case status.ClusterVersion > 0:
		p.line("Cluster version: %d", u.ClusterVersion)
	}
	drawScrubbing(p, status)
	var groups int64
	for _, g := range status.Groups {
		if len(g.Seats) > 0 { // else retired
			groups++
		}
	}
	p.line("Shape: %s of %s and %s; map %d", count(groups, "group", "groups"),
		count(int64(status.Shards), "shard", "shards"), count(int64(status.Redundant), "redundant seat", "redundant seats"), status.MapVersion)
	if saved, replicated := savings(status.Memgests); saved > 0 {
		p.line("Coding saves %s (%d%%) against replicas that survive as many failures", showBytes(saved), 100*saved/replicated)
	}
	if len(status.Losses) > 0 {
		p.row()
		drawLosses(p, status.Losses)
		p.line("Keys there may be gone. `ring-client accept-loss` makes them read as absent.")
	}
	if len(status.Memgests) > 0 {
		p.row()
		drawMemgests(p, status.Memgests)
	}
	p.row()
	p.row("NODE", "ROLE", "STATE", "DUTY", "ADDRESS", "DOMAIN", "SLOTS", "MEMORY")
	slots := map[string]int{}
	for _, s := range status.Slices {
		slots[s.Node] += s.Last - s.First + 1
	}
	for _, n := range status.Nodes {
		memory := "-"
		if n.MaxMemory > 0 {
			memory = showBytes(n.Memory) + " of " + showBytes(n.MaxMemory)
		} else if n.Memory > 0 {
			memory = showBytes(n.Memory)
		}
		share := "-"
		if slots[n.Name] > 0 && n.State != "down" {
			share = percent(float64(slots[n.Name]) / slotCount)
		}
		p.row(n.Name, n.Role, n.State, orDash(n.Duty), orDash(n.Addr), orDash(n.Domain), share, memory)
	}
}

// savings compares the records' size under their schemes with their size if
// each coded memgest kept one copy more than the failures that it survives.
// Indexes and unused room, which both would have, are left out.
func savings(memgests []admin.Memgest) (saved, replicated int64) {
	for _, m := range memgests {
		stored := int64(float64(m.DataBytes) * m.Overhead)
		copies := max(stored, m.DataBytes*int64(m.Survives+1))
		saved += copies - stored
		replicated += copies
	}
	return saved, replicated
}

func drawLosses(p *page, losses []admin.Loss) {
	p.row("LOST FROM", "GROUP", "SHARD", "SLOTS")
	for _, loss := range losses {
		ranges := make([]string, len(loss.Slots))
		for i, r := range loss.Slots {
			ranges[i] = fmt.Sprintf("%d-%d", r[0], r[1])
		}
		p.row(loss.Memgest, loss.Group, loss.Shard, strings.Join(ranges, ", "))
	}
}
