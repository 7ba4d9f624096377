package datanode

import (
	"crypto/tls"
	"io"
	"math"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/internal/net/handshake"
	"github.com/ringkv/ring/libring/internal/net/netloop"
	"github.com/ringkv/ring/libring/internal/net/transport"
	"github.com/ringkv/ring/libring/internal/redis/session"
)

const (
	tooManyClients = "-ERR max number of clients reached\r\n"
	tooMuchPinned  = "-ERR max number of clients reached: RDMA buffers may take half of --max-client-memory; raise it, or use TCP\r\n"
	// maxRefusing bounds the connections that are being told so.
	maxRefusing = 32
)

// A turn must end soon, or heartbeats and other clients wait. So it starts no more
// commands once they have done workBudget, and no more writes once it has copied
// sendBudget. Both are in bytes copied, and take a few milliseconds.
const (
	workBudget = 4 << 20
	sendBudget = 16 << 20
	// hugeWork is how far past its budget only one huge request takes a turn.
	hugeWork = 4 * workBudget
)

// clients are a node's RESP connections. A turn visits only those on its
// lists, so idle ones cost nothing.
type clients struct {
	*driver
	all map[*session.Session]*client
	// touched may have output at the end of this turn.
	touched []*client
	// queue have input that can run as soon as a turn has the budget for it.
	queue []*client
	// workLimit is the server's Work at which the present budget is used up.
	workLimit int
	// waiting depend on the core's progress; parked of them have input to run.
	waiting []*client
	parked  int
	// The core's progress when waiting was last resumed, and last released.
	resumedAt, releasedAt uint64
	// lingering is the earliest of the waiting clients', or zero.
	lingering time.Duration

	clientMemory
	refused atomic.Int64

	newcomers         newcomers
	count, refusing   atomic.Int64
	fullLog, loginLog handshake.Throttle
}

// accept runs on the listener's goroutine.
func (cs *clients) accept(conn net.Conn) {
	if cs.count.Load() >= int64(cs.config.MaxClients) && !cs.evictNewcomer() {
		if cs.fullLog.Allow() {
			cs.log.Warn("refusing clients; raise --max-clients or the limit on open files", "max_clients", cs.config.MaxClients)
		}
		cs.refuse(conn, tooManyClients)
		return
	}
	pinned := transport.PinnedMemory(conn)
	if !cs.reservePinned(pinned) {
		cs.refuse(conn, tooMuchPinned)
		return
	}
	cs.count.Add(1)
	if cs.config.ClientTLS != nil {
		go cs.secure(conn, pinned)
	} else {
		cs.adopt(conn, pinned)
	}
}

// leave gives back what accept took for a connection.
func (cs *clients) leave(pinned int64) {
	cs.pinned.Add(-pinned)
	cs.count.Add(-1)
}

func (cs *clients) adopt(conn net.Conn, pinned int64) {
	addr := conn.RemoteAddr().String()
	cs.loop.Adopt(conn, func(conn *netloop.Conn) {
		c := &client{clients: cs, conn: conn, addr: addr, pinned: pinned, session: cs.commands.Open(addr)}
		cs.all[c.session] = c
		if !c.session.Admitted() {
			c.newcomer = cs.newcomers.add(c.evictUnlessLoggedIn)
		}
		if err := conn.Attach(c, false); err != nil {
			cs.log.Warn("cannot serve a client", "client", addr, "error", err)
			c.close()
		} else if cs.exit.phase == closing {
			c.dismiss()
		}
	})
}

func (cs *clients) refuse(conn net.Conn, reply string) {
	cs.refused.Add(1)
	linger := cs.refusing.Add(1) <= maxRefusing
	go func() {
		defer cs.refusing.Add(-1)
		switch {
		case linger && cs.config.ClientTLS != nil:
			handshake.LastWords(tls.Server(conn, cs.config.ClientTLS), []byte(reply))
		case linger:
			handshake.LastWords(conn, []byte(reply))
		default:
			_ = conn.SetDeadline(time.Now().Add(time.Second))
			_, _ = io.WriteString(conn, reply)
		}
		_ = conn.Close()
	}()
}

// wake returns when the clients next need a turn, even if no input comes.
func (cs *clients) wake() time.Duration {
	if len(cs.queue) > 0 || len(cs.touched) > 0 || cs.parked > 0 && cs.core.Progress() != cs.resumedAt {
		return cs.now
	}
	wake := time.Duration(math.MaxInt64)
	if cs.lingering != 0 {
		wake = cs.lingering
	}
	if len(cs.watched) > 0 {
		wake = min(wake, cs.nextCheck)
	}
	return wake
}

func (cs *clients) renewBudget()     { cs.workLimit = cs.commands.Work() + workBudget }
func (cs *clients) overBudget() bool { return cs.commands.Work() > cs.workLimit }

// resume feeds the stalled sessions that may be able to go on, first come first
// served. They have a budget apart from that for new input, so a crowd of costly
// commands in the queue does not delay a GET, and a flood of GETs does not stop them.
func (cs *clients) resume() {
	if progress := cs.core.Progress(); progress != cs.resumedAt {
		cs.resumedAt = progress
		if cs.parked > 0 {
			for _, c := range cs.waiting {
				if c.stalled {
					c.enqueue()
				}
			}
		}
	}
	if cs.commands.Work() > cs.workLimit+hugeWork {
		// One request cannot be cut short, and a huge one is enough for a turn. The
		// budget stays used up, so the next turn's new input queues behind the rest.
		cs.workLimit = cs.commands.Work() - 1
		return
	}
	cs.renewBudget()
	n := 0
	for ; n < len(cs.queue) && !cs.overBudget(); n++ {
		c := cs.queue[n]
		c.queued = false
		if c.stalled && !c.closed {
			c.conn.Offer()
		}
	}
	cs.queue = slices.Delete(cs.queue, 0, n)
	cs.renewBudget()
}

// release sends the replies that are ready.
func (cs *clients) release() {
	if progress := cs.core.Progress(); progress != cs.releasedAt || cs.lingering != 0 && cs.now >= cs.lingering {
		cs.releasedAt, cs.lingering = progress, 0
		for _, c := range cs.waiting {
			c.waiting, c.parked = false, false
			c.touch()
		}
		cs.waiting, cs.parked = slices.Delete(cs.waiting, 0, len(cs.waiting)), 0
	}
	n := 0
	for budget := sendBudget; n < len(cs.touched) && budget > 0; n++ {
		c := cs.touched[n]
		c.touched = false
		budget -= c.release()
	}
	cs.touched = slices.Delete(cs.touched, 0, n)
	cs.checkMemory()
	cs.enforceLimit()
}

// unblocked hears of a session whose blocked command has been answered.
func (cs *clients) unblocked(s *session.Session) { cs.all[s].touch() }

// dismiss starts to close every connection.
func (cs *clients) dismiss() {
	for _, c := range cs.all {
		c.dismiss()
	}
}
