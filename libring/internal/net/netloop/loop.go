// Package netloop lets one goroutine serve many connections without blocking
// on any of them.
//
// On Linux a plain TCP socket is read and written by that goroutine itself,
// under epoll. Any other net.Conn gets two goroutines that pump its bytes, and
// looks the same to a Handler.
//
// Input lands in one buffer that all connections share. A connection has a
// buffer of its own only while its handler has left bytes unused. Once buffers
// are warm, reading and writing a socket allocate nothing.
//
// Only Post, Call and Adopt may be used from other goroutines.
package netloop

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// readSize is one connection's share of a turn, and urgentReadSize an
	// urgent one's.
	readSize       = 64 << 10
	urgentReadSize = 256 << 10
	// turnBudget is the input after which Dispatch leaves the remaining
	// connections for the next turn.
	turnBudget = 1 << 20
	// maxCarry is the most unused input that is copied in front of a new read.
	// More stays where it is, and the read goes behind it.
	maxCarry = 16 << 10
)

// Loop is a set of connections. Its owner alternates Wait and Dispatch.
type Loop struct {
	poller
	// Pool supplies the loop's buffers, and its owner's.
	Pool   Pool
	shared []byte
	conns  map[*Conn]struct{}
	urgent map[*Conn]struct{}

	mu      sync.Mutex
	posted  []func()
	running []func()
	closed  bool
	pending atomic.Bool // posted is not empty
}

// New returns an empty loop.
func New() (*Loop, error) {
	l := &Loop{
		shared: make([]byte, maxCarry+urgentReadSize),
		conns:  make(map[*Conn]struct{}),
		urgent: make(map[*Conn]struct{}),
	}
	return l, l.open()
}

// Post has the next Dispatch run f. It reports false, and f never runs, if the
// loop is closed.
func (l *Loop) Post(f func()) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return false
	}
	l.posted = append(l.posted, f)
	if !l.pending.Swap(true) {
		l.wake()
	}
	return true
}

// Call is Post that waits for f, so that a goroutine cannot run ahead of the
// loop.
func (l *Loop) Call(f func()) bool {
	ran := make(chan struct{})
	if !l.Post(func() { f(); close(ran) }) {
		return false
	}
	<-ran
	return true
}

// Wait returns when there is something to dispatch, or after about timeout,
// or sooner.
func (l *Loop) Wait(timeout time.Duration) {
	if l.pending.Load() {
		timeout = 0
	}
	l.poll(timeout)
}

// Dispatch calls the handlers of ready connections, and posted functions.
func (l *Loop) Dispatch() {
	l.dispatch()
	if l.pending.Load() {
		l.runPosted()
	}
}

func (l *Loop) runPosted() {
	l.mu.Lock()
	l.posted, l.running = l.running[:0], l.posted
	l.pending.Store(false)
	l.mu.Unlock()
	for _, f := range l.running {
		f()
	}
	clear(l.running)
}

// Close runs what was posted and closes every connection.
func (l *Loop) Close() {
	l.mu.Lock()
	l.closed = true
	l.mu.Unlock()
	l.runPosted()
	for c := range l.conns {
		c.Close()
	}
	l.release()
	l.Pool.Trim() // The second lets go of all that the first has seen.
	l.Pool.Trim()
}
