package control

import (
	"fmt"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/internal/adminmsg"
	"github.com/ringkv/ring/libring/internal/cluster"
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

func (p *Policy) scrub(r *request) {
	if r.begun == 0 {
		if p.m.Scrub.ID == 0 { // or else wait for the pass that is running
			m := p.edit()
			m.Scrub, r.begun, r.started = cluster.Scrub{ID: m.Version, Repair: r.Repair}, m.Version, p.now
		}
		return
	}
	result, done := p.scrubResult()
	switch {
	case done:
		r.reply = &adminmsg.Reply{Body: body(&result)}
	case p.stalled(r, result.Bytes+p.rebuilt()):
		p.fail(r, adminmsg.Unavailable, "the scrub makes no progress, because some nodes do not answer; see status")
	default:
		return
	}
	p.edit().Scrub = cluster.Scrub{}
}

// endScrub calls off a pass that was asked of an earlier leader.
func (p *Policy) endScrub() {
	if id := p.m.Scrub.ID; id != 0 && !slices.ContainsFunc(p.requests, func(r *request) bool { return r.Op == adminmsg.Scrub && r.begun == id }) {
		p.edit().Scrub = cluster.Scrub{}
	}
}

func (p *Policy) scrubResult() (result admin.Scrub, done bool) {
	result.Mismatches, done = []admin.Mismatch{}, true
	for g, group := range p.m.Groups {
		reports := p.coordinators(g)
		done = done && reports != nil
		for _, r := range reports {
			if done = done && r.Scrub.ID == p.m.Scrub.ID && r.Scrub.Done; r.Scrub.ID != p.m.Scrub.ID {
				continue
			}
			result.Bytes += r.Scrub.Bytes
			for _, f := range r.Scrub.Findings {
				if mg := p.m.Memgest(f.Memgest); mg != nil && uint(f.Seat) < uint(len(group.Seats)) {
					result.Mismatches = append(result.Mismatches, admin.Mismatch{
						Memgest: mg.Name, Node: p.name(group.Seats[f.Seat].Owner.Node), Group: g, Seat: f.Seat,
						Block: f.Block, Repaired: f.Repaired, Doubtful: f.Doubtful,
					})
				}
			}
		}
	}
	return result, done
}
