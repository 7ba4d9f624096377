package handshake

import (
	"net"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/ringkv/ring/libring/internal/net/transport"
)

// lobbyGrace is how long a connection is safe from being closed for a newer
// one. In a burst, a client whose request has arrived is then read, not dropped.
const lobbyGrace = 20 * time.Millisecond

// maxLobbyMemory bounds the buffers that a lobby's connections pin. It is room
// for 64 over RDMA.
const maxLobbyMemory = 32 << 20

// Lobby bounds the connections that a listener holds before it knows that they
// are of use. A plain limit would let idle sockets take every place, and make
// real clients wait for their timeouts. So when a Lobby is full, it closes the
// connection that has kept the listener waiting longest.
type Lobby struct {
	places int

	mu     sync.Mutex
	guests []guest
}

type guest struct {
	conn net.Conn
	// idleSince is zero while the listener is working for this connection.
	idleSince time.Time
}

// NewLobby returns a lobby for so many connections, or for fewer if they would
// take over a sixteenth of the descriptors that the process may open.
func NewLobby(places int) *Lobby {
	const fewest = 8
	var files syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) == nil {
		places = int(min(uint64(places), max(files.Cur/16, fewest)))
	}
	return &Lobby{places: places}
}

// Enter adds a connection. If the lobby is full, it waits until a guest leaves
// or can be closed.
func (l *Lobby) Enter(conn net.Conn) {
	for !l.tryEnter(conn) {
		time.Sleep(time.Millisecond)
	}
}

func (l *Lobby) tryEnter(conn net.Conn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	for len(l.guests) > 0 && !l.hasRoomFor(conn) {
		oldest, since := -1, now.Add(-lobbyGrace)
		for i, g := range l.guests {
			if !g.idleSince.IsZero() && g.idleSince.Before(since) {
				oldest, since = i, g.idleSince
			}
		}
		if oldest < 0 {
			return false
		}
		go Abort(l.guests[oldest].conn) // Closing an RDMA connection can block.
		l.guests = slices.Delete(l.guests, oldest, oldest+1)
	}
	l.guests = append(l.guests, guest{conn, now})
	return true
}

func (l *Lobby) hasRoomFor(conn net.Conn) bool {
	pinned := transport.PinnedMemory(conn)
	for _, g := range l.guests {
		pinned += transport.PinnedMemory(g.conn)
	}
	return len(l.guests) < l.places && pinned <= maxLobbyMemory
}

// Busy keeps a connection from being closed until done is called.
func (l *Lobby) Busy(conn net.Conn) (done func()) {
	l.setIdleSince(conn, time.Time{})
	return func() { l.setIdleSince(conn, time.Now()) }
}

func (l *Lobby) setIdleSince(conn net.Conn, t time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if i := slices.IndexFunc(l.guests, func(g guest) bool { return g.conn == conn }); i >= 0 {
		l.guests[i].idleSince = t
	}
}

// Leave gives up a connection's place, if it still has one.
func (l *Lobby) Leave(conn net.Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.guests = slices.DeleteFunc(l.guests, func(g guest) bool { return g.conn == conn })
}
