package netloop

import (
	"io"
	"net"
)

// Handler is told what happens on a connection, by Dispatch only.
type Handler interface {
	// Input offers the bytes that are not yet used, and returns how many it
	// took from the front. It keeps no reference to them.
	Input(data []byte) (used int)
	// Writable follows a Write that did not take everything, or that made
	// Conn.Memory rise.
	Writable()
	// Ended says that no more input will come. After io.EOF the other side
	// may still be reading. The handler must Close the connection, now or later.
	Ended(err error)
}

// carrier moves a Conn's bytes. It is a socket or a pump.
type carrier interface {
	attach(*Conn) error
	write(p []byte) (int, error)
	// resume undoes whatever the carrier did on finding its Conn paused.
	resume()
	// memory is what its own buffers take.
	memory() int
	closeWrite()
	close()
}

// Conn is one connection of a loop.
type Conn struct {
	loop    *Loop
	carrier carrier
	handler Handler
	rest    Buffer // input that the handler has not used
	urgent  bool
	paused  bool
	eof     bool
	closed  bool
	// lent is set while the handler may be looking at rest.
	lent bool
}

// Adopt takes c over, and waits for the loop's goroutine to call attach, which
// must Attach the Conn or Close it. If the loop is closed, Adopt closes c.
func (l *Loop) Adopt(c net.Conn, attach func(*Conn)) {
	s := direct(c)
	if s == nil {
		s = newPump(c)
	}
	if !l.Call(func() { attach(&Conn{loop: l, carrier: s, rest: Buffer{Pool: &l.Pool}}) }) {
		s.close()
	}
}

// Attach starts giving input to h. An urgent connection is read in every
// turn, however many others are waiting.
func (c *Conn) Attach(h Handler, urgent bool) error {
	c.handler, c.urgent = h, urgent
	c.loop.conns[c] = struct{}{}
	if urgent {
		c.loop.urgent[c] = struct{}{}
	}
	return c.carrier.attach(c)
}

// Write sends as much of p as it can without waiting, and keeps no reference
// to it. If that is not all, Writable follows.
func (c *Conn) Write(p []byte) (int, error) {
	if c.closed {
		return 0, net.ErrClosed
	}
	return c.carrier.write(p)
}

// Pause stops or resumes reading.
func (c *Conn) Pause(paused bool) {
	if c.paused == paused || c.closed {
		return
	}
	if c.paused = paused; !paused {
		c.carrier.resume()
	}
}

// Unused returns the size of the input that the handler has left.
func (c *Conn) Unused() int { return c.rest.Len() }

// Memory returns what the connection's buffers take: that for unused input and,
// unless it is a plain socket, those for the bytes in transit.
func (c *Conn) Memory() int { return c.rest.Memory() + c.carrier.memory() }

// Shrink brings Memory closer to Unused, if it can. It must not be called from Input.
func (c *Conn) Shrink() { c.rest.Shrink() }

// Offer calls Input again with the unused input, even if there is none.
func (c *Conn) Offer() {
	c.lent = true
	used := c.handler.Input(c.rest.Bytes())
	c.lent = false
	if c.closed {
		used = c.rest.Len()
	}
	c.rest.Discard(used)
}

// deliver offers data, which lies outside rest and follows it.
func (c *Conn) deliver(data []byte) {
	if c.rest.Len() > 0 {
		c.rest.Append(data)
		c.Offer()
	} else if used := c.handler.Input(data); !c.closed {
		c.rest.Append(data[used:])
	}
}

func (c *Conn) end(err error) {
	if err == io.EOF {
		c.eof = true
	}
	c.handler.Ended(err)
}

// CloseWrite ends the output after what Write has taken.
func (c *Conn) CloseWrite() {
	if !c.closed {
		c.carrier.closeWrite()
	}
}

// Close ends the connection. What Write has taken is still sent. The handler
// hears nothing more.
func (c *Conn) Close() {
	if c.closed {
		return
	}
	c.closed = true
	delete(c.loop.conns, c)
	delete(c.loop.urgent, c)
	c.carrier.close()
	if !c.lent {
		c.rest.Reset()
	}
}
