package control

import (
	"fmt"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// patience is how many failure timeouts a request may make no progress.
const patience = 15

// request is an admin request that has not been answered.
type request struct {
	adminmsg.Request
	id uint64
	// started moves forward whenever progress changes.
	started  time.Duration
	progress int64
	// begun is the map in which a long operation started.
	begun uint64
	// reply is held until the nodes have map visible, so that the caller's next
	// command sees the change.
	reply   *adminmsg.Reply
	visible uint64
}

// Admin takes an admin request. Its reply comes in this Step or a later one.
func (p *Policy) Admin(now time.Duration, id uint64, req adminmsg.Request) {
	p.advance(now)
	p.requests = append(p.requests, &request{Request: req, id: id, started: p.now})
}

func (p *Policy) serveRequests() {
	p.requests = slices.DeleteFunc(p.requests, func(r *request) bool {
		if r.reply == nil {
			p.serve(r)
		}
		behind := func(n cluster.Node) bool { return p.fresh(n.ID) && p.nodes[n.ID].hb.MapVersion < r.visible }
		if r.reply == nil || slices.ContainsFunc(p.m.Nodes, behind) && p.now-r.started < p.timeout() {
			return false
		}
		p.step.Replies, p.step.Confirm = append(p.step.Replies, Reply{r.id, *r.reply}), true
		return true
	})
}

func (p *Policy) serve(r *request) {
	// A new leader knows nothing until the nodes have found it.
	unheard := func(n cluster.Node) bool { return !n.Gone && p.nodes[n.ID].hb.Sent == 0 }
	if p.now-p.awake < p.timeout()/2 && slices.ContainsFunc(p.m.Nodes, unheard) {
		return
	}
	if r.Op == adminmsg.Status {
		status := p.status()
		r.reply = &adminmsg.Reply{Body: body(&status)}
		return
	}
	if !p.m.Formed() {
		p.fail(r, adminmsg.Unavailable, "%s", p.awaiting())
		return
	}
	switch r.Op {
	case adminmsg.CreateMemgest:
		p.createMemgest(r)
	case adminmsg.DeleteMemgest:
		p.deleteMemgest(r)
	case adminmsg.DefaultMemgest, adminmsg.SetEvictable:
		p.alterMemgest(r)
	case adminmsg.AcceptLoss:
		p.acceptLoss(r)
	case adminmsg.Scrub:
		p.scrub(r)
	case adminmsg.Policy, adminmsg.SetPrefix, adminmsg.ClearPrefix, adminmsg.SetTemperature, adminmsg.ClearTemperature:
		p.serveRules(r)
	case adminmsg.PlanAdd, adminmsg.PlanRemove, adminmsg.PlanWeight, adminmsg.PlanShow, adminmsg.PlanCommit, adminmsg.PlanClear, adminmsg.PlanCancel:
		p.servePlan(r)
	case adminmsg.UpgradeFinish:
		p.finishUpgrade(r)
	default:
		p.fail(r, adminmsg.Invalid, "this leader does not know the request %q; upgrade the cluster", r.Op)
	}
}

func (p *Policy) succeed(r *request, body []byte) {
	r.reply, r.visible, r.started = &adminmsg.Reply{Body: body}, p.m.Version, p.now
}

func (p *Policy) fail(r *request, code adminmsg.Code, format string, args ...any) {
	r.reply = &adminmsg.Reply{Code: code, Message: fmt.Sprintf(format, args...)}
}

// stalled reports whether progress has stood still for too long.
func (p *Policy) stalled(r *request, progress int64) bool {
	if progress != r.progress {
		r.progress, r.started = progress, p.now
	}
	return p.now-r.started > patience*p.timeout()
}

func body[T any](v *T) []byte {
	b, err := cluster.Marshal(v)
	if err != nil {
		panic(fmt.Sprintf("control: cannot encode a reply: %v", err))
	}
	return b
}
