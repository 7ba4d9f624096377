package proxy

import (
	"log/slog"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

// A client that does not take its replies makes the session stop running its
// requests. If the session also stopped reading them, it would deadlock with
// the many libraries that write a whole pipeline before they read any of it.
// So it queues the requests, which are often far smaller than their replies.

const (
	// minBacklog is how many bytes of replies may always wait for a client.
	minBacklog = 4 << 20
	// stuckAfter is how long a client must take no reply before its requests are
	// queued. One that reads while it writes is simply slowed down.
	stuckAfter = 20 * time.Millisecond
	// overflowAfter is how long it must take none before it is refused, if there
	// is no room to queue more. recheck is how often that is looked at.
	overflowAfter = 3 * time.Second
	recheck       = 250 * time.Millisecond
)

var (
	errOverflow = resp.AppendError(nil, "OOM this pipeline does not fit the proxy's memory, and this command had no effect; "+
		"send fewer commands at once, read replies while sending, or raise --buffer-mib")
	errEvicted = resp.AppendError(nil, "UNKNOWN the proxy's clients need more than --buffer-mib and this one holds most, so it is disconnected; "+
		"commands not yet answered may have run")
)

// backlogLimit is how many bytes of replies may wait before the session stops.
// It rises with the queued requests, so that a pipeline of large requests with
// small replies is run rather than queued.
func (s *session) backlogLimit() int {
	return minBacklog + min(s.inbox.size(), s.proxy.budget.limit/8)
}

// waitForClient returns once the session may make more replies, the client is
// gone, or the session has overflowed.
func (s *session) waitForClient() {
	if s.overflowed || s.outbox.unwritten() <= minBacklog {
		return
	}
	defer s.inbox.stopReadingAhead()
	for s.outbox.unwritten() > s.backlogLimit() {
		if s.stuckSince.IsZero() {
			s.stuckSince = time.Now()
		}
		stuck := time.Since(s.stuckSince)
		wait := stuckAfter - stuck
		if wait <= 0 {
			wait = recheck
			if !s.inbox.readAhead() && stuck >= min(overflowAfter, s.proxy.options.Timeout) {
				slog.Warn("refusing the rest of a pipeline whose replies are not read; --buffer-mib sets the limit",
					"client", s.conn.RemoteAddr(), "queued", s.inbox.size())
				s.overflowed = true
				return
			}
		}
		select {
		case <-s.outbox.progress:
			s.stuckSince = time.Time{}
			s.inbox.stopReadingAhead()
		case <-s.inbox.arrived:
		case <-time.After(wait):
		case <-s.outbox.stopped:
			return
		case <-s.ctx.Done():
			s.outbox.drainTo(minBacklog)
			return
		}
	}
}
