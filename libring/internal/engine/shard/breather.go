package shard

import (
	"time"

	"github.com/ringkv/ring/libring/internal/engine/sched"
)

// breather spaces out the steps of a handoff, and of the compaction after it, while
// clients are active. Each step is followed by a pause restFactor times as long as it took
// to commit. A fixed rate would not do: holders that are short of processor time would
// fall behind, and clients' writes wait in the same queue.
type breather struct{ began, until time.Duration }

const restFactor = 6

// rested reports whether the next step may begin. The last must have ended.
func (b *breather) rested(env *sched.Env) bool {
	if b.began != 0 {
		b.began, b.until = 0, env.Now+min(restFactor*(env.Now-b.began), env.Beat)
	}
	if env.Busy && env.Now < b.until {
		env.WakeAt(b.until)
		return false
	}
	return true
}

// compactGently is compact for the garbage that a purge leaves. It waits for the
// purge to end, or it would move many records only to delete them.
func (s *Shard) compactGently(pr *primary) bool {
	if s.purging() || !pr.Arena.Compactable(false) {
		return false
	}
	if pr.Committed() >= pr.compacted && pr.breather.rested(s.post.Env) && s.post.Pace() {
		pr.Arena.Compact(mover{s, pr})
		pr.compacted, pr.breather.began = pr.Head(), s.post.Now
		s.post.WakeAt(s.post.Now)
	}
	return true
}
