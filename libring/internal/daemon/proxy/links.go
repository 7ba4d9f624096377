package proxy

import (
	"context"
	"crypto/tls"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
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
)

// linkKey is what sessions must have in common to share a link.
type linkKey struct {
	addr     string
	protocol resp.Protocol
	login    login
}

// linkPool keeps the links to the nodes.
type linkPool struct {
	tls *tls.Config

	mu    sync.Mutex
	byKey map[linkKey]*link  // the shared ones
	all   map[*link]struct{} // shared and private
}

func newLinkPool(secure *tls.Config) *linkPool {
	return &linkPool{tls: secure, byKey: map[linkKey]*link{}, all: map[*link]struct{}{}}
}

// shared returns the link that all sessions with this key use.
func (p *linkPool) shared(key linkKey) *link {
	p.mu.Lock()
	defer p.mu.Unlock()
	l := p.byKey[key]
	if l == nil || l.closed.Load() {
		l = openLink(key, p.tls)
		p.byKey[key], p.all[l] = l, struct{}{}
	}
	return l
}

// private returns a new link, which the caller must abort.
func (p *linkPool) private(key linkKey) *link {
	l := openLink(key, p.tls)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.all[l] = struct{}{}
	return l
}

// live returns the links that have not ended, and forgets the others.
func (p *linkPool) live() []*link {
	p.mu.Lock()
	defer p.mu.Unlock()
	maps.DeleteFunc(p.byKey, func(_ linkKey, l *link) bool { return l.closed.Load() })
	maps.DeleteFunc(p.all, func(l *link, _ struct{}) bool { return l.ended.Load() })
	return slices.Collect(maps.Keys(p.all))
}

// watch aborts the links to nodes that hang: soon if the node has been replaced,
// and otherwise after timeout. When ctx ends, it aborts them all.
func (p *linkPool) watch(ctx context.Context, routes *router.Routes, timeout time.Duration) {
	for pause(ctx, tick) {
		owners := routes.Table().Nodes()
		var silent []string
		for _, l := range p.live() {
			silence := l.observe(tick)
			switch {
			case silence >= timeout, silence >= abandonAfter && !slices.Contains(owners, l.addr):
				slog.Warn("giving up a silent node", "node", l.addr, "silence", silence)
				l.abort()
			case silence >= suspectAfter && !slices.Contains(silent, l.addr):
				silent = append(silent, l.addr)
			}
		}
		routes.SetSilent(silent)
		if len(silent) > 0 {
			routes.Doubt()
		}
	}
	for _, l := range p.live() {
		l.abort()
	}
}
