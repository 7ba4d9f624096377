package datanode

import (
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/internal/net/handshake"
)

// This file keeps what the node holds for clients within --max-client-memory, and
// does as little harm as it can in doing so:
//
//  1. A client that stops reading has its buffers cut down to what is left to send.
//  2. Whatever can wait for room does: large replies, and further requests from a
//     client that is not reading.
//  3. If something waits for room, the largest client that has made no progress
//     for stuckAfter is dropped.
//  4. If the limit is passed even so, the largest client of all is dropped.
//
// A dropped client is told why if it can be; see session.Session.Refuse.

const (
	// notReadingAfter tells a client that has stopped reading from a slow one.
	notReadingAfter = 50 * time.Millisecond
	stuckAfter      = 2 * time.Second
	// dropFrom is the least memory for which a stuck client is dropped.
	dropFrom = 64 << 10
	// returnFrom is the least fall in client memory that is worth a garbage collection.
	returnFrom = 32 << 20
)

// clientMemory is the part of clients that concerns memory.
type clientMemory struct {
	// connMemory is the sum of what the connections' own buffers take.
	connMemory int
	// pinned is the sum of the RDMA connections' buffers, from before they log in.
	pinned atomic.Int64
	// watched are the clients whose sockets were full, which are looked at again
	// at nextCheck.
	watched   []*client
	nextCheck time.Duration
	// closedForMemory counts the clients that have been dropped.
	closedForMemory int64
	// recentPeak is the most memory held since the last returnMemory, and peak the
	// most since the heap was last collected for it.
	recentPeak, peak int

	dropLog, noRoomLog, pinnedLog handshake.Throttle
}

// connectionMemory is what is held for clients outside their sessions.
func (cs *clients) connectionMemory() int { return cs.connMemory + int(cs.pinned.Load()) }

// reservePinned counts a new connection's RDMA buffers, if there is room for them.
// It is for the listener's goroutine.
//
// Those buffers cannot shrink while a client is idle, so they get half of the limit
// at most. The other half then always has room for requests and replies, and no
// client has to be dropped merely for being connected.
func (cs *clients) reservePinned(n int64) bool {
	fits := func() bool { return cs.pinned.Load()+n <= cs.config.MaxClientMemory/2 }
	if fits() || cs.evictNewcomer() && fits() {
		cs.pinned.Add(n)
		return true
	}
	if cs.pinnedLog.Allow() {
		cs.log.Warn("refusing RDMA clients, whose buffers may take half of --max-client-memory; raise it",
			"pinned", cs.pinned.Load(), "limit", cs.config.MaxClientMemory)
	}
	return false
}

func (c *client) memory() int { return c.connMemory + c.session.Buffered() }

func (c *client) countMemory() {
	n := 0
	// A refused client's input is on its way out, which takes a few turns. To count
	// it would be to drop other clients for memory that is as good as free.
	if !c.refused {
		n = c.conn.Memory()
	}
	c.clients.connMemory += n - c.connMemory
	c.connMemory = n
}

// noteProgress follows each attempt to send, and returns the bytes that it copied.
func (c *client) noteProgress(sent, blocked bool) (copied int) {
	cs := c.clients
	// Once its socket is full, a client that only sends more is not making progress.
	if sent || !c.blocked && (blocked || c.fed) {
		c.movedAt, c.notReading = cs.now, false
	}
	c.blocked, c.notReading, c.wantsRoom, c.fed = blocked, c.notReading && blocked, false, false
	if blocked && !c.watched {
		c.watched = true
		cs.watched = append(cs.watched, c)
	}
	if !c.notReading {
		return 0
	}
	c.conn.Shrink()
	return c.session.Compact()
}

// readsAhead reports whether to go on reading from a client whose session is stalled.
//
// A client that reads slowly is best slowed down, by not reading from it. But many
// libraries write a whole pipeline before they read at all, and would wait for ever.
// So the requests of a client that has stopped reading are taken while there is room.
func (c *client) readsAhead() bool {
	wanted := c.notReading && c.session.Admitted() && !c.refused
	c.wantsRoom = wanted && c.clients.commands.Room() <= 0
	return wanted && !c.wantsRoom
}

