package bench

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/internal/net/router"
)

// gaps finds the longest time that a request waited while its span of slots
// gave no right reply at all, for reads and for writes. Spans are watched apart
// so that a healthy node cannot hide a dead one. Time in which nobody asked is
// no gap: a span of a few slots may well go without a request for seconds.
type gaps struct {
	spans         []router.Span
	spanOf        [slots]uint16 // an index into spans
	reads, writes []silence
}

// silence is the longest gap of one span so far.
type silence struct {
	last atomic.Int64 // when the latest right reply came; written under mu

	mu            sync.Mutex
	from, longest time.Duration
	open          bool // the run ended before the gap did
}

func newGaps(spans []router.Span) *gaps {
	g := &gaps{spans: spans, reads: make([]silence, len(spans)), writes: make([]silence, len(spans))}
	for i, s := range spans {
		for slot := s.First; slot <= s.Last; slot++ {
			g.spanOf[slot] = uint16(i)
		}
	}
	return g
}

func (g *gaps) of(o *op) *silence {
	if o.writing {
		return &g.writes[g.spanOf[o.slot]]
	}
	return &g.reads[g.spanOf[o.slot]]
}

// served notes a right reply to the operation's current command.
func (g *gaps) served(o *op, now time.Duration) {
	s := g.of(o)
	// Replies that arrive together have one time, and of those the first is
	// to the oldest request, so most can leave here without the lock.
	if int64(now) <= s.last.Load() {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.consider(o.asked, now, false)
	s.last.Store(max(s.last.Load(), int64(now)))
}

// unserved notes an operation that was still waiting when the run ended. The
// workers must have stopped.
func (g *gaps) unserved(o *op, end time.Duration) { g.of(o).consider(o.asked, end, true) }

func (s *silence) consider(asked, until time.Duration, open bool) {
	if from := max(asked, time.Duration(s.last.Load())); until-from > s.longest {
		s.from, s.longest, s.open = from, until-from, open
	}
}

// longest returns the worst gap, once the workers have stopped.
func (g *gaps) longest(silences []silence) *gapReport {
	var worst gapReport
	for i := range silences {
		if s := &silences[i]; s.longest.Seconds() >= worst.Seconds {
			worst = gapReport{Slots: [2]int{g.spans[i].First, g.spans[i].Last}, At: s.from.Seconds(), Seconds: s.longest.Seconds(), Open: s.open}
		}
	}
	return &worst
}
