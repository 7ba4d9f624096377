package datanode

import (
	"container/list"
	"context"
	"io"
	"time"

	"github.com/ringkv/ring/libring/internal/net/netloop"
	"github.com/ringkv/ring/libring/internal/redis/command"
)

const (
	// farewell lets a client resend, elsewhere, all that it has no answer to.
	farewell = "-LOADING closing; commands not yet answered had no effect\r\n"
	// hangUpFor is how long a client may go on sending after the last reply.
	hangUpFor = 2 * time.Second
	// Replies in front of one that awaits its commit linger for this long, unless
	// they are lingerBytes or more, so that a pipeline is answered in one write.
	lingerFor   = 2 * time.Millisecond
	lingerBytes = 64 << 10
)

// client joins one connection to its session.
type client struct {
	clients *clients
	conn    *netloop.Conn
	session *command.Session
	addr    string
	// newcomer is its entry in clients.newcomers, if it had to log in.
	newcomer *list.Element
	// cancelAdmin ends the admin request under way, if any.
	cancelAdmin context.CancelFunc
	// charged is its share of clients.memory.
	charged int64
	// unsent is what is left of the farewell.
	unsent string
	// lingering is when the replies that are being kept back must go, or zero.
	lingering time.Duration

	// stalled: the session has input to be fed again.
	stalled bool
	// eof: the client has sent all that it will, and may still be reading.
	eof bool
	// dismissed: no more input is read. finished: no more commands run.
	// hungUp: the output has ended too.
	dismissed, finished, hungUp, closed bool
	// Its place on the lists of clients.
	touched, listed, countedParked bool
}

// Input implements netloop.Handler.
func (c *client) Input(data []byte) int {
	if c.finished {
		return len(data)
	}
	used := c.session.Feed(data)
	c.stalled = c.session.Stalled()
	c.touch()
	c.charge(len(data) - used)
	return used
}

// Writable implements netloop.Handler.
func (c *client) Writable() { c.touch() }

// Ended implements netloop.Handler.
func (c *client) Ended(err error) {
	if err != io.EOF || c.hungUp {
		c.close()
		return
	}
	c.eof = true
	c.touch()
}

func (c *client) touch() {
	if !c.touched {
		c.touched = true
		c.clients.touched = append(c.clients.touched, c)
	}
}

func (c *client) resume() {
	if c.stalled && !c.closed {
		c.conn.Offer()
	}
}

func (c *client) charge(input int) {
	cs := c.clients
	total := int64(input + c.session.Buffered())
	cs.memory += total - c.charged
	c.charged = total
	cs.shed()
}

// release sends what is ready and decides what the client waits for next.
func (c *client) release() {
	if c.closed || c.hungUp {
		return
	}
	cs := c.clients
	sent, blocked := c.send()
	if !c.closed {
		c.charge(c.conn.Unused())
	}
	if c.closed {
		return
	}
	c.conn.Pause(c.stalled || c.dismissed)
	switch {
	case blocked: // Writable comes next.
	case c.session.Done() || c.dismissed && c.session.Settled():
		c.hangUp()
	case c.stalled && (sent || !c.session.Stalled() || c.session.Busy()):
		cs.drained = append(cs.drained, c)
	case c.stalled || c.session.Waiting():
		if !c.listed {
			c.listed = true
			cs.waiting = append(cs.waiting, c)
		}
		if c.stalled && !c.countedParked {
			c.countedParked = true
			cs.parked++
		}
	case c.eof:
		c.close()
	}
}

func (c *client) send() (sent, blocked bool) {
	out := c.session.Output()
	if len(out) == 0 {
		return false, false
	}
	if cs := c.clients; len(out) < lingerBytes && c.session.Waiting() && !c.stalled {
		if c.lingering == 0 {
			c.lingering = cs.now + lingerFor
		}
		if cs.now < c.lingering {
			if cs.lingering == 0 || c.lingering < cs.lingering {
				cs.lingering = c.lingering
			}
			return false, false
		}
	}
	c.lingering = 0
	n, err := c.conn.Write(out)
	if err != nil {
		c.close()
		return false, false
	}
	c.session.Sent(n)
	return n > 0, n < len(out)
}

// dismiss reads no more, and hangs up once all that had an effect is answered.
func (c *client) dismiss() {
	c.dismissed = true
	if c.cancelAdmin != nil {
		time.AfterFunc(closeFor/2, c.cancelAdmin)
	}
	c.touch()
}

// hangUp ends the output and discards input until the client closes its side:
// closing with input unread would reset the connection, and could destroy
// replies that the client has not yet read.
func (c *client) hangUp() {
	if !c.finished && !c.session.Done() {
		c.unsent = farewell
	}
	c.finished, c.stalled = true, false
	if c.unsent != "" {
		n, err := c.conn.Write([]byte(c.unsent))
		if err != nil {
			c.close()
			return
		}
		if c.unsent = c.unsent[n:]; c.unsent != "" {
			return
		}
	}
	if c.eof {
		c.close()
		return
	}
	c.hungUp = true
	c.conn.Pause(false)
	c.conn.CloseWrite()
	loop := c.clients.loop
	time.AfterFunc(hangUpFor, func() { loop.Post(c.close) })
}

func (c *client) close() {
	if c.closed {
		return
	}
	cs := c.clients
	c.closed = true
	if c.cancelAdmin != nil {
		c.cancelAdmin()
	}
	c.conn.Close()
	c.session.Close()
	delete(cs.all, c.session)
	cs.newcomers.remove(c.newcomer)
	cs.memory -= c.charged
	cs.count.Add(-1)
}
