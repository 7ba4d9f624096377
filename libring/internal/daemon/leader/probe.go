package leader

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/internal/daemon/leaderlink"
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/vitals"
)

var errLeaderless = errors.New("no leader is active; start a majority of the leaders")

// Probe takes readings of a leader, and through it of the cluster.
type Probe struct {
	made   time.Time
	server atomic.Pointer[server]
	// outage is why the data directory cannot be written, while it cannot. The
	// server is then nil, or has stopped.
	outage atomic.Pointer[error]
	// dataDir is set before the first knock is taken.
	dataDir string
	// The leader's loop receives from pings, active or not, which shows that it turns.
	pings    chan struct{}
	stopping atomic.Bool
}

// NewProbe returns a probe for Config.
func NewProbe() *Probe { return &Probe{made: time.Now(), pings: make(chan struct{})} }

// Read returns once the leader's loop has turned.
func (p *Probe) Read(ctx context.Context) (v vitals.Leader, _ error) {
	select {
	case p.pings <- struct{}{}:
	case <-ctx.Done():
		return v, vitals.ErrStuck
	}
	v.DiskFree = freeBytes(p.dataDir)
	if err := p.outage.Load(); err != nil {
		v.DiskFailing, v.Phase, v.Detail = true, vitals.Waiting, "taking no part; cannot write the "+(*err).Error()
		if s := p.server.Load(); s != nil {
			v.Term = s.raft.Load().CurrentTerm()
		}
		return v, nil
	}
	s := p.server.Load()
	r := s.raft.Load()
	v.Active, v.Term = s.active.Load() != nil, r.CurrentTerm()
	if m := s.fsm.latest.Load(); m != nil {
		v.MapVersion = m.Version
	}
	switch _, active := r.LeaderWithID(); {
	case p.stopping.Load():
		v.Phase, v.Detail = vitals.Stopping, "handing leadership over"
	case s.lineage.Load() == nil:
		v.Phase, v.Detail = vitals.Waiting, "not yet a leader; run ring-client leader add"
	case s.restoring.Load():
		v.Phase, v.Detail = vitals.Waiting, "restoring; the log says which nodes have yet to answer"
	case v.Active:
		v.Phase, v.Detail = vitals.Ready, "the active leader"
	case active != "" && string(active) != s.config.Self.Name && v.MapVersion > 0:
		v.Phase, v.Detail = vitals.Ready, fmt.Sprintf("a standby; %s is active", active)
	case active != "" || time.Since(p.made) < vitals.Grace:
		v.Phase, v.Detail = vitals.Starting, "joining the other leaders"
	default:
		v.Phase, v.Detail = vitals.Waiting, errLeaderless.Error()
		if s.config.Join && v.MapVersion == 0 {
			v.Detail = "not yet a leader; run ring-client leader add"
		}
	}
	return v, nil
}

// Cluster asks the active leader, whichever that is, for the status, and for
// the plan if one is running.
func (p *Probe) Cluster(ctx context.Context) (status admin.Status, plan admin.Plan, err error) {
	if err := p.outage.Load(); err != nil {
		return status, plan, fmt.Errorf("this leader cannot write its %w", *err)
	}
	s := p.server.Load()
	if s == nil {
		return status, plan, errors.New("this leader is still starting")
	}
	if err = query(ctx, s, adminmsg.Status, &status); err == nil && status.Resharding {
		err = query(ctx, s, adminmsg.PlanShow, &plan)
	}
	return status, plan, err
}

func query[Body any](ctx context.Context, s *server, op adminmsg.Op, body *Body) error {
	ask := s.askOther
	if g := s.active.Load(); g != nil {
		ask = func(ctx context.Context, r adminmsg.Request) (adminmsg.Reply, error) { return s.askSelf(ctx, g, r) }
	}
	reply, err := ask(ctx, adminmsg.Request{Op: op})
	if err != nil {
		return err
	}
	if reply.Code != "" {
		return errors.New(reply.Message)
	}
	return cluster.Unmarshal(reply.Body, body)
}

func (s *server) askOther(ctx context.Context, r adminmsg.Request) (reply adminmsg.Reply, err error) {
	addr, id := s.raft.Load().LeaderWithID()
	if id == "" {
		return reply, errLeaderless
	}
	if moved, err := s.net.streams.ServerAddr(id); err == nil {
		addr = moved
	}
	if reply, err = leaderlink.Ask(ctx, leaderlink.Config{Self: s.id, Dial: s.config.Dial}, string(addr), r); err != nil {
		err = fmt.Errorf("%s, the last active leader, does not answer: %w", id, err)
	}
	return reply, err
}

func (s *server) askSelf(ctx context.Context, g *activeTerm, r adminmsg.Request) (reply adminmsg.Reply, err error) {
	pending := request{Request: r, reply: make(chan adminmsg.Reply, 1)}
	for inbox := g.requests; ; {
		select {
		case inbox <- pending:
			inbox = nil
		case reply = <-pending.reply:
			if r.Op == adminmsg.Status && reply.Code == "" {
				err = s.addLeaders(&reply)
			}
			return reply, err
		case <-g.over:
			return reply, errors.New("this leader has just stepped down")
		case <-ctx.Done():
			return reply, errors.New("this leader is active, but did not answer in time")
		}
	}
}
