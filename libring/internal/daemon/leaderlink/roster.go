package leaderlink

import (
	"context"
	"errors"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/ctlmsg"
)

// maxLinks bounds what standbys can add.
const maxLinks = 32

var errOutdated = errors.New("it is from before the leaders were restored; stop it, and delete its data directory")

// all returns the links. The list is replaced, never changed in place.
func (ls *Links) all() []*link {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	return ls.links
}

// Addrs returns the addresses of the leaders that the node knows.
func (ls *Links) Addrs() (addrs []string) {
	for _, l := range ls.all() {
		addrs = append(addrs, l.addr)
	}
	return addrs
}

// Follow takes the node's latest map, which a leader under restore asks for.
func (ls *Links) Follow(m *cluster.Map) { ls.current.Store(m) }

// outdated reports whether a message comes from a leader that a restore has
// replaced. Its leases and maps must count for nothing.
func (ls *Links) outdated(m *ctlmsg.FromLeader) bool {
	current := ls.current.Load()
	return current != nil && m.Cluster == current.ClusterID && m.Restored < current.Restored.At
}

// start runs a link. The caller holds mu.
func (ls *Links) start(l *link) {
	var ctx context.Context
	ctx, l.stop = context.WithCancel(ls.running)
	ls.tasks.Go(func() { ls.maintain(ctx, l) })
}

// learn takes a leader's list of the leaders. The active one's replaces what was
// learnt before. A standby's may be stale, so it only adds, and only while the
// node has found no active leader. Config.Leaders are never dropped.
func (ls *Links) learn(m *ctlmsg.FromLeader) {
	active, current := ls.active(), ls.current.Load()
	if len(m.Leaders) == 0 || active != nil && m.Term < active.term.Load() || current != nil && m.Cluster != current.ClusterID {
		return
	}
	ls.mu.Lock()
	defer ls.mu.Unlock()
	links := slices.DeleteFunc(slices.Clone(ls.links), func(l *link) bool {
		if m.Term == 0 || l.term.Load() != 0 || slices.Contains(m.Leaders, l.addr) || slices.Contains(ls.config.Leaders, l.addr) {
			return false
		}
		l.stop()
		return true
	})
	for _, addr := range m.Leaders {
		if len(links) < maxLinks && !slices.ContainsFunc(links, func(l *link) bool { return l.addr == addr }) {
			ls.config.Log.Info("learnt of a leader", "leader", addr)
			l := newLink(addr)
			ls.start(l)
			links = append(links, l)
		}
	}
	ls.links = links
}
