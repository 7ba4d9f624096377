// Package boottime is a clock for leases: it never goes back, and it keeps
// counting while the machine is suspended.
//
// Go's monotonic clock is cheap but stops during suspension. The system's
// boot clock does not, but costs a system call. A suspension shows as a jump
// of the wall clock against the monotonic one, so the boot clock is read only
// after such a jump, and now and then in case a step of the wall clock hid one.
package boottime

import (
	"time"

	"golang.org/x/sys/unix"
)

const (
	jump    = 200 * time.Microsecond
	recheck = 100 * time.Millisecond
)

// Clock is for one goroutine.
type Clock struct {
	read func() (mono, wall time.Duration)
	boot func() time.Duration
	// The three clocks at the last reading of boot.
	atMono, atWall, atBoot time.Duration
	last                   time.Duration
}

// New returns a running clock.
func New() *Clock {
	origin := time.Now()
	return &Clock{boot: system, read: func() (mono, wall time.Duration) {
		t := time.Now()
		return t.Sub(origin), time.Duration(t.UnixNano())
	}}
}

// Now returns the time since the machine started, and Unix milliseconds.
func (c *Clock) Now() (sinceBoot time.Duration, unixMilli int64) {
	mono, wall := c.read()
	elapsed := mono - c.atMono
	now := c.atBoot + elapsed
	if elapsed > recheck || (wall-c.atWall-elapsed).Abs() > jump {
		now = c.boot()
		// Readings with a stall between them are no base for later ones.
		if after, _ := c.read(); after-mono <= jump {
			c.atMono, c.atWall, c.atBoot = mono, wall, now
		}
	}
	c.last = max(c.last, now)
	return c.last, wall.Milliseconds()
}

func system() time.Duration {
	var ts unix.Timespec
	if err := unix.ClockGettime(clockID, &ts); err != nil {
		panic("boottime: the system has no clock that counts suspension: " + err.Error())
	}
	return time.Duration(ts.Nano())
}
