package datanode

import (
	"container/list"
	"sync"
	"time"
)

// newcomerGrace is how long a connection may take over TLS or its login before
// it can lose its place.
const newcomerGrace = 250 * time.Millisecond

// newcomers are the client connections that are in their TLS handshake or have
// yet to log in, oldest first. They count towards --max-clients, so idle sockets
// could keep every real client out until they time out. To prevent that, a full
// node closes its oldest newcomer to take a new connection.
type newcomers struct {
	mu    sync.Mutex
	queue list.List // of newcomer
}

type newcomer struct {
	since time.Time
	// evict runs on the loop. It closes the connection, unless that has logged
	// in meanwhile, and reports whether it did.
	evict func() bool
}

// add returns what to pass to remove.
func (n *newcomers) add(evict func() bool) *list.Element {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.queue.PushBack(newcomer{time.Now(), evict})
}

// remove does nothing if the entry is nil, or has already been taken.
func (n *newcomers) remove(entry *list.Element) {
	if entry != nil {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.queue.Remove(entry)
	}
}

// takeOverdue removes and returns the oldest newcomer, if its grace is over.
func (n *newcomers) takeOverdue() (_ newcomer, ok bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	oldest := n.queue.Front()
	if oldest == nil || time.Since(oldest.Value.(newcomer).since) < newcomerGrace {
		return newcomer{}, false
	}
	return n.queue.Remove(oldest).(newcomer), true
}

// evictNewcomer reports whether it freed a place. It is for the listener's goroutine.
func (cs *clients) evictNewcomer() (freed bool) {
	oldest, ok := cs.newcomers.takeOverdue()
	if !ok {
		return false
	}
	result := make(chan bool, 1)
	ran := cs.loop.Call(func() {
		for ok && !oldest.evict() {
			oldest, ok = cs.newcomers.takeOverdue()
		}
		result <- ok
	})
	return ran && <-result
}

// evictUnlessLoggedIn is the evict of a client that the loop has adopted.
func (c *client) evictUnlessLoggedIn() bool {
	if c.closed || c.session.Admitted() {
		return false
	}
	c.close()
	return true
}
