package admin

import (
	"context"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/view"
)

// PlanState says where a plan stands.
type PlanState = view.PlanState

// The states of a plan.
const (
	// PlanIdle means that nothing is staged or running.
	PlanIdle = view.PlanIdle
	// PlanStaged means that changes await a commit.
	PlanStaged = view.PlanStaged
	// PlanRunning means that slots and seats are being handed over.
	PlanRunning = view.PlanRunning
)

// Plan is a change to the cluster's nodes or their weights: what a commit would
// do, or what is left of one.
type Plan = view.Plan

// PlanNode is one node's part in a plan. Weight is zero if it is being removed.
type PlanNode = view.PlanNode

// Tolerance is how many failures a memgest survives.
type Tolerance = view.Tolerance

// StageAdd stages giving a running node a part in the layout: slots or, to a
// ring-parity, redundant seats. Nothing moves until [Client.CommitPlan].
func (c *Client) StageAdd(ctx context.Context, node string, weight int) error {
	_, err := c.send(ctx, adminmsg.Request{Op: adminmsg.PlanAdd, Name: node, Weight: weight})
	return err
}

// StageRemove stages taking a node out of the layout. It is then a spare.
func (c *Client) StageRemove(ctx context.Context, node string) error {
	_, err := c.send(ctx, adminmsg.Request{Op: adminmsg.PlanRemove, Name: node})
	return err
}

// StageWeight stages a new weight, from 1 to 1,000,000. A cluster's first nodes
// have weight 1.
func (c *Client) StageWeight(ctx context.Context, node string, weight int) error {
	_, err := c.send(ctx, adminmsg.Request{Op: adminmsg.PlanWeight, Name: node, Weight: weight})
	return err
}

// PlanOptions adjust [Client.Plan] and [Client.CommitPlan].
type PlanOptions struct {
	// Strategy places the redundant seats: "balanced" (the default), "random",
	// "jumping" or "rotation".
	Strategy string
}

// Plan says what a commit would do, or how far the running one has got.
func (c *Client) Plan(ctx context.Context, options PlanOptions) (Plan, error) {
	return ask[Plan](ctx, c, adminmsg.Request{Op: adminmsg.PlanShow, Strategy: options.Strategy})
}

// CommitPlan starts the staged changes, or returns [ErrInvalid] with the reason
// why they cannot be made. The plan goes on in the cluster, through failures,
// until its State is no longer [PlanRunning]. A commit while one runs changes
// nothing, so it is safe to repeat after [ErrUnknown].
func (c *Client) CommitPlan(ctx context.Context, options PlanOptions) (Plan, error) {
	return ask[Plan](ctx, c, adminmsg.Request{Op: adminmsg.PlanCommit, Strategy: options.Strategy})
}

// ClearPlan drops the staged changes.
func (c *Client) ClearPlan(ctx context.Context) error {
	_, err := c.send(ctx, adminmsg.Request{Op: adminmsg.PlanClear})
	return err
}

// CancelPlan stops the running plan where it is, and stages its changes again.
// A commit then finishes it; [Client.ClearPlan] and a commit undo it.
func (c *Client) CancelPlan(ctx context.Context) error {
	_, err := c.send(ctx, adminmsg.Request{Op: adminmsg.PlanCancel})
	return err
}