// checkMemory finds the clients that have stopped reading, and makes room if
// something waits for it. It follows the turn's sending, which notes progress.
func (cs *clients) checkMemory() {
	if cs.now < cs.nextCheck {
		return
	}
	cs.nextCheck = cs.now + notReadingAfter
	cs.watched = slices.DeleteFunc(cs.watched, func(c *client) bool {
		c.watched = c.blocked && !c.closed
		return !c.watched
	})
	wantsRoom := func(c *client) bool { return c.wantsRoom }
	if cs.commands.Starved() || cs.commands.Room() <= 0 && slices.ContainsFunc(cs.watched, wantsRoom) {
		if c := cs.largest((*client).stuck); c != nil {
			cs.drop(c, "it is making no progress, and the room is needed")
		}
	}
	for _, c := range cs.watched {
		if cs.now-c.movedAt >= notReadingAfter && (!c.notReading || c.wantsRoom) {
			c.notReading = true
			c.touch()
		}
	}
}

// stuck reports that the client holds memory and does nothing with it. One that is
// still touched has yet to have its chance to send.
func (c *client) stuck() bool {
	return !c.touched && c.clients.now-c.movedAt >= stuckAfter && c.memory() >= dropFrom
}

// largest returns the client that holds the most among some, or nil.
func (cs *clients) largest(among func(*client) bool) (largest *client) {
	for _, c := range cs.all {
		if among(c) && (largest == nil || c.memory() > largest.memory()) {
			largest = c
		}
	}
	return largest
}

// enforceLimit ends each turn, by which the limit may be passed by what one turn
// can read and reply.
func (cs *clients) enforceLimit() {
	limit, held := int(cs.config.MaxClientMemory), cs.commands.Memory()
	cs.recentPeak = max(cs.recentPeak, held)
	if held+cs.loop.Pool.Mapped() <= limit {
		return
	}
	// Dropping a client adds its mapping to the pool, so that is emptied last.
	defer cs.loop.Pool.Unmap()
	for cs.commands.Memory() > limit && len(cs.all) > 0 {
		largest := cs.largest(func(*client) bool { return true })
		before := largest.memory()
		largest.conn.Shrink()
		largest.session.Compact()
		largest.countMemory()
		if largest.memory() >= before {
			cs.drop(largest, "it holds the most")
		}
	}
}

// drop gets rid of a client to free its memory. If the client has requests that
// have not run, it first gets errors for them; a second drop closes it at once.
func (cs *clients) drop(c *client, why string) {
	held, hasRequests := c.memory(), c.conn.Unused() > 0 || !c.blocked
	if !c.refused {
		cs.closedForMemory++
		if cs.dropLog.Allow() {
			cs.log.Warn("clients' requests and unread replies have reached --max-client-memory, so one is dropped; have it send shorter pipelines and read as it goes, or raise the limit",
				"client", c.addr, "reason", why, "bytes", held, "limit", cs.config.MaxClientMemory)
		}
	}
	if !hasRequests || c.dismissed || !c.session.Refuse() {
		c.close()
		return
	}
	c.refused, c.stalled = true, true
	// It needs time to finish writing before it can read.
	c.movedAt = cs.now
	c.countMemory()
	c.enqueue()
}

// noRoom hears of a command that was refused because its reply did not fit.
func (cs *clients) noRoom(addr string, size int) {
	if cs.noRoomLog.Allow() {
		cs.log.Warn("refused a command, since --max-client-memory has no room for its reply; ask for less at a time, or raise the limit",
			"client", addr, "bytes", size, "limit", cs.config.MaxClientMemory)
	}
}

// returnMemory gives the operating system what a burst of replies has left on the
// Go heap. A node allocates nothing in ordinary work, so no collection would come
// by itself. It is due about once a second.
func (cs *clients) returnMemory() {
	cs.peak = max(cs.peak, cs.recentPeak)
	if cs.peak-cs.recentPeak >= returnFrom {
		cs.peak = cs.recentPeak
		cs.tasks.Go(debug.FreeOSMemory)
	}
	cs.recentPeak = 0
}
