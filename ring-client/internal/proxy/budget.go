package proxy

import (
	"crypto/tls"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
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
	budget  *budget
	conn    net.Conn
	evicted atomic.Bool
	// working is for requests and replies under way, and backlog for replies
	// that the client has not taken. The budget's lock guards both.
	working, backlog int
}

func newBudget(limit int) *budget {
	return &budget{limit: limit, accounts: map[*account]struct{}{}}
}

func (b *budget) open(conn net.Conn) *account {
	a := &account{budget: b, conn: conn}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.accounts[a] = struct{}{}
	return a
}

func (a *account) add(n int)        { a.update(func() { a.working += n }) }
func (a *account) setWorking(n int) { a.update(func() { a.working = n }) }
func (a *account) addBacklog(n int) { a.update(func() { a.backlog += n }) }

func (a *account) held() int { return a.working + a.backlog }

func (a *account) update(change func()) {
	b := a.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	if a.evicted.Load() {
		return
	}
	b.used -= a.held()
	change()
	b.used += a.held()
	for b.used > b.limit {
		var largest *account
		for other := range b.accounts {
			if largest == nil || other.held() > largest.held() {
				largest = other
			}
		}
		slog.Warn("disconnecting the client that holds most memory; --buffer-mib sets the limit",
			"client", largest.conn.RemoteAddr(), "bytes", largest.held())
		largest.closeLocked()
	}
}

// close disconnects the client and returns its share.
func (a *account) close() {
	a.budget.mu.Lock()
	defer a.budget.mu.Unlock()
	a.closeLocked()
}

func (a *account) closeLocked() {
	if !a.evicted.Swap(true) {
		a.budget.used -= a.held()
		delete(a.budget.accounts, a)
		conn := a.conn
		if secured, ok := conn.(*tls.Conn); ok {
			conn = secured.NetConn() // Closing TLS writes, and so may block.
		}
		_ = conn.Close()
	}
}
