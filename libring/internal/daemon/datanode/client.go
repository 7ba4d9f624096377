package datanode

import (
	"container/list"
	"context"
	"io"
	"time"

	"github.com/ringkv/ring/libring/internal/net/netloop"
	"github.com/ringkv/ring/libring/internal/redis/session"
)

const (
	// farewell is the last reply of a node that is exiting. It tells the client that
	// it may resend, elsewhere, every command that has had no answer.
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
	session *session.Session
	addr    string
	// newcomer is its entry in clients.newcomers, if it had to log in.
	newcomer *list.Element
	// cancelAdmin ends the admin request under way, if any.
	cancelAdmin context.CancelFunc
	// connMemory is its share of clients.connMemory.
	connMemory int
	// pinned is its share of clients.pinned.
	pinned int64
	// movedAt is when it last made progress. fed is set if it has sent more, or
	// had a command run, since its last release; unused is the input then left.
	movedAt time.Duration
	fed     bool
	unused  int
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
	// blocked: its socket has no room for the output.
	// notReading: that has been so for notReadingAfter.
	// wantsRoom: it is also not being read, for lack of memory.
	blocked, notReading, wantsRoom bool
	// refused: its session has been told to Refuse.
	refused bool
	// These say which of the lists in clients it is on.
	touched, queued, waiting, watched bool
	// parked: it counts in clients.parked.
	parked bool
}

// Input implements netloop.Handler.
func (c *client) Input(data []byte) (used int) {
	if c.finished {
		return len(data)
	}
	c.touch()
	if c.clients.overBudget() {
		c.stalled = true
	} else {
		used = c.session.Feed(data)
		c.stalled = c.session.Stalled()
	}
	c.fed, c.unused = c.fed || used > 0 || len(data) > c.unused, len(data)-used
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
	c.session.InputEnded()
	c.touch()
}

func (c *client) touch() {
	if !c.touched {
		c.touched = true
		c.clients.touched = append(c.clients.touched, c)
	}
}

// enqueue has the client's unused input fed again, when its turn comes.
func (c *client) enqueue() {
	if !c.queued {
		c.queued = true
		c.clients.queue = append(c.clients.queue, c)
	}
}

// awaitProgress has the client looked at again when the core has made progress.
func (c *client) awaitProgress() {
	cs := c.clients
	if !c.waiting {
		c.waiting = true
		cs.waiting = append(cs.waiting, c)
	}
	if c.stalled && !c.parked {
		c.parked = true
		cs.parked++
	}
}

// release sends what is ready and decides what the client waits for next. It
// returns the bytes that it has copied.
func (c *client) release() (copied int) {
	if c.closed {
		return 0
	}
	if c.hungUp {
		c.countMemory()
		return 0
	}
	sent, blocked := c.send()
	if c.closed {
		return sent
	}
	copied = sent + c.noteProgress(sent > 0, blocked)
	c.countMemory()
	c.conn.Pause(c.dismissed || c.stalled && !c.readsAhead() && !c.session.Blocked())
	// A client whose socket is full also hears Writable, whatever else it waits for.
	switch s := c.session; {
	case !blocked && (s.Done() || c.dismissed && s.Settled()):
		c.hangUp()
	case c.stalled && (sent > 0 || !s.Stalled() || s.Busy()):
		c.enqueue()
	case s.Waiting() || c.stalled && !blocked && !s.Blocked():
		c.awaitProgress()
	case c.eof && !blocked:
		c.close()
	}
	return copied
}

// send writes replies until there are no more or the socket is full.
func (c *client) send() (sent int, blocked bool) {
	out := c.session.Output()
	if len(out) == 0 || c.lingers(len(out)) {
		return 0, false
	}
	for ; len(out) > 0; out = c.session.Output() {
		n, err := c.conn.Write(out)
		if err != nil {
			c.close()
			return sent, false
		}
		c.session.Sent(n)
		sent += n
		if n < len(out) {
			return sent, true
		}
	}
	return sent, false
}

// lingers reports whether n bytes of replies should wait for those behind them.
func (c *client) lingers(n int) bool {
	cs := c.clients
	if n < lingerBytes && c.session.Waiting() && !c.stalled && !c.blocked {
		if c.lingering == 0 {
			c.lingering = cs.now + lingerFor
		}
		if cs.now < c.lingering {
			if cs.lingering == 0 || c.lingering < cs.lingering {
				cs.lingering = c.lingering
			}
			return true
		}
	}
	c.lingering = 0
	return false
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
	c.session.Withdraw()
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
	cs.connMemory -= c.connMemory
	cs.leave(c.pinned)
}
