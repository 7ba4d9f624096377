package admin

import (
	"context"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
)

// PlanState says where a plan stands.
type PlanState string

// The states of a plan.
const (
	// PlanIdle means that nothing is staged or running.
	PlanIdle PlanState = "idle"
	// PlanStaged means that changes await a commit.
	PlanStaged PlanState = "staged"
	// PlanRunning means that slots and seats are being handed over.
	PlanRunning PlanState = "running"
)

// Plan is a change to the cluster's nodes or their weights: what a commit would
// do, or what is left of one.
type Plan struct {
	State PlanState  `json:"state"`
	Nodes []PlanNode `json:"nodes"`
	// Problem says why a commit would be refused, or what a running one waits for.
	Problem      string `json:"problem"`
	GroupsBefore int    `json:"groups_before"`
	GroupsAfter  int    `json:"groups_after"`
	// SlotsLeft have yet to change shard, of Slots in all.
	Slots     int `json:"slots"`
	SlotsLeft int `json:"slots_left"`
	// BytesToMove have yet to go to another node; BytesToRegroup, to another
	// group on the same node. Both count records once, without their redundancy.
	BytesToMove    int64 `json:"bytes_to_move"`
	BytesToRegroup int64 `json:"bytes_to_regroup"`
	// BytesMoved and BytesRegrouped are what the last commit has sent so far.
	BytesMoved     int64 `json:"bytes_moved"`
	BytesRegrouped int64 `json:"bytes_regrouped"`
	// Tolerance is the failures that each memgest survives on the way. A handoff
	// never lowers it.
	Tolerance []Tolerance `json:"tolerance"`
}

// PlanNode is one node's part in a plan. Weight is zero if it is being removed.
type PlanNode struct {
	Name   string `json:"name"`
	Domain string `json:"domain"`
	// Coordinates is false for a node that takes redundant seats.
	Coordinates bool `json:"coordinates"`
	Weight      int  `json:"weight"`
	// The shares are of the slots, from 0 to 1. The bytes are estimates.
	ShareBefore float64 `json:"share_before"`
	ShareAfter  float64 `json:"share_after"`
	BytesBefore int64   `json:"bytes_before"`
	BytesAfter  int64   `json:"bytes_after"`
}

// Tolerance is how many failures a memgest survives.
type Tolerance struct {
	Memgest  string `json:"memgest"`
	Survives int    `json:"survives"`
}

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
