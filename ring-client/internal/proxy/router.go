package proxy

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/resp"
	"github.com/ringkv/ring/ring-client/internal/endpoint"
)

const (
	// tick is how often the links are checked for silence.
	tick = 100 * time.Millisecond
	// suspectAfter is the silence after which other nodes are asked whether a
	// node has been replaced, and abandonAfter that after which a replaced
	// node's replies are given up. A node that hands over in good order has
	// time to answer in between.
	suspectAfter = 300 * time.Millisecond
	abandonAfter = time.Second
	// The layout is fetched at most and at least this often.
	minRefresh = 20 * time.Millisecond
	maxRefresh = 5 * time.Second
	// forgetAfter is how long an unreachable node is still worth asking.
	forgetAfter = time.Hour
)

// router follows the cluster's layout and keeps the links to its nodes.
type router struct {
	layout  atomic.Pointer[layout]
	seeds   []string
	timeout time.Duration
	access  endpoint.Access

	mu     sync.Mutex
	shared map[linkKey]*link
	links  map[*link]struct{} // shared and private

	refreshing  sync.Mutex // guards the fields below
	refreshedAt time.Time
	deniedAt    time.Time
	contacts    map[string]contact
}

type linkKey struct {
	addr     string
	protocol resp.Protocol
	login    endpoint.Login
}

// contact is a node that may be asked for the layout.
type contact struct {
	// seen is when a layout last named it, or it last answered.
	seen time.Time
	// due orders the contacts: the earliest is asked first.
	due time.Time
}

func newRouter(first *layout, seeds []string, timeout time.Duration) *router {
	r := &router{
		seeds: seeds, timeout: timeout,
		shared: map[linkKey]*link{}, links: map[*link]struct{}{}, contacts: map[string]contact{},
	}
	r.layout.Store(first)
	r.remember(seeds, first.owners, first.others)
	return r
}

// sharedLink returns the link that all sessions of a protocol and a login use.
func (r *router) sharedLink(key linkKey) *link {
	r.mu.Lock()
	defer r.mu.Unlock()
	l := r.shared[key]
	if l == nil || l.closed.Load() {
		l = openLink(key, r.access.TLS)
		r.shared[key], r.links[l] = l, struct{}{}
	}
	return l
}

// privateLink returns a new link, which the caller must abort.
func (r *router) privateLink(key linkKey) *link {
	l := openLink(key, r.access.TLS)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.links[l] = struct{}{}
	return l
}

// liveLinks returns the links that have not ended, and forgets the others.
func (r *router) liveLinks() []*link {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.shared, func(_ linkKey, l *link) bool { return l.closed.Load() })
	maps.DeleteFunc(r.links, func(l *link, _ struct{}) bool { return l.ended.Load() })
	return slices.Collect(maps.Keys(r.links))
}

// run notices nodes that hang, until ctx ends. Refreshing can take seconds,
// so it has a goroutine of its own.
func (r *router) run(ctx context.Context) {
	suspicion := make(chan struct{}, 1)
	var refresher sync.WaitGroup
	refresher.Go(func() {
		for ctx.Err() == nil {
			select {
			case <-suspicion:
			case <-time.After(maxRefresh):
			case <-ctx.Done():
			}
			r.refresh(ctx, r.layout.Load(), "")
		}
	})
	for pause(ctx, tick) {
		owners := r.layout.Load().owners
		for _, l := range r.liveLinks() {
			silence := l.observe(tick)
			switch {
			case silence >= r.timeout, silence >= abandonAfter && !slices.Contains(owners, l.addr):
				slog.Warn("giving up a silent node", "node", l.addr, "silence", silence)
				l.abort()
			case silence >= suspectAfter:
				signal(suspicion)
			}
		}
	}
	for _, l := range r.liveLinks() {
		l.abort()
	}
	refresher.Wait()
}

// refresh fetches the layout, unless it has changed since the caller saw
// stale. The node at hint, if any, is asked first. Otherwise the nodes take
// turns, so that one with an old map cannot mislead the proxy for long.
func (r *router) refresh(ctx context.Context, stale *layout, hint string) {
	r.refreshing.Lock()
	defer r.refreshing.Unlock()
	if r.layout.Load() != stale || time.Since(r.refreshedAt) < minRefresh {
		return
	}
	defer func() { r.refreshedAt = time.Now() }()
	addr := hint
	if hint != "" {
		addr = endpoint.Like(stale.owners[0], hint)
	}
	for range min(3, len(r.contacts)) {
		if addr == "" {
			addr = r.nextContact()
		}
		if fresh := r.fetch(ctx, addr); fresh != nil {
			if !fresh.equal(stale) {
				r.layout.Store(fresh)
				slog.Info("slots have moved", "coordinators", fresh.owners)
			}
			return
		}
		addr = ""
	}
}

func (r *router) fetch(ctx context.Context, addr string) *layout {
	var fresh *layout
	replies, err := ask(ctx, r.access, addr, time.Second, "CLUSTER SLOTS")
	if err == nil {
		fresh, _ = parseLayout(replies[0], addr)
	} else if errors.Is(err, ring.ErrDenied) && time.Since(r.deniedAt) > time.Minute {
		r.deniedAt = time.Now()
		slog.Error("cannot follow the layout; restart the proxy with a valid --user and password", "node", addr, "error", err)
	}
	c := r.contacts[addr]
	c.due = time.Now()
	if fresh == nil {
		c.due = c.due.Add(2 * time.Second)
	}
	r.contacts[addr] = c
	if fresh != nil {
		r.remember([]string{addr}, r.seeds, fresh.owners, fresh.others)
	}
	return fresh
}

// nextContact prefers nodes that are not keeping a link waiting.
func (r *router) nextContact() string {
	silent := map[string]bool{}
	for _, l := range r.liveLinks() {
		silent[l.addr] = silent[l.addr] || l.silence.Load() >= int64(suspectAfter)
	}
	due := func(addr string) time.Time {
		if silent[addr] {
			return time.Now().Add(time.Second)
		}
		return r.contacts[addr].due
	}
	return slices.MinFunc(slices.Collect(maps.Keys(r.contacts)), func(a, b string) int { return due(a).Compare(due(b)) })
}

func (r *router) remember(lists ...[]string) {
	for _, addr := range slices.Concat(lists...) {
		r.contacts[addr] = contact{seen: time.Now(), due: r.contacts[addr].due}
	}
	maps.DeleteFunc(r.contacts, func(_ string, c contact) bool { return time.Since(c.seen) > forgetAfter })
}
