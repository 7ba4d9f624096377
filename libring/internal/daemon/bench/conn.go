package bench

import (
	"context"
	"net"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
)

const (
	readSize = 64 << 10
	// A batch up to safeWrite fits the socket's buffers. A longer one could
	// block against a server that stops reading until its replies are taken.
	safeWrite = 64 << 10
)

// conn is one pipelined connection. Unlike a resp.Reader it keeps a buffer
// that has grown, and notes when each reply arrived.
type conn struct {
	net.Conn
	release  func() bool
	timeout  time.Duration
	deadline time.Time

	framer  resp.Framer
	in      []byte // in[start:] is unread
	start   int
	arrived time.Time
	writing chan struct{} // closed when a long write has ended
}

// dial returns a connection that closes when ctx ends.
func dial(ctx context.Context, credentials router.Credentials, addr string, timeout time.Duration) (*conn, error) {
	attempt, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	nc, err := credentials.Open(attempt, addr)
	if err != nil {
		return nil, err
	}
	return &conn{Conn: nc, timeout: timeout, release: context.AfterFunc(ctx, func() { _ = nc.Close() })}, nil
}

// send starts a batch, which must stay untouched until endBatch or close.
func (c *conn) send(batch []byte, now time.Time) error {
	// Moving the deadline costs more than a request, so it has some slack.
	if c.deadline.Sub(now) < c.timeout {
		c.deadline = now.Add(c.timeout + c.timeout/8)
		if err := c.SetDeadline(c.deadline); err != nil {
			return err
		}
	}
	if len(batch) <= safeWrite {
		_, err := c.Write(batch)
		return err
	}
	done := make(chan struct{})
	c.writing = done
	go func() {
		defer close(done)
		_, _ = c.Write(batch) // a failure shows as missing replies
	}()
	return nil
}

// reply returns the next reply's bytes, valid until the next call.
func (c *conn) reply() ([]byte, error) {
	for {
		unread := c.in[c.start:]
		n, err := c.framer.Len(unread)
		if n > 0 || err != nil {
			c.start += n
			return unread[:n], err
		}
		if c.start > 0 {
			c.in, c.start = append(c.in[:0], unread...), 0
		}
		if len(c.in) == cap(c.in) {
			c.in = slices.Grow(c.in, max(readSize, len(c.in)))
		}
		n, err = c.Read(c.in[len(c.in):cap(c.in)])
		if n == 0 && err != nil {
			return nil, err
		}
		c.in, c.arrived = c.in[:len(c.in)+n], time.Now()
	}
}

// endBatch waits until the batch is written, so that its bytes can be reused.
func (c *conn) endBatch() {
	if c.writing != nil {
		<-c.writing
		c.writing = nil
	}
}

func (c *conn) close() {
	c.release()
	_ = c.Close()
	c.endBatch()
}
