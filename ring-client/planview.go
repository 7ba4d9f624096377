package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/ringkv/ring/libring/admin"
)

func drawPlan(p *page, plan admin.Plan) {
	switch {
	case plan.State == admin.PlanRunning:
		p.line("Running: %s", planProgress(plan))
	case plan.Problem != "":
		p.line("A commit would be refused: %s", plan.Problem)
	case plan.State == admin.PlanStaged:
		p.line("Staged; `ring-client plan commit` starts it")
	case plan.SlotsLeft > 0:
		p.line("Nothing is staged, but a commit would bring the layout into line with the weights")
	default:
		p.line("Nothing is staged")
	}
	if plan.State != admin.PlanIdle || plan.SlotsLeft > 0 {
		p.line("To do: %s; about %s to move between nodes, and %s to regroup within them",
			count(int64(plan.SlotsLeft), "slot", "slots"), showBytes(plan.BytesToMove), showBytes(plan.BytesToRegroup))
		p.line("Groups: %s", change(strconv.Itoa(plan.GroupsBefore), strconv.Itoa(plan.GroupsAfter)))
		var survived []string
		for _, t := range plan.Tolerance {
			survived = append(survived, fmt.Sprint(t.Memgest, " ", t.Survives))
		}
		p.line("Failures survived on the way: %s", strings.Join(survived, ", "))
	}
	drawPlanNodes(p, plan.Away, plan.Nodes)
}

// drawOutcome describes a plan that has just ended.
func drawOutcome(p *page, plan admin.Plan) {
	p.line("Done: moved %s between nodes and regrouped %s; the cluster has %s",
		showBytes(plan.BytesMoved), showBytes(plan.BytesRegrouped), count(int64(plan.GroupsBefore), "group", "groups"))
	nodes := make([]admin.PlanNode, len(plan.Nodes))
	for i, n := range plan.Nodes {
		n.ShareAfter, n.BytesAfter = n.ShareBefore, n.BytesBefore
		nodes[i] = n
	}
	drawPlanNodes(p, plan.Away, nodes)
}

func drawPlanNodes(p *page, away []string, nodes []admin.PlanNode) {
	for _, note := range away {
		p.line("%s", note)
	}
	p.row()
	p.row("NODE", "DOMAIN", "TAKES", "WEIGHT", "SLOTS", "MEMORY (ESTIMATE)")
	for _, n := range nodes {
		takes, weight, share := "redundancy", strconv.Itoa(n.Weight), "-"
		if n.Coordinates {
			takes = "slots"
		}
		if n.Coordinates || n.ShareBefore > 0 {
			share = change(percent(n.ShareBefore), percent(n.ShareAfter))
		}
		if n.StandIn {
			weight = "stand-in"
		} else if n.Weight == 0 {
			weight = "leaving"
		}
		p.row(n.Name, n.Domain, takes, weight, share, change(showBytes(n.BytesBefore), showBytes(n.BytesAfter)))
	}
}

func change(before, after string) string {
	if before == after {
		return before
	}
	return before + " -> " + after
}

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }
