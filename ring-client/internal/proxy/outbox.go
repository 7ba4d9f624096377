package proxy

import (
	"log/slog"
	"sync"
	"time"
)

// outbox writes replies to a client while its session goes on reading. Many
// libraries send a whole pipeline before they read any of it, and would
// deadlock with a session that waited for each write.
type outbox struct {
	account *account
	// A session waits while more than limit bytes are unwritten, and gives the
	// client up if it takes none of them for patience.
	limit    int
	patience time.Duration

	wake, progress, stopped chan struct{}

	mu      sync.Mutex
	chunks  [][]byte
	backlog int // the capacity of chunks, and of those being written
	spare   []byte
}

func newOutbox(a *account, patience time.Duration) *outbox {
	o := &outbox{
		account: a, limit: a.budget.limit / 8, patience: patience,
		wake: make(chan struct{}, 1), progress: make(chan struct{}, 1), stopped: make(chan struct{}),
	}
	go o.run()
	return o
}

// offerer is a connection that can write without waiting.
type offerer interface {
	// offer returns how much of p there was room for.
	offer(p []byte) int
}

// unwritten returns the backlog. Only the session can raise it.
func (o *outbox) unwritten() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.backlog
}

// push takes over buf, and returns an empty buffer in exchange. It leaves to the
// outbox's goroutine only what the socket does not take at once.
func (o *outbox) push(buf []byte) []byte {
	if conn, ok := o.account.conn.(offerer); ok && o.unwritten() == 0 {
		n := conn.offer(buf)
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
	o.drainTo(o.limit)
	return buf
}

// drainTo waits until at most n bytes are unwritten or the client is gone.
func (o *outbox) drainTo(n int) {
	for {
		backlog := o.unwritten()
		if backlog <= n {
			return
		}
		select {
		case <-o.progress:
		case <-o.stopped:
			return
		case <-time.After(o.patience):
			slog.Warn("disconnecting a client that does not read its replies", "client", o.account.conn.RemoteAddr(), "bytes", backlog)
			o.account.close()
			return
		}
	}
}

// close writes what is left and disconnects the client.
func (o *outbox) close() {
	o.drainTo(0)
	o.account.close()
	close(o.wake)
	<-o.stopped
}

func (o *outbox) run() {
	defer close(o.stopped)
	var chunks [][]byte
	for range o.wake {
		o.mu.Lock()
		chunks, o.chunks = o.chunks, chunks[:0]
		o.mu.Unlock()
		for i, chunk := range chunks {
			chunks[i] = nil
			if !o.write(chunk) {
				o.account.close()
				return
			}
			o.account.addBacklog(-cap(chunk))
			o.mu.Lock()
			o.backlog -= cap(chunk)
			o.spare = recycle(chunk)
			o.mu.Unlock()
			signal(o.progress)
		}
	}
}

// write goes in pieces, so that a slow client is told from a stuck one.
func (o *outbox) write(chunk []byte) bool {
	for {
		n, err := o.account.conn.Write(chunk[:min(len(chunk), keepBytes)])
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
