package sched

import "time"

// Timer spaces out the repeats of a request whose answer may be lost. The zero Timer
// is due. A Timer wakes nobody: its owner looks at it on every turn, and there is a
// turn at least every other beat.
type Timer struct{ due, wait time.Duration }

// Due reports whether the wait is over.
func (t *Timer) Due(e *Env) bool { return e.Now >= t.due }

// Fire reports whether the request should be sent now. If so it starts the next wait,
// which doubles each time from one beat to eight.
func (t *Timer) Fire(e *Env) bool {
	if !t.Due(e) {
		return false
	}
	t.wait = min(max(2*t.wait, e.Beat), 8*e.Beat)
	t.due = e.Now + t.wait
	return true
}

// Snooze starts again with a wait of one beat, because the other side is making progress.
func (t *Timer) Snooze(e *Env) { *t = Timer{due: e.Now + e.Beat} }

// Postpone makes the present wait end after the given number of beats.
func (t *Timer) Postpone(e *Env, beats int) { t.due = e.Now + time.Duration(beats)*e.Beat }
