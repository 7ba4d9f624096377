package shard

import (
	"time"

	"github.com/ringkv/ring/libring/internal/engine/sched"
)

// pacer spaces out the steps of a handoff, and of the purge and compaction after it, while
// clients are active. Each step is followed by a pause restFactor times as long as it took
// to commit. A fixed rate would not do: holders that are short of processor time would
// fall behind, and clients' writes wait in the same queue.
type pacer struct{ began, until time.Duration }

const restFactor = 6

// rested reports whether the next step may begin. The last must have ended.
func (b *pacer) rested(env *sched.Env) bool {
	if b.began != 0 {
		b.began, b.until = 0, env.Now+min(restFactor*(env.Now-b.began), env.Beat)
	}
	if env.Busy && env.Now < b.until {
		env.WakeAt(b.until)
		return false
	}
	return true
}
