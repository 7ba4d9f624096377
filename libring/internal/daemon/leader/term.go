package leader

import (
	"context"
	"encoding/binary"
	"errors"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/ringkv/ring/libring/internal/control"
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/net/handshake"
)

var errDeposed = errors.New("lost the leadership")

// activeTerm is the life of one policy, within one Raft term.
type activeTerm struct {
	term       uint64
	heartbeats chan cluster.Heartbeat
	// requests is unbuffered: one that was not received had no effect.
	requests chan request
	over     chan struct{}

	// The rest belongs to the goroutine that leads.
	policy  *control.Policy
	start   time.Time
	pending map[uint64]request
	lastID  uint64
}

type request struct {
	adminmsg.Request
	reply chan adminmsg.Reply // has room for the reply
}

// lead runs a policy whenever Raft has elected this leader.
func (s *server) lead(ctx context.Context) {
	r := s.raft.Load()
	var retry handshake.Backoff
	for ctx.Err() == nil {
		if r.State() != raft.Leader {
			select {
			case <-ctx.Done():
			case <-r.LeaderCh():
			case <-s.config.Probe.pings:
			}
			continue
		}
		term := r.CurrentTerm()
		m, err := s.catchUp(ctx, term)
		if err == nil && ctx.Err() == nil {
			retry.Reset()
			s.log.Info("now the active leader", "term", term, "map", m.Version)
			err = s.runPolicy(ctx, term, m)
			if ctx.Err() == nil {
				s.log.Info("no longer the active leader", "reason", err)
			}
		}
		retry.Sleep(ctx)
	}
}

// catchUp returns the latest committed map, founding or restoring the cluster if
// need be.
func (s *server) catchUp(ctx context.Context, term uint64) (*cluster.Map, error) {
	if err := s.commit(term, nil); err != nil {
		return nil, err
	}
	if m := s.fsm.latest.Load(); m != nil {
		return m, nil
	}
	if *s.lineage.Load() != 0 {
		m, err := s.restore(ctx)
		if err != nil {
			return nil, err
		}
		return m, s.commit(term, m)
	}
	m := control.Found(randomID(), s.config.Settings)
	return m, s.commit(term, m)
}

// commit appends m, or a no-op if m is nil, and waits until it is applied.
func (s *server) commit(term uint64, m *cluster.Map) error {
	r := s.raft.Load()
	// In a later term another leader may have granted leases meanwhile.
	if !s.leads(term) {
		return errDeposed
	}
	if m == nil {
		if err := s.await(r.Barrier(0)); err != nil {
			return err
		}
	} else {
		b, err := cluster.Marshal(m)
		if err != nil {
			return err
		}
		applied := r.ApplyLog(raft.Log{Data: b, Extensions: binary.BigEndian.AppendUint64(nil, term)}, 0)
		if err := s.await(applied); err != nil {
			return err
		}
		if err, refused := applied.Response().(error); refused {
			return err
		}
	}
	if !s.leads(term) {
		return errDeposed
	}
	return nil
}

// await waits for an entry's outcome. Raft never gives one for an entry that was
// committed, and not yet applied, when it was shut down.
func (s *server) await(entry raft.Future) error {
	outcome := make(chan error, 1)
	go func() { outcome <- entry.Error() }()
	select {
	case err := <-outcome:
		return err
	case <-s.running.Done():
		return context.Cause(s.running)
	}
}

// runPolicy runs one policy until it fails to commit.
func (s *server) runPolicy(ctx context.Context, term uint64, m *cluster.Map) error {
	g := &activeTerm{
		term:       term,
		heartbeats: make(chan cluster.Heartbeat, 256),
		requests:   make(chan request),
		over:       make(chan struct{}),
		start:      time.Now(),
		pending:    make(map[uint64]request),
	}
	g.policy = control.New(m, g.now(), s.log)
	g.policy.SetAutoAcceptLoss(s.config.Settings.AutoAcceptLoss)
	g.policy.ScheduleScrubs(s.config.ScrubInterval, time.Now())
	s.active.Store(g)
	s.nodes.wakeAll()
	defer func() {
		s.active.Store(nil)
		close(g.over)
		s.nodes.wakeAll()
	}()
	if s.config.WhileActive != nil {
		active, end := context.WithCancel(ctx)
		var task sync.WaitGroup
		task.Go(func() { s.config.WhileActive(active, g.ask) })
		defer task.Wait()
		defer end()
	}
	tick := time.NewTicker(m.Settings.Beat() / 4)
	defer tick.Stop()
	for s.leads(term) {
		s.reportSigns(g)
		committed, err := s.step(g)
		if err != nil {
			return err
		}
		if !committed {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-tick.C:
			case <-s.config.Probe.pings:
			case <-s.watcher.changed:
			case h := <-g.heartbeats:
				g.policy.Heartbeat(g.now(), h)
			case r := <-g.requests:
				g.admit(r)
			}
		}
		g.drain()
		select {
		case <-s.config.Probe.pings:
		default:
		}
	}
	return errDeposed
}

func (g *activeTerm) now() time.Duration { return time.Second + time.Since(g.start) }

// drain takes the input that is waiting, so that no node is judged silent for
// a heartbeat that queued behind a commit.
func (g *activeTerm) drain() {
	for range 2 * cap(g.heartbeats) {
		select {
		case h := <-g.heartbeats:
			g.policy.Heartbeat(g.now(), h)
		case r := <-g.requests:
			g.admit(r)
		default:
			return
		}
	}
}

// ask makes an admin request from within the process.
func (g *activeTerm) ask(ctx context.Context, r adminmsg.Request) adminmsg.Reply {
	asked := request{Request: r, reply: make(chan adminmsg.Reply, 1)}
	for inbox := g.requests; ; inbox = nil {
		select {
		case inbox <- asked:
		case reply := <-asked.reply:
			return reply
		case <-ctx.Done():
			return adminmsg.Reply{Code: adminmsg.Unknown, Message: errDeposed.Error()}
		}
	}
}

func (g *activeTerm) admit(r request) {
	g.lastID++
	g.pending[g.lastID] = r
	g.policy.Admin(g.now(), g.lastID, r.Request)
}

// step lets the policy decide, commits that, and only then tells anyone.
func (s *server) step(g *activeTerm) (committed bool, err error) {
	step := g.policy.Step(g.now())
	if committed = step.Map != nil || step.Confirm; committed {
		if err := s.commit(g.term, step.Map); err != nil {
			return false, err
		}
	}
	for _, n := range step.Notices {
		s.nodes.notify(n)
	}
	for _, reply := range step.Replies {
		if r, ok := g.pending[reply.ID]; ok {
			delete(g.pending, reply.ID)
			r.reply <- reply.Reply
		}
	}
	return committed, nil
}
