//go:build rdma && cgo && linux

package rdma

import (
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"time"
)

// conn is one connection.
//
// A background goroutine that polled the device would add a wake-up to every
// message. Instead, the first Read or Write that has to wait polls the
// completion queue itself. Any other sleeps on changed until that one returns.
type conn struct {
	local, remote addr
	pinned        int64
	// writing keeps the bytes of one Write together.
	writing sync.Mutex
	// released is closed once the device's resources are free.
	released chan struct{}

	mu       sync.Mutex
	changed  sync.Cond
	endpoint *endpoint
	queue    *queue
	window   window
	// ring is the queue's, or a copy once that is gone with bytes unread.
	ring []byte
	// polling is set while someone is in queue.wait, without the lock.
	polling, interrupted bool
	readBy, writeBy      deadline
	closed               bool
	// err is why the connection is over. Once it is set, only release may touch
	// the endpoint and the queue.
	err error
}

func newConn(e *endpoint, q *queue, s settings) *conn {
	c := &conn{
		local: e.localAddr(), remote: e.remoteAddr(), pinned: int64(len(q.ring) + len(q.staging)), released: make(chan struct{}),
		endpoint: e, queue: q, window: newWindow(uint32(len(q.ring))), ring: q.ring,
	}
	c.changed.L = &c.mu
	go c.supervise(s.probeEvery)
	return c
}

func (c *conn) Read(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		switch {
		case c.closed:
			return 0, c.opError("read", net.ErrClosed)
		case c.readBy.passed:
			return 0, c.opError("read", os.ErrDeadlineExceeded)
		case len(p) == 0:
			return 0, nil
		case c.window.unread > 0:
			n := c.window.take(p, c.ring)
			c.update()
			return n, nil
		case c.window.ended:
			return 0, io.EOF
		case c.err == nil:
			c.await()
		case c.queue != nil:
			c.changed.Wait() // release may yet find messages that had arrived.
		default:
			return 0, c.opError("read", c.err)
		}
	}
}

func (c *conn) Write(p []byte) (written int, _ error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		switch {
		case c.closed:
			return written, c.opError("write", net.ErrClosed)
		case c.writeBy.passed:
			return written, c.opError("write", os.ErrDeadlineExceeded)
		case c.window.ending:
			return written, c.opError("write", syscall.EPIPE)
		case c.err != nil:
			return written, c.opError("write", c.err)
		case len(p) == 0:
			return 0, nil
		}
		n := c.window.room(len(p) - written)
		if n == 0 || !c.queue.hasRoom() {
			c.await()
			continue
		}
		// The staging buffer mirrors the peer's ring, so what the peer has
		// handed back is free here too.
		for end := written + n; written < end; {
			m := c.window.send(end - written)
			written += copy(c.queue.staging[m.offset:], p[written:end])
			c.queue.chain(m)
		}
		if c.post(); c.err == nil && written == len(p) {
			return written, nil
		}
	}
}

func (c *conn) post() {
	if err := c.queue.post(); err != nil {
		c.fail(os.NewSyscallError("ibv_post_send", err))
	}
}

// update sends the credits, or the end of the stream, that cannot wait for data
// to carry them.
func (c *conn) update() {
	if c.err == nil && c.window.updateDue() && c.queue.hasRoom() {
		c.queue.chain(c.window.send(0))
		c.post()
	}
}

// await lets go of the lock until something may have changed.
func (c *conn) await() {
	if c.polling {
		c.changed.Wait()
		return
	}
	c.polling = true
	c.mu.Unlock()
	c.queue.wait()
	c.mu.Lock()
	c.polling = false
	if c.interrupted {
		c.interrupted = false
		c.queue.channel.sleepUntil(time.Time{})
	}
	c.collect()
}

func (c *conn) collect() {
	if err := c.queue.collect(&c.window); err != nil {
		c.fail(err)
	}
	c.update()
	c.changed.Broadcast()
}

// wake ends every await.
func (c *conn) wake() {
	c.changed.Broadcast()
	if c.polling && !c.interrupted {
		c.interrupted = true
		c.queue.channel.interrupt()
	}
}

func (c *conn) opError(op string, err error) error {
	return &net.OpError{Op: op, Net: network, Source: c.local, Addr: c.remote, Err: err}
}

func (c *conn) LocalAddr() net.Addr  { return c.local }
func (c *conn) RemoteAddr() net.Addr { return c.remote }

// PinnedMemory returns the size of the two buffers that the device can reach.
func (c *conn) PinnedMemory() int64 { return c.pinned }
