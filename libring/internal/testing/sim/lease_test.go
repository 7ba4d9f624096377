package sim

import "testing"

// A coordinator that is paused just after reading its clock still believes in its lease
// when it wakes, however long that takes.
func TestPausedCoordinatorServesNoStaleRead(t *testing.T) {
	scenario(t, standard(1), func(w *world) {
		key, paused := w.keyIn(0, "k"), w.owner(0)
		w.expect("OK", "SET", key, "old")
		paused.trap = func(s stage) bool {
			if s == beforeInput {
				paused.freeze(w.timeouts(3))
				paused.downlinkCut = paused.frozenUntil + w.timeouts(0.5) // so no map warns it
			}
			return s == beforeInput
		}
		w.await("the failover", func() bool { return w.owner(0) != paused })
		w.expect("OK", "SET", key, "new")
		read := paused.begin("GET", key)
		if w.run(10 * w.plan.latency); w.now >= paused.frozenUntil {
			w.failf("the pause ended before the read arrived")
		}
		if w.await("the end of the read", func() bool { return read() != nil }); *read() == "old" {
			w.failf("%v served a value that its successor had overwritten", paused)
		}
	})
}
