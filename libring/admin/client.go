// Package admin manages a Ring cluster: its memgests and their rules, its
// growth, its health, and what is to be done after a loss.
// Get a [Client] from the Admin method of package
// ring's client.
//
// Requests go through any data node to the leader. One that had no effect is
// sent again until the context or the default timeout ends; one that may have
// taken effect fails with [ErrUnknown].
package admin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
)

// Errors to test for with [errors.Is]. Those that package ring also has are
// the same values. All but ErrUnknown mean that the request had no effect.
var (
	// ErrUnknown means that the request may have taken effect, or may yet.
	ErrUnknown = router.ErrUnknown
	// ErrUnavailable means that no leader took the request in time.
	ErrUnavailable = router.ErrUnavailable
	// ErrDenied means that the login failed, or that the user is not an admin.
	ErrDenied = router.ErrDenied
	// ErrInvalid means that the request was refused for the reason in the
	// error's text, such as a scheme that does not fit the cluster.
	ErrInvalid = router.ErrInvalid
	// ErrNoMemgest means that no memgest has the name given.
	ErrNoMemgest = router.ErrNoMemgest
	// ErrExists means that a memgest already has the name given.
	ErrExists = errors.New("memgest exists")
	// ErrNotEmpty means that the memgest to be deleted holds keys.
	ErrNotEmpty = errors.New("memgest holds keys")
)

// Client sends admin requests. It is safe for concurrent use.
type Client router.Router

// Status reports the cluster's health, nodes and memgests.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return ask[Status](ctx, c, adminmsg.Request{Op: adminmsg.Status})
}

// ScrubOptions adjust [Client.Scrub].
type ScrubOptions struct {
	// DryRun reports mismatches and leaves them as they are.
	DryRun bool
}

// Scrub checks every replica and parity against the data and repairs what
// disagrees. It may take minutes, which the default timeout does not cut short.
func (c *Client) Scrub(ctx context.Context, options ScrubOptions) (Scrub, error) {
	return ask[Scrub](ctx, c, adminmsg.Request{Op: adminmsg.Scrub, Repair: !options.DryRun})
}

// AcceptLossOptions adjust [Client.AcceptLoss].
type AcceptLossOptions struct {
	// Force also writes off silent nodes whose data cannot be recovered
	// without them. The caller vouches that they are not running.
	Force bool
}

// AcceptLoss makes lost keys read as absent from now on, and returns the
// losses that it accepted.
func (c *Client) AcceptLoss(ctx context.Context, options AcceptLossOptions) ([]Loss, error) {
	return ask[[]Loss](ctx, c, adminmsg.Request{Op: adminmsg.AcceptLoss, Force: options.Force})
}

// ask sends a request whose reply has a body.
func ask[Body any](ctx context.Context, c *Client, req adminmsg.Request) (body Body, _ error) {
	reply, err := c.send(ctx, req)
	if err == nil && cluster.Unmarshal(reply.Body, &body) != nil {
		err = router.Garbled(changes(req))
	}
	return body, err
}

func changes(req adminmsg.Request) bool {
	return req.Op != adminmsg.Status && req.Op != adminmsg.Policy && req.Op != adminmsg.PlanShow && req.Op != adminmsg.LeaderBackup
}

// namesNoMemgest lists the requests whose subject is a node or a rule.
var namesNoMemgest = []adminmsg.Op{
	adminmsg.PlanAdd, adminmsg.PlanRemove, adminmsg.PlanWeight, adminmsg.ClearPrefix, adminmsg.ClearTemperature,
}

// send returns the leader's reply if it is a success. It rides out an election.
func (c *Client) send(ctx context.Context, req adminmsg.Request) (adminmsg.Reply, error) {
	r := (*router.Router)(c)
	bounded, cancel := r.Bound(ctx)
	defer cancel()
	if req.Op != adminmsg.Scrub && req.Op != adminmsg.DeleteMemgest {
		ctx = bounded
	}
	var refused error // the latest word from the cluster, which says more than a timeout
	for {
		reply, err := exchange(ctx, r, req)
		if refused != nil && errors.Is(err, ErrUnavailable) && ctx.Err() != nil {
			return reply, fmt.Errorf("%w (%w)", refused, ctx.Err())
		}
		if err != nil || reply.Code == "" {
			return reply, err
		}
		kind := kindOf(reply.Code, changes(req))
		if (kind == ErrNoMemgest || kind == ErrExists) && slices.Contains(namesNoMemgest, req.Op) {
			kind = ErrInvalid
		}
		if refused = router.Refusal(kind, reply.Message); kind != ErrUnavailable {
			return reply, refused
		}
		select {
		case <-time.After(100 * time.Millisecond):
		case <-bounded.Done():
			return reply, fmt.Errorf("%w (%w)", refused, bounded.Err())
		}
	}
}

func exchange(ctx context.Context, r *router.Router, req adminmsg.Request) (reply adminmsg.Reply, _ error) {
	payload, err := cluster.Marshal(&req)
	if err != nil {
		return reply, router.Fail(ErrInvalid, "%w", err)
	}
	command := resp.AppendCommand(nil, []byte("RING.ADMIN"), payload)
	value, err := r.DoAnywhere(ctx, router.Request{Bytes: command, Write: changes(req)})
	if err == nil && cluster.Unmarshal(value.Bytes, &reply) != nil {
		err = router.Garbled(changes(req))
	}
	return reply, err
}

func kindOf(code adminmsg.Code, changes bool) error {
	switch code {
	case adminmsg.Invalid:
		return ErrInvalid
	case adminmsg.NotFound:
		return ErrNoMemgest
	case adminmsg.Exists:
		return ErrExists
	case adminmsg.NotEmpty:
		return ErrNotEmpty
	}
	if code == adminmsg.Unavailable || !changes {
		return ErrUnavailable
	}
	return ErrUnknown
}
