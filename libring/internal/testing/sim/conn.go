package sim

import (
	"bytes"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/redis/session"
	"github.com/ringkv/ring/libring/resp"
)

// span is when, and under what, a call ran. It is measured at the node, from
// when the session takes the command to when it releases the reply, so it lies
// within any that a client could see.
type span struct {
	start, end int64
	// The node's map versions at either end.
	firstMap, lastMap uint64
	// wall is the node's date at the start, and latestWall the latest date
	// that any node may have believed by the end.
	wall, latestWall int64
}

// call is one command, or one transaction, and its fate.
type call struct {
	request []byte
	// replies is how many are still due. The last is the answer.
	replies int
	arrival time.Duration
	span
	// reply is valid only during done. It is the zero Value if none came.
	reply resp.Value
	done  func(*call)
	by    *process
}

func newCall(done func(*call), args ...string) *call {
	return &call{request: resp.AppendCommand(nil, args...), replies: 1, done: done}
}

// code returns the first word of an error reply.
func (c *call) code() string {
	if c.reply.Kind != resp.Error {
		return ""
	}
	word, _, _ := bytes.Cut(c.reply.Bytes, []byte(" "))
	return string(word)
}

// conn is a client's connection to a process.
type conn struct {
	p       *process
	session *session.Session
	// calls await their replies. The first arrived of them have reached the
	// node, which has run the first started and taken some bytes of the next.
	calls                   []*call
	arrived, started, taken int
	in, out                 []byte
	// progress is the node's when the session last looked at it.
	progress uint64
	hungUp   bool
}

func (p *process) dial() *conn {
	c := &conn{p: p, session: p.server.Open("client:1")}
	p.conns = append(p.conns, c)
	return c
}

func (c *conn) usable() bool { return c.session != nil && !c.hungUp }

// send writes calls in one piece.
func (c *conn) send(calls ...*call) {
	arrival := c.p.w.now + c.p.w.delay()
	for _, k := range calls {
		k.arrival, k.by = arrival, c.p
	}
	c.calls = append(c.calls, calls...)
	c.p.wakeBy(arrival)
}

func (c *conn) hangUp() {
	c.hungUp = true
	c.p.wakeBy(c.p.w.now)
}

// due returns when the connection next needs a turn.
func (c *conn) due() time.Duration {
	switch {
	case c.hungUp, c.session.Busy(), c.session.Waiting() && c.progress != c.p.node.Progress():
		return c.p.w.now
	case c.arrived < len(c.calls):
		return c.calls[c.arrived].arrival
	}
	return never
}

func (c *conn) feed() {
	p, w := c.p, c.p.w
	if c.session == nil {
		return
	}
	if c.hungUp {
		c.session.Close()
		c.abandon()
		return
	}
	fresh := false
	for ; c.arrived < len(c.calls) && c.calls[c.arrived].arrival <= w.now; c.arrived++ {
		c.in, fresh = append(c.in, c.calls[c.arrived].request...), true
	}
	if fresh || c.session.Busy() || c.session.Stalled() && c.progress != p.node.Progress() {
		c.progress = p.node.Progress()
		c.run()
	}
}

// run feeds the session, and starts the span of each call that it takes whole.
func (c *conn) run() {
	p, w := c.p, c.p.w
	used := c.session.Feed(c.in)
	c.in, c.taken = slices.Delete(c.in, 0, used), c.taken+used
	for ; c.started < c.arrived && c.taken >= len(c.calls[c.started].request); c.started++ {
		k := c.calls[c.started]
		c.taken -= len(k.request)
		k.start, k.firstMap, k.wall = w.tick(), p.mapVersion(), p.node.Now().Wall
		if w.trace != nil {
			w.logf("%v runs @%d %.150q", p, k.start, bytes.ReplaceAll(k.request, []byte("\r\n"), []byte(" ")))
		}
	}
}

func (c *conn) release() {
	if c.arrived == 0 {
		return
	}
	w := c.p.w
	wasStalled := c.session.Stalled()
	if !wasStalled {
		c.progress = c.p.node.Progress()
	}
	out := c.session.Output()
	if len(out) == 0 {
		return
	}
	w.record(uint64(c.p.id), out)
	c.out = append(c.out, out...)
	c.session.Sent(len(out))
	if wasStalled && !c.session.Stalled() {
		// Draining has made room for the input that is left.
		c.run()
		c.progress--
	}
	rest := c.out
	for len(rest) > 0 {
		reply, n, err := resp.ParseReply(rest)
		if err != nil || c.arrived == 0 {
			w.failf("%v sent %q, which answers nothing: %v", c.p, rest, err)
		}
		if n == 0 {
			break
		}
		k := c.calls[0]
		if w.trace != nil {
			w.logf("%v answers @%d %.150q", c.p, k.start, bytes.ReplaceAll(rest[:n], []byte("\r\n"), []byte(" ")))
		}
		rest = rest[n:]
		if k.replies--; k.replies == 0 {
			c.calls, c.arrived, c.started = c.calls[1:], c.arrived-1, c.started-1
			k.reply = reply
			c.finish(k)
		}
	}
	c.out = append(c.out[:0], rest...)
}

// abandon ends the calls that will never be answered.
func (c *conn) abandon() {
	calls := c.calls
	c.session, c.calls, c.arrived, c.started = nil, nil, 0, 0
	for _, k := range calls {
		c.finish(k)
	}
}

func (c *conn) finish(k *call) {
	w := c.p.w
	k.end, k.lastMap = w.tick(), c.p.mapVersion()
	k.latestWall = clock{skew: w.plan.skew}.wall(w.now)
	k.done(k)
}
