package control

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// adminQueue holds admin requests, and offers each to its job in every step until
// it has a reply. Each is answered once, and only with Step.Confirm.
type adminQueue struct {
	*draft
	requests []*request

	nodes      *detector
	founder    *founder
	lossBook   *lossBook
	memgests   *memgestAdmin
	planner    *planner
	rules      *ruleAdmin
	scrubber   *scrubber
	statusView *statusView
	upgrader   *upgrader
}

func (aq *adminQueue) add(id uint64, req adminmsg.Request) {
	aq.requests = append(aq.requests, &request{Request: req, id: id, draft: aq.draft, started: aq.now})
}

func (aq *adminQueue) serveRequests() {
	aq.requests = slices.DeleteFunc(aq.requests, func(r *request) bool {
		if r.reply == nil {
			aq.serve(r)
		}
		behind := func(n cluster.Node) bool {
			return aq.nodes.fresh(n.ID) && aq.nodes.byID[n.ID].hb.MapVersion < r.visible
		}
		if r.reply == nil || slices.ContainsFunc(aq.m.Nodes, behind) && aq.now-r.started < aq.timeout() {
			return false
		}
		aq.step.Replies, aq.step.Confirm = append(aq.step.Replies, Reply{r.id, *r.reply}), true
		return true
	})
}

func (aq *adminQueue) serve(r *request) {
	// A new leader knows nothing until the nodes have found it.
	unheard := func(n cluster.Node) bool { return !n.Gone && aq.nodes.byID[n.ID].hb.Sent == 0 }
	if aq.nodes.listening() < aq.timeout()/2 && slices.ContainsFunc(aq.m.Nodes, unheard) {
		return
	}
	if r.Op == adminmsg.Status {
		status := aq.statusView.status()
		r.reply = &adminmsg.Reply{Body: body(&status)}
		return
	}
	if !aq.m.Formed() {
		r.fail(adminmsg.Unavailable, "%s", aq.founder.whyUnformed())
		return
	}
	switch r.Op {
	case adminmsg.CreateMemgest:
		aq.memgests.createMemgest(r)
	case adminmsg.DeleteMemgest:
		aq.memgests.deleteMemgest(r)
	case adminmsg.DefaultMemgest, adminmsg.SetEvictable:
		aq.memgests.alterMemgest(r)
	case adminmsg.AcceptLoss:
		aq.lossBook.acceptLoss(r)
	case adminmsg.Scrub:
		aq.scrubber.scrub(r)
	case adminmsg.Policy, adminmsg.SetPrefix, adminmsg.ClearPrefix, adminmsg.SetTemperature, adminmsg.ClearTemperature:
		aq.rules.serve(r)
	case adminmsg.PlanAdd, adminmsg.PlanRemove, adminmsg.PlanWeight, adminmsg.PlanShow, adminmsg.PlanCommit, adminmsg.PlanClear, adminmsg.PlanCancel:
		aq.planner.serve(r)
	case adminmsg.UpgradeFinish:
		aq.upgrader.finishUpgrade(r)
	default:
		r.fail(adminmsg.Invalid, "this leader does not know the request %q; upgrade the cluster", r.Op)
	}
}
