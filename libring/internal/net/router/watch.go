package router

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

// watch measures how long a connection has owed a reply and shown no progress.
// It counts ticks rather than reading a clock, so that a pause of this process
// is not blamed on the node.
type watch struct {
	progress uint64
	silence  time.Duration
}

// watchLoop notices nodes that hang instead of closing their connections.
func (r *Router) watchLoop() {
	interval := r.config.Stalled / 2
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-r.life.Done():
			return
		}
		r.mu.Lock()
		maps.DeleteFunc(r.conns, func(_ string, c *conn) bool { return !c.usable() })
		conns := slices.Collect(maps.Values(r.conns))
		r.mu.Unlock()
		var silent []string
		for _, c := range conns {
			r.inspect(c, interval)
			if c.stalled.Load() {
				silent = append(silent, c.addr)
			}
		}
		r.routes.SetSilent(silent)
	}
}

// inspect frees the calls that wait in vain on c.
func (r *Router) inspect(c *conn, elapsed time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	w := &c.watch
	w.silence += elapsed
	if progress := c.progress.Load(); progress != w.progress || len(c.queued)+len(c.sent) == 0 {
		w.progress, w.silence = progress, 0
	}
	c.setStalled(w.silence >= r.config.Stalled)
	if w.silence < r.config.Stalled {
		return
	}
	t := r.routes.Table()
	why := fmt.Errorf("%s has been silent for %v and no longer has the key's slot", c.addr, w.silence)
	for _, k := range slices.Concat(c.queued, c.sent) {
		if k.finished {
			continue
		}
		r.routes.Doubt()
		safe := !k.Write || k.end == 0
		if owner := t.Owner(k.Slot); owner != "" && owner != c.addr && (safe || w.silence >= r.config.Hung) {
			k.abandon(why)
		}
	}
	c.queued = slices.DeleteFunc(c.queued, func(k *call) bool { return k.finished })
	if w.silence >= r.config.Dead {
		c.close()
	}
}
