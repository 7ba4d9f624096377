package shard

// throttle makes a handoff end even if clients rewrite its keys faster than they can be sent.
//
// The source sends the changed keys in rounds: a round is the keys that were waiting when
// it began. Usually the queue soon runs empty, and the slots can be frozen. If it has not
// after freeRounds, writers may add only one key to it for every two that are sent, so it
// must. Freezing with a long queue instead would stop reads as well, for as long as it took.
type throttle struct {
	// rounds counts those since the queue was last empty. left is the keys that the
	// present one has yet to send.
	rounds, left int
	// credit is in halves of a key. A transaction with many keys may overdraw it.
	credit int
}

const freeRounds = 3

func (t *throttle) on() bool { return t.rounds > freeRounds }

// closed reports whether writes that would add a key to the queue must wait.
func (t *throttle) closed() bool { return t.on() && t.credit < 2 }

func (t *throttle) queued() {
	if t.on() {
		t.credit -= 2
	}
}

// sent notes that a key has left the queue, and how many remain.
func (t *throttle) sent(remaining int) {
	if t.on() {
		t.credit++
	}
	t.left--
	switch {
	case remaining == 0:
		*t = throttle{}
	case t.left <= 0:
		t.rounds, t.left = t.rounds+1, remaining
	}
}
