package router

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

const (
	// Farewell is the last line from a node that is stopping. It answers no
	// single request: it says that none of those outstanding was run.
	Farewell = "LOADING closing; commands not yet answered had no effect"

	dialTimeout = 5 * time.Second
	// batchSize is how many bytes of requests one write gathers.
	batchSize = 64 << 10
)

// call is one attempt at a request on one connection.
type call struct {
	Request
	done chan struct{} // closed once result is set
	// The rest is guarded by conn.mu.
	result   result
	finished bool
	// end is how many bytes the connection will have carried once the request is
	// out. It is zero while the call is queued.
	end int64
}

// finish settles the call, unless it is settled.
func (k *call) finish(res result) {
	if !k.finished {
		k.finished, k.result = true, res
		close(k.done)
	}
}

// abandon settles the call without waiting for its reply.
func (k *call) abandon(why error) { k.finish(result{err: why, mayHaveRun: k.end != 0}) }

// conn pipelines calls over one connection. Whatever queues up while the
// writer is busy goes out in its next write, so batches grow with the load
// and a lone request never waits.
type conn struct {
	addr  string
	life  context.Context
	close context.CancelFunc
	wake  chan struct{} // the writer may have something to take
	// broken is set, under mu, once nothing more may be written.
	broken atomic.Bool
	cause  error // of broken; a dial may fail before the first call comes
	// stalled is set while the node is silent. Nothing more is sent to it: it
	// would answer no sooner, and a write that stays here is never in doubt.
	stalled atomic.Bool
	// progress counts signs of life; see watch.
	progress atomic.Uint64

	mu     sync.Mutex
	queued []*call // not yet given to the writer; may hold finished calls
	sent   []*call // in the order of their replies, finished or not

	watch watch // belongs to the Router's watchLoop
}

// newConn returns a connection that takes calls at once. Its run must be called.
func newConn(life context.Context, addr string) *conn {
	c := &conn{addr: addr, wake: make(chan struct{}, 1)}
	c.life, c.close = context.WithCancel(life)
	return c
}

func (c *conn) usable() bool { return !c.broken.Load() }

// do sends req and waits for its reply, the connection's end or ctx's.
func (c *conn) do(ctx context.Context, req Request) result {
	k := &call{Request: req, done: make(chan struct{})}
	c.mu.Lock()
	if !c.usable() {
		c.mu.Unlock()
		return result{err: c.cause}
	}
	c.queued = append(c.queued, k)
	c.mu.Unlock()
	c.wakeWriter()
	select {
	case <-k.done:
	case <-ctx.Done():
		c.mu.Lock()
		k.abandon(fmt.Errorf("%s has not answered: %w", c.addr, ctx.Err()))
		c.mu.Unlock()
	}
	return k.result
}

func (c *conn) wakeWriter() {
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

// setStalled must be called under mu.
func (c *conn) setStalled(stalled bool) {
	if c.stalled.Swap(stalled) && !stalled {
		c.wakeWriter()
	}
}

// run connects, serves calls until the connection ends, and settles them all.
func (c *conn) run(credentials Credentials) {
	defer c.close()
	dialing, cancel := context.WithTimeout(c.life, dialTimeout)
	socket, err := credentials.Open(dialing, c.addr)
	cancel()
	if err != nil {
		c.stopWriting(err)
		return
	}
	context.AfterFunc(c.life, func() { _ = socket.Close() })
	written := make(chan int64, 1)
	go func() { written <- c.writeLoop(socket) }()

	saidFarewell, err := c.readLoop(socket)
	switch {
	case c.life.Err() != nil:
		err = errors.New("this client closed the connection")
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		err = errors.New("the node closed the connection")
	}
	err = fmt.Errorf("%s: %w", c.addr, err)
	c.stopWriting(err)
	c.close()

	length := <-written
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, k := range c.sent {
		k.finish(result{err: err, mayHaveRun: !saidFarewell && k.end <= length})
	}
	c.sent = nil
}

// stopWriting refuses new calls and fails those that are still queued.
func (c *conn) stopWriting(why error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.usable() {
		c.cause = why
	}
	c.broken.Store(true)
	for _, k := range c.queued {
		k.finish(result{err: why})
	}
	c.queued = nil
}

// writeLoop returns how many bytes it wrote.
func (c *conn) writeLoop(socket net.Conn) (written int64) {
	var batch, large []byte
	for {
		select {
		case <-c.wake:
		case <-c.life.Done():
			return written
		}
		for {
			if batch, large = c.take(batch[:0], written); len(batch) == 0 {
				break
			}
			n, err := socket.Write(batch)
			written += int64(n)
			for err == nil && len(large) > 0 {
				n, err = socket.Write(large[:min(len(large), 16*batchSize)])
				written, large = written+int64(n), large[n:]
				c.progress.Add(1)
			}
			if err != nil {
				// Replies and a farewell may be waiting to be read, so the
				// reader decides what became of the calls that went out.
				c.stopWriting(err)
				_ = socket.SetReadDeadline(time.Now().Add(dialTimeout))
				return written
			}
		}
	}
}

// take moves queued calls to sent and appends up to batchSize of their bytes
// to batch. What does not fit of the last one is returned as rest.
func (c *conn) take(batch []byte, offset int64) (_, rest []byte) {
	c.mu.Lock()
	if len(c.sent) > 0 && len(c.queued) > 0 {
		// The node is busy anyway: let the callers that are about to run
		// join this batch, and save a system call on each.
		c.mu.Unlock()
		runtime.Gosched()
		c.mu.Lock()
	}
	defer c.mu.Unlock()
	if len(c.sent) > 0 && c.stalled.Load() {
		return batch, nil
	}
	taken := 0
	for ; taken < len(c.queued) && len(batch) < batchSize; taken++ {
		k := c.queued[taken]
		if k.finished {
			continue
		}
		k.end = offset + int64(len(batch)+len(k.Bytes))
		c.sent = append(c.sent, k)
		n := min(len(k.Bytes), batchSize-len(batch))
		batch, rest = append(batch, k.Bytes[:n]...), k.Bytes[n:]
	}
	c.queued = slices.Delete(c.queued, 0, taken)
	return batch, rest
}

// readLoop hands out replies until the connection ends.
func (c *conn) readLoop(socket io.Reader) (saidFarewell bool, _ error) {
	replies := resp.NewReader(progressReader{socket, &c.progress})
	for {
		reply, err := replies.Read()
		if err != nil {
			return false, err
		}
		text, _ := errorText(reply)
		if text == Farewell {
			return true, errors.New("the node is stopping")
		}
		c.mu.Lock()
		if len(c.sent) == 0 {
			c.mu.Unlock()
			return false, fmt.Errorf("a reply to no request: %.200q", text)
		}
		c.sent[0].finish(result{reply: reply})
		c.sent[0] = nil
		c.sent = c.sent[1:]
		c.setStalled(false)
		c.mu.Unlock()
		if strings.HasPrefix(text, "NOAUTH") {
			// The node has logged this connection out. A new one may get in.
			c.stopWriting(Refusal(ErrDenied, text))
		}
	}
}

// progressReader counts reads, so that a long reply is not taken for silence.
type progressReader struct {
	io.Reader
	progress *atomic.Uint64
}

func (r progressReader) Read(p []byte) (int, error) {
	defer r.progress.Add(1)
	return r.Reader.Read(p)
}
