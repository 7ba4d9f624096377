package netloop

import (
	"io"
	"net"
	"time"
)

const (
	// pumpIdleRead is the buffer on which an idle pump waits.
	pumpIdleRead = 512
	pumpWrite    = 256 << 10
	// pumpUncounted is the largest write whose buffer is not counted as memory.
	// Counting one costs the handler a call when it is freed.
	pumpUncounted = 16 << 10
	// pumpLinger is how long Close lets the last write take.
	pumpLinger = 2 * time.Second
)

// pump joins a blocking net.Conn to the loop. Each direction has a goroutine
// and one chunk in flight.
type pump struct {
	conn net.Conn
	c    *Conn

	// The reader sets in and inErr, posts received, and waits for next.
	in    []byte
	inErr error
	next  chan struct{}
	held  bool // received found the Conn paused
	// inSize is the size of the reader's buffer, as of its last read.
	inSize int

	// The loop fills out and signals work; the writer posts sent.
	out     Buffer
	outErr  error
	work    chan pumpWork
	writing bool
	blocked bool // a write was cut short
}

type pumpWork struct {
	data       []byte
	closeWrite bool
}

func newPump(conn net.Conn) *pump {
	// The work channel has room for one chunk and one closeWrite.
	return &pump{conn: conn, next: make(chan struct{}, 1), work: make(chan pumpWork, 2)}
}

func (p *pump) attach(c *Conn) error {
	p.c, p.out.Pool = c, &c.loop.Pool
	go p.readAll()
	go p.writeAll()
	return nil
}

func (p *pump) readAll() {
	received := p.received
	small := make([]byte, pumpIdleRead)
	for buf := small; ; {
		n, err := p.conn.Read(buf)
		p.in, p.inErr = buf[:n], err
		if !p.c.loop.Post(received) || err != nil {
			return
		}
		if _, open := <-p.next; !open {
			return
		}
		switch {
		case n == len(buf) && n < readSize:
			buf = make([]byte, min(8*n, readSize))
		case n < pumpIdleRead:
			buf = small
		}
	}
}

func (p *pump) received() {
	c := p.c
	p.held, p.inSize = c.paused, cap(p.in)
	if c.closed || c.paused {
		return
	}
	if len(p.in) > 0 {
		c.deliver(p.in)
	}
	p.in = nil
	switch {
	case c.closed:
	case p.inErr != nil:
		c.end(p.inErr)
	default:
		p.next <- struct{}{}
	}
}

func (p *pump) resume() {
	if p.held {
		p.held = false
		p.c.loop.Post(p.received)
	}
}

func (p *pump) write(data []byte) (int, error) {
	if p.outErr != nil {
		return 0, p.outErr
	}
	n := 0
	if !p.writing {
		n, p.writing = min(len(data), pumpWrite), true
		p.out.Append(data[:n])
		p.work <- pumpWork{data: p.out.Bytes()}
	}
	p.blocked = p.blocked || n < len(data)
	return n, nil
}

func (p *pump) writeAll() {
	defer func() { _ = p.conn.Close() }()
	var err error
	sent := func() { p.sent(err) }
	for w := range p.work {
		if !w.closeWrite {
			_, err = p.conn.Write(w.data)
			p.c.loop.Post(sent)
		} else if half, ok := p.conn.(interface{ CloseWrite() error }); ok {
			_ = half.CloseWrite() // The reader reports a broken connection.
		}
	}
}

func (p *pump) sent(err error) {
	notify := p.blocked || p.out.Memory() > pumpUncounted
	p.out.Reset()
	p.writing, p.blocked = false, false
	switch {
	case p.c.closed:
	case err != nil:
		p.outErr = err
		p.c.end(err)
	case notify:
		p.c.handler.Writable()
	}
}

func (p *pump) memory() int {
	if out := p.out.Memory(); out > pumpUncounted {
		return p.inSize + out
	}
	return p.inSize
}

func (p *pump) closeWrite() {
	if p.outErr == nil {
		p.outErr = io.ErrClosedPipe
		p.work <- pumpWork{closeWrite: true}
	}
}

func (p *pump) close() {
	if p.c == nil {
		go func() { _ = p.conn.Close() }() // Closing TLS writes, and so may block.
		return
	}
	_ = p.conn.SetWriteDeadline(time.Now().Add(pumpLinger))
	close(p.next)
	close(p.work)
}
