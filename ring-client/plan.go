package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
)

type planCmd struct {
	Add    addNodeCmd    `cmd:"" help:"Stage giving a running node a share."`
	Remove removeNodeCmd `cmd:"" help:"Stage emptying a node."`
	Weight weighNodeCmd  `cmd:"" help:"Stage a new weight for a node."`
	Show   showPlanCmd   `cmd:"" help:"Show what a commit would do, or how far one has got."`
	Commit commitCmd     `cmd:"" help:"Make the staged changes."`
	Clear  clearPlanCmd  `cmd:"" help:"Drop the staged changes."`
	Cancel cancelPlanCmd `cmd:"" help:"Stop a running plan where it is."`
}

func (*planCmd) Help() string {
	return `Changes are staged, and nothing moves until they are committed.

Example:

	ring-client plan add coord-4 --weight 2
	ring-client plan show
	ring-client plan commit --wait`
}

type nodeArg struct {
	Node string `arg:"" help:"The node's name, as status shows it."`
}

const afterStaging = "; see `ring-client plan show`, then `ring-client plan commit`"

func checkWeight(weight int) error {
	if weight < 1 {
		return fmt.Errorf("the weight is %d, and must be at least 1; plan remove takes a node out", weight)
	}
	return nil
}

type addNodeCmd struct {
	nodeArg
	Weight int `default:"1" help:"Its share against other nodes of its kind. A cluster's first nodes have weight 1."`
}

func (c *addNodeCmd) Validate() error { return checkWeight(c.Weight) }

func (c *addNodeCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	return s.confirm(client.Admin().StageAdd(ctx, c.Node, c.Weight), "staged adding %q with weight %d"+afterStaging, c.Node, c.Weight)
}

type removeNodeCmd struct{ nodeArg }

func (c *removeNodeCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	return s.confirm(client.Admin().StageRemove(ctx, c.Node), "staged removing %q"+afterStaging, c.Node)
}

type weighNodeCmd struct {
	nodeArg
	Weight int `arg:"" help:"Its share against other nodes of its kind."`
}

func (c *weighNodeCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	if err := checkWeight(c.Weight); err != nil {
		return usageError{err}
	}
	return s.confirm(client.Admin().StageWeight(ctx, c.Node, c.Weight), "staged weight %d for %q"+afterStaging, c.Weight, c.Node)
}

type clearPlanCmd struct{}

func (*clearPlanCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	return s.confirm(client.Admin().ClearPlan(ctx), "nothing is staged now")
}

type cancelPlanCmd struct{}

func (*cancelPlanCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	return s.confirm(client.Admin().CancelPlan(ctx), "stopped; `plan commit` finishes the plan, and `plan clear` then `plan commit` undoes it")
}

// planFlags are those of the commands that print a plan.
type planFlags struct {
	Strategy string `default:"balanced" enum:"balanced,random,jumping,rotation" help:"How redundant seats are placed: ${enum}."`
	format
}

func (f planFlags) printPlan(s *session, plan admin.Plan, draw func(*page, admin.Plan)) error {
	plan.Nodes, plan.Tolerance = orEmpty(plan.Nodes), orEmpty(plan.Tolerance)
	return f.print(s.out, plan, func(p *page) { draw(p, plan) })
}

type showPlanCmd struct{ planFlags }

func (c *showPlanCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	plan, err := client.Admin().Plan(ctx, admin.PlanOptions{Strategy: c.Strategy})
	if err != nil {
		return err
	}
	return c.printPlan(s, plan, drawPlan)
}

type commitCmd struct {
	Wait bool `help:"Show progress until the plan is done. Without it, and if this is interrupted, the plan goes on by itself."`
	planFlags
}

func (c *commitCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	options := admin.PlanOptions{Strategy: c.Strategy}
	plan, err := client.Admin().CommitPlan(ctx, options)
	// A commit is safe to repeat, and the first may have been cut off by an election.
	for doubt := err; c.Wait && errors.Is(doubt, admin.ErrUnknown) && leaderless(err) && pause(ctx) == nil; {
		plan, err = client.Admin().CommitPlan(ctx, options)
		if errors.Is(err, admin.ErrUnavailable) && ctx.Err() != nil {
			err = doubt
		}
	}
	if err != nil {
		return err
	}
	draw := drawPlan
	if c.Wait {
		if plan, err = awaitPlan(ctx, s, client.Admin(), plan); err != nil {
			return partialError{err}
		}
		draw = drawOutcome
	} else {
		s.say("committed; `ring-client plan commit --wait` follows its progress")
	}
	if err := c.printPlan(s, plan, draw); err != nil {
		return partialError{fmt.Errorf("the plan was committed, but could not be printed: %w", err)}
	}
	return nil
}

func leaderless(err error) bool {
	return errors.Is(err, admin.ErrUnknown) || errors.Is(err, admin.ErrUnavailable)
}

// pause waits between two questions to the leader.
func pause(ctx context.Context) error {
	select {
	case <-time.After(100 * time.Millisecond):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// awaitPlan follows a running plan to its end, however long there is no leader.
func awaitPlan(ctx context.Context, s *session, client *admin.Client, plan admin.Plan) (admin.Plan, error) {
	var line atomic.Value
	line.Store(planProgress(plan))
	defer s.showProgress(func() string { return printable(line.Load().(string)) })()
	for plan.State == admin.PlanRunning {
		if err := pause(ctx); err != nil {
			return plan, fmt.Errorf("stopped waiting (%w), but the plan goes on; `ring-client plan cancel` stops it", err)
		}
		next, err := client.Plan(ctx, admin.PlanOptions{})
		switch {
		case err == nil:
			plan = next
		case leaderless(err):
			plan.Problem = "no leader answers"
		default:
			return plan, fmt.Errorf("the plan goes on, but cannot be followed: %w", err)
		}
		line.Store(planProgress(plan))
	}
	if plan.State == admin.PlanStaged {
		return plan, errors.New("the plan was cancelled, or more changes were staged as it ended; see `ring-client plan show`")
	}
	return plan, nil
}

func planProgress(plan admin.Plan) string {
	const width = 20
	done := 1.0
	if plan.Slots > 0 {
		done = min(max(1-float64(plan.SlotsLeft)/float64(plan.Slots), 0), 1)
	}
	line := fmt.Sprintf("[%-*s] %3.0f%%, %s handed off", width, strings.Repeat("#", int(done*width)), 100*done, showBytes(plan.BytesMoved+plan.BytesRegrouped))
	if plan.Problem != "" {
		line = plan.Problem + ": " + line
	}
	return line
}
