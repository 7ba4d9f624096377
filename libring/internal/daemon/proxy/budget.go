package proxy

import (
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// keepBytes is the largest buffer that is kept for reuse.
const keepBytes = 1 << 20

// recycle empties a buffer, and lets go of one that a rare large value grew.
func recycle(buf []byte) []byte {
	if cap(buf) > keepBytes {
		return nil
	}
	return buf[:0]
}

// budget bounds the memory that sessions hold. When it is overdrawn the
// largest holder goes, not the latest to ask, so that a client that never
// reads cannot starve the others.
type budget struct {
	limit int

	mu       sync.Mutex
	used     int
	accounts map[*account]struct{}
}

// account is one session's share of a budget.
type account struct {
	budget *budget
	conn   net.Conn
	// evicted means that it was closed to make room for others.
	closed, evicted atomic.Bool
	// working is for requests and replies under way, and backlog for those
	// that wait for the client to read. The budget's lock guards both.
	working, backlog int
}

func newBudget(limit int) *budget {
	return &budget{limit: limit, accounts: map[*account]struct{}{}}
}

// charged returns what all sessions hold.
func (b *budget) charged() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.used
}

// hasSlack reports whether there is room for what could also wait in a socket.
// The last quarter is kept for requests that are being run.
func (b *budget) hasSlack() bool { return b.charged() < b.limit/4*3 }

func (b *budget) open(conn net.Conn) *account {
	a := &account{budget: b, conn: conn}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.accounts[a] = struct{}{}
	return a
}

func (a *account) add(n int)        { a.update(func() { a.working = max(0, a.working+n) }) }
func (a *account) setWorking(n int) { a.update(func() { a.working = n }) }
func (a *account) addBacklog(n int) { a.update(func() { a.backlog += n }) }

func (a *account) held() int { return a.working + a.backlog }

// weight decides who is evicted. What waits for the client counts double, so
// that of two clients with the same large value, the one that has paused goes.
func (a *account) weight() int { return a.working + 2*a.backlog }

func (a *account) update(change func()) {
	b := a.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	if a.closed.Load() {
		return
	}
	b.used -= a.held()
	change()
	b.used += a.held()
	for b.used > b.limit {
		var largest *account
		for other := range b.accounts {
			if largest == nil || other.weight() > largest.weight() {
				largest = other
			}
		}
		slog.Warn("disconnecting the client that holds most memory; --buffer-mib sets the limit",
			"client", largest.conn.RemoteAddr(), "bytes", largest.held())
		largest.evicted.Store(true)
		largest.closeLocked()
	}
}

// close returns the client's share, and makes its reads and writes fail, so that
// its session ends.
func (a *account) close() {
	a.budget.mu.Lock()
	defer a.budget.mu.Unlock()
	a.closeLocked()
}

func (a *account) closeLocked() {
	if !a.closed.Swap(true) {
		a.budget.used -= a.held()
		delete(a.budget.accounts, a)
		_ = a.conn.SetDeadline(time.Now())
	}
}
