//go:build rdma && cgo && linux

package rdma

import (
	"errors"
	"net"
	"os"
	"slices"
	"time"
)

// linger is how long Close waits for the peer's device to take the last bytes.
const linger = 2 * time.Second

// CloseWrite tells the peer that no more bytes follow. Reading goes on.
func (c *conn) CloseWrite() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return c.opError("close", net.ErrClosed)
	}
	c.sendEnd()
	return nil
}

func (c *conn) sendEnd() {
	c.window.ending = true
	c.update()
	c.wake()
}

func (c *conn) Close() error {
	c.mu.Lock()
	if c.closed {
		c.mu.Unlock()
		return c.opError("close", net.ErrClosed)
	}
	c.closed = true
	c.sendEnd()
	// A disconnect would overtake writes that are still on their way.
	c.schedule(&c.writeBy, time.Now().Add(linger))
	for c.err == nil && !c.writeBy.passed && (!c.window.endSent || !c.queue.allAcknowledged()) {
		if c.window.endSent {
			c.probe()
		}
		if c.err == nil {
			c.await()
		}
	}
	c.schedule(&c.readBy, time.Time{})
	c.schedule(&c.writeBy, time.Time{})
	c.mu.Unlock()
	c.abort()
	return nil
}

// abort ends the connection at once, and waits until it is released.
func (c *conn) abort() {
	c.mu.Lock()
	c.fail(net.ErrClosed)
	c.mu.Unlock()
	<-c.released
}

// fail ends the connection, and has supervise release it.
func (c *conn) fail(err error) {
	if c.err == nil {
		c.err = err
		c.endpoint.events.interrupt()
		c.wake()
	}
}

// probe makes sure that a completion will come for all that has been written,
// or an error if the peer is dead.
func (c *conn) probe() {
	q := c.queue
	if q.signalled == q.completed && q.hasRoom() {
		q.chainProbe()
		c.post()
	}
}

// supervise waits for the connection to end, and releases it. The kernel of a
// peer that exits says so; a host or a link that dies is found by probing.
func (c *conn) supervise(probeEvery time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.err == nil {
		c.endpoint.events.sleepUntil(time.Now().Add(probeEvery))
		c.mu.Unlock()
		ev, err := c.endpoint.next()
		c.mu.Lock()
		switch {
		case err == nil:
			c.fail(ev.err())
		case !errors.Is(err, os.ErrDeadlineExceeded):
			c.fail(err)
		case !c.polling:
			c.catchUp()
		}
		if c.err == nil {
			c.probe()
		}
	}
	c.release()
}

// catchUp takes the completions that nobody is waiting for. It is bounded, since
// a peer can send as fast as they are taken.
func (c *conn) catchUp() {
	for i := 0; i < (sendDepth+receiveDepth)/pollBatch && c.queue.poll(); i++ {
		c.collect()
	}
}

// release frees everything but the bytes that have arrived and are unread.
func (c *conn) release() {
	for c.polling {
		c.changed.Wait()
	}
	c.queue.halt()
	c.catchUp()
	c.ring = nil
	if c.window.unread > 0 && !c.closed {
		c.ring = slices.Clone(c.queue.ring)
	}
	q := c.queue
	c.queue = nil
	c.changed.Broadcast()

	c.endpoint.disconnect()
	q.close()
	c.endpoint.close()
	close(c.released)
}
