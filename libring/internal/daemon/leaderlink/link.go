// Package leaderlink is a data node's side of the control wire: it carries
// heartbeats and admin requests to the active leader, and notices back.
//
// It keeps a connection to every leader, and each leader says on it whether it
// is active. So there is nothing to search for after an election, and a leader
// that hangs delays nobody. A deposed leader may go on getting heartbeats for
// a while. That is harmless: it can commit nothing, so it can tell nothing.
package leaderlink

import (
	"bufio"
	"context"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/ctlmsg"
	"github.com/ringkv/ring/libring/internal/net/handshake"
)

const (
	dialTimeout = time.Second
	// repeatFor is how many failure timeouts one turn of the node may take.
	repeatFor = 5
)

// Config says whom to reach.
type Config struct {
	Self cluster.NodeID
	// Name and PeerAddr are the node's own.
	Name, PeerAddr string
	// Leaders are those to start with. They tell of the rest.
	Leaders []string
	Dial    handshake.Dialer
	// Notify is called from several goroutines, and may block.
	Notify func(cluster.Notice)
	Log    *slog.Logger
}

// Links are a node's connections to the leaders.
type Links struct {
	config  Config
	current atomic.Pointer[cluster.Map]
	tasks   sync.WaitGroup
	// lastActive is when a leader last said that it was active.
	lastActive atomic.Pointer[time.Time]

	mu      sync.Mutex
	links   []*link
	running context.Context // Run's
}

type link struct {
	addr string
	term atomic.Uint64 // zero unless connected to an active leader
	// heartbeat is the latest that was not yet sent, and due signals it.
	heartbeat atomic.Pointer[heartbeat]
	due       chan struct{}
	err       atomic.Pointer[error] // why it is not connected
	// wantMap signals that the leader has asked for the node's map.
	wantMap chan struct{}
	stop    context.CancelFunc
}

func newLink(addr string) *link {
	return &link{addr: addr, due: make(chan struct{}, 1), wantMap: make(chan struct{}, 1)}
}

type heartbeat struct {
	message     []byte
	beat        time.Duration
	repeatUntil time.Time
}

// New returns links that do nothing until Run.
func New(c Config) *Links {
	ls := &Links{config: c}
	for _, addr := range c.Leaders {
		ls.links = append(ls.links, newLink(addr))
	}
	ls.sawActive() // A node that has just started gives the leaders time.
	return ls
}

// Run keeps the connections up until ctx ends.
func (ls *Links) Run(ctx context.Context) {
	ls.mu.Lock()
	ls.running = ctx
	for _, l := range ls.links {
		ls.start(l)
	}
	ls.mu.Unlock()
	ls.logLeaderless(ctx)
	ls.tasks.Wait()
}

// Heartbeat replaces any heartbeat that has not gone out. It never blocks and
// keeps no reference to h.
//
// A node in a long turn, perhaps over a very large value, makes no heartbeats, and
// would be taken for dead. So if the next one is late, h is sent again unchanged. That
// shows that the process lives, and renews no lease. The repeats stop after repeatFor
// failure timeouts, so that a node that is stuck for good does fall silent.
func (ls *Links) Heartbeat(h cluster.Heartbeat, s cluster.Settings) {
	b, err := ctlmsg.Encode(&h)
	if err != nil {
		ls.config.Log.Error("cannot encode a heartbeat", "error", err)
		return
	}
	latest := &heartbeat{message: b, beat: s.Beat(), repeatUntil: time.Now().Add(repeatFor * s.FailureTimeout)}
	for _, l := range ls.all() {
		l.heartbeat.Store(latest)
		l.signal()
	}
}

func (l *link) signal() {
	if l.term.Load() != 0 {
		select {
		case l.due <- struct{}{}:
		default:
		}
	}
}

func (ls *Links) hello(kind handshake.Kind) handshake.Hello {
	return handshake.Hello{Kind: kind, Version: ctlmsg.Version, From: ls.config.Self}
}

