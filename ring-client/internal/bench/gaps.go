package bench

import (
	"sync"
	"sync/atomic"
	"time"
)

// gaps finds the longest time that any span of slots went without a right
// reply, to a read and to a write. Spans are watched apart so that a healthy
// node cannot hide a dead one.
type gaps struct {
	spans         []span
	reads, writes []silence
}

type silence struct {
	last atomic.Int64 // when the latest right reply came; written under mu

	mu            sync.Mutex
	from, longest time.Duration
}

func newGaps(spans []span) *gaps {
	return &gaps{spans: spans, reads: make([]silence, len(spans)), writes: make([]silence, len(spans))}
}

func (g *gaps) served(span uint16, write bool, now time.Duration) {
	s := &g.reads[span]
	if write {
		s = &g.writes[span]
	}
	// Replies that arrive together have one time, so most leave here.
	if int64(now) <= s.last.Load() {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if last := time.Duration(s.last.Load()); now > last {
		if now-last > s.longest {
			s.from, s.longest = last, now-last
		}
		s.last.Store(int64(now))
	}
}

// longest returns the worst gap, once the workers have stopped. The time from
// a span's last reply to end counts too, as an open gap.
func (g *gaps) longest(silences []silence, end time.Duration) *gapReport {
	var worst gapReport
	for i := range silences {
		s := &silences[i]
		gap := gapReport{Slots: [2]int{g.spans[i].first, g.spans[i].last}, At: s.from.Seconds(), Seconds: s.longest.Seconds()}
		if last := time.Duration(s.last.Load()); end-last > s.longest {
			gap.At, gap.Seconds, gap.Open = last.Seconds(), (end - last).Seconds(), true
		}
		if gap.Seconds >= worst.Seconds {
			worst = gap
		}
	}
	return &worst
}
