//go:build rdma && cgo && linux

package rdma

import (
	"net"
	"time"
)

// deadline is one direction's. A timer sets passed, so that Read and Write need
// not look at the clock.
type deadline struct {
	at     time.Time
	passed bool
	timer  *time.Timer
}

func (c *conn) SetDeadline(t time.Time) error      { return c.setDeadlines(t, &c.readBy, &c.writeBy) }
func (c *conn) SetReadDeadline(t time.Time) error  { return c.setDeadlines(t, &c.readBy) }
func (c *conn) SetWriteDeadline(t time.Time) error { return c.setDeadlines(t, &c.writeBy) }

func (c *conn) setDeadlines(t time.Time, deadlines ...*deadline) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return c.opError("set", net.ErrClosed)
	}
	for _, d := range deadlines {
		c.schedule(d, t)
	}
	return nil
}

func (c *conn) schedule(d *deadline, t time.Time) {
	if d.timer != nil {
		d.timer.Stop()
	}
	if d.at, d.passed = t, false; t.IsZero() {
		return
	}
	now := time.Now()
	left := t.Sub(now)
	d.at = now.Add(left) // On the monotonic clock, as the timer is.
	switch {
	case left <= 0:
		d.passed = true
		c.wake()
	case d.timer == nil:
		d.timer = time.AfterFunc(left, func() { c.expire(d) })
	default:
		d.timer.Reset(left)
	}
}

// expire may run late, for a deadline that has since been moved.
func (c *conn) expire(d *deadline) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !d.at.IsZero() && !time.Now().Before(d.at) {
		d.passed = true
		c.wake()
	}
}
