package boottime

import (
	"testing"
	"time"
)

func TestFollowsTheBootClock(t *testing.T) {
	mono, wall, boot, calls := time.Duration(0), 1000*time.Hour, time.Hour, 0
	c := &Clock{
		read: func() (time.Duration, time.Duration) { return mono, wall },
		boot: func() time.Duration { calls++; return boot },
	}
	for _, step := range []struct {
		what                     string
		run, suspend, wallChange time.Duration
		calls                    int
	}{
		{what: "first reading", calls: 1},
		{what: "ordinary reading", run: time.Millisecond, calls: 1},
		{what: "suspension", suspend: time.Minute, calls: 2},
		{what: "wall clock set back", run: time.Millisecond, wallChange: -time.Hour, calls: 3},
		{what: "suspension hidden by a step", run: 2 * recheck, suspend: time.Minute, wallChange: -time.Minute, calls: 4},
	} {
		mono += step.run
		boot += step.run + step.suspend
		wall += step.run + step.suspend + step.wallChange
		if got, ms := c.Now(); got != boot || ms != wall.Milliseconds() || calls != step.calls {
			t.Errorf("%s: %v, %d ms, %d system calls; want %v, %d ms, %d", step.what, got, ms, calls, boot, wall.Milliseconds(), step.calls)
		}
	}
}

func TestRealClock(t *testing.T) {
	c := New()
	before := system()
	got, _ := c.Now()
	if after := system(); got < before || got > after {
		t.Errorf("read %v between %v and %v", got, before, after)
	}
}
