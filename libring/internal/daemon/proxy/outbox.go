package proxy

import (
	"bytes"
	"log/slog"
	"sync"
	"time"
)

// writeSize is the most that one write takes, so that a slow client is told
// from a stuck one.
const writeSize = 256 << 10

// outbox writes replies to a client while its session goes on reading.
type outbox struct {
	account *account
	// patience is how long drainTo waits for a client that takes nothing.
	patience time.Duration

	// progress is signalled when the client has taken something, and stopped is
	// closed when nothing more will be written.
	wake, progress, stopped chan struct{}
	// broken means that a write failed, maybe in the middle of a reply. It may
	// be read once stopped is closed.
	broken bool

	mu      sync.Mutex
	chunks  [][]byte
	backlog int // the capacity of chunks, and of those being written
	spare   []byte
	// refusals counts the copies of errOverflow that follow the chunks.
	refusals int
}

func newOutbox(a *account, patience time.Duration) *outbox {
	o := &outbox{
		account: a, patience: patience,
		wake: make(chan struct{}, 1), progress: make(chan struct{}, 1), stopped: make(chan struct{}),
	}
	go o.run()
	return o
}

// tryWriter is a connection that can write without waiting.
type tryWriter interface {
	// tryWrite returns how much of p there was room for.
	tryWrite(p []byte) int
}

// unwritten returns the backlog. Only the session can raise it.
func (o *outbox) unwritten() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.backlog
}

// push takes over buf, and returns an empty buffer in exchange. It leaves to the
// outbox's goroutine only what the socket does not take at once. It does not
// wait, and does not change a buf that isLarge.
func (o *outbox) push(buf []byte) []byte {
	if len(buf) == 0 || o.account.closed.Load() {
		return recycle(buf)
	}
	if conn, ok := o.account.conn.(tryWriter); ok && !isLarge(buf) && o.unwritten() == 0 {
		n := conn.tryWrite(buf)
		if n == len(buf) {
			return recycle(buf)
		}
		buf = buf[:copy(buf, buf[n:])]
	}
	o.mu.Lock()
	grown := cap(buf)
	if n := len(o.chunks); n > 0 && len(buf) <= cap(o.chunks[n-1])-len(o.chunks[n-1]) {
		o.chunks[n-1] = append(o.chunks[n-1], buf...)
		buf, grown = recycle(buf), 0
	} else {
		o.chunks = append(o.chunks, buf)
		buf, o.spare = o.spare, nil
	}
	o.backlog += grown
	o.mu.Unlock()
	o.account.addBacklog(grown)
	signal(o.wake)
	return buf
}

// refuse answers n requests with errOverflow, which takes no memory. Nothing may
// be pushed afterwards. Once the client has had them all, the outbox hangs up.
//
// One error and a hang-up would be simpler, but libraries that lose the
// connection in mid-pipeline report only that, and not the error before it.
func (o *outbox) refuse(n int) {
	o.mu.Lock()
	o.refusals += n
	o.mu.Unlock()
	signal(o.wake)
}

// drainTo waits until at most n bytes are unwritten or the client is gone.
func (o *outbox) drainTo(n int) {
	o.await(func() bool { return o.unwritten() <= n })
}

func (o *outbox) await(done func() bool) {
	for !done() {
		select {
		case <-o.progress:
		case <-o.stopped:
			return
		case <-time.After(o.patience):
			slog.Warn("disconnecting a client that does not read its replies", "client", o.account.conn.RemoteAddr(), "bytes", o.unwritten())
			o.account.close()
			return
		}
	}
}

// close writes what is left, and reports whether the client got all of it.
func (o *outbox) close() (complete bool) {
	close(o.wake)
	o.await(func() bool { return false })
	<-o.stopped
	return !o.broken
}

func (o *outbox) run() {
	defer close(o.stopped)
	var chunks [][]byte
	for range o.wake {
		o.mu.Lock()
		chunks, o.chunks = o.chunks, chunks[:0]
		refusing := o.refusals > 0
		o.mu.Unlock()
		if !o.writeChunks(chunks) || refusing && !o.writeRefusals() {
			o.broken = true
			o.account.close()
			o.mu.Lock()
			o.chunks = nil
			o.mu.Unlock()
			return
		}
		if refusing {
			closeWrite(o.account.conn)
			return
		}
	}
}

func (o *outbox) writeChunks(chunks [][]byte) bool {
	for i, chunk := range chunks {
		chunks[i] = nil
		if !o.write(chunk) {
			return false
		}
		o.account.addBacklog(-cap(chunk))
		o.mu.Lock()
		o.backlog -= cap(chunk)
		o.spare = recycle(chunk)
		o.mu.Unlock()
		signal(o.progress)
	}
	return true
}

func (o *outbox) writeRefusals() bool {
	const most = 256
	errors := bytes.Repeat(errOverflow, most)
	for {
		o.mu.Lock()
		n := min(o.refusals, most)
		o.refusals -= n
		o.mu.Unlock()
		if n == 0 || !o.write(errors[:n*len(errOverflow)]) {
			return n == 0
		}
		signal(o.progress)
	}
}

func (o *outbox) write(chunk []byte) bool {
	for {
		n, err := o.account.conn.Write(chunk[:min(len(chunk), writeSize)])
		if chunk = chunk[n:]; err != nil || len(chunk) == 0 {
			return err == nil
		}
		signal(o.progress)
	}
}

// signal leaves a token in c, unless one is there.
func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