func (ls *Links) maintain(ctx context.Context, l *link) {
	var retry handshake.Backoff
	var throttle handshake.Throttle
	for {
		conn, err := ls.config.Dial.Open(ctx, l.addr, ls.hello(handshake.Heartbeats), dialTimeout)
		if err == nil {
			l.err.Store(nil)
			err = ls.serveConn(ctx, l, conn, &retry)
		}
		l.err.Store(&err)
		if (handshake.Misconfigured(err) || err == errOutdated) && throttle.Allow() {
			ls.config.Log.Warn("cannot talk to a leader", "leader", l.addr, "error", err)
		}
		if !retry.Sleep(ctx) {
			return
		}
	}
}

func (ls *Links) serveConn(ctx context.Context, l *link, conn net.Conn, retry *handshake.Backoff) error {
	handshake.BreakAfter(conn, ctlmsg.Silence)
	ctx, cancel := context.WithCancel(ctx)
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	var writer sync.WaitGroup
	defer writer.Wait()
	defer cancel()
	defer l.term.Store(0)
	writer.Go(func() {
		defer cancel()
		l.sendHeartbeats(ctx, conn, func() error {
			self := cluster.Identity{ID: ls.config.Self, Name: ls.config.Name, PeerAddr: ls.config.PeerAddr}
			return ctlmsg.Write(conn, &cluster.Heartbeat{Identity: self, Map: ls.current.Load()})
		})
	})
	for r := bufio.NewReader(conn); ; {
		m, err := receive(conn, r)
		if err != nil {
			return err
		}
		if ls.outdated(&m) {
			return errOutdated
		}
		retry.Reset()
		if m.Term != 0 {
			ls.sawActive()
		}
		if l.term.Swap(m.Term) != m.Term && m.Term != 0 {
			ls.config.Log.Info("found the active leader", "leader", l.addr, "term", m.Term)
			l.signal()
		}
		ls.learn(&m)
		// While some leader is active, helping another to restore would make two.
		if m.WantMap && len(l.wantMap) == 0 && ls.active() == nil {
			l.wantMap <- struct{}{}
		}
		if m.Notice != nil && m.Notice.To == ls.config.Self {
			ls.config.Notify(*m.Notice)
		}
	}
}

func receive(conn net.Conn, r *bufio.Reader) (m ctlmsg.FromLeader, err error) {
	if err = conn.SetReadDeadline(time.Now().Add(ctlmsg.Silence)); err == nil {
		err = ctlmsg.Read(r, &m)
	}
	return m, err
}

func (l *link) sendHeartbeats(ctx context.Context, conn net.Conn, showMap func() error) {
	var last *heartbeat
	overdue := time.NewTimer(0)
	for overdue.Stop(); ; {
		select {
		case <-ctx.Done():
			return
		case <-l.wantMap:
			if showMap() != nil {
				return
			}
			continue
		case <-l.due:
			h := l.heartbeat.Swap(nil)
			if h == nil {
				continue
			}
			last = h
			overdue.Reset(3 * last.beat) // An idle node skips a beat.
		case <-overdue.C:
			if l.term.Load() == 0 || time.Now().After(last.repeatUntil) {
				continue
			}
			overdue.Reset(last.beat)
		}
		if _, err := conn.Write(last.message); err != nil {
			return
		}
	}
}

// Connected reports whether the leader at addr answers, active or not.
func (ls *Links) Connected(addr string) bool {
	return slices.ContainsFunc(ls.all(), func(l *link) bool { return l.addr == addr && l.err.Load() == nil })
}

// active returns the leader that claims the latest term, or nil.
func (ls *Links) active() (best *link) {
	var latest uint64
	for _, l := range ls.all() {
		if term := l.term.Load(); term > latest {
			best, latest = l, term
		}
	}
	return best
}

func (ls *Links) sawActive() {
	now := time.Now()
	ls.lastActive.Store(&now)
}

func (ls *Links) leaderless() time.Duration { return time.Since(*ls.lastActive.Load()) }

// logLeaderless logs, until ctx ends, the times when there is no active leader.
func (ls *Links) logLeaderless(ctx context.Context) {
	var throttle handshake.Throttle
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(electionWait):
		}
		if ls.active() == nil && ls.leaderless() >= electionWait && throttle.Allow() {
			ls.config.Log.Warn(ls.whyLeaderless())
		}
	}
}
