package datanode

import (
	"crypto/tls"
	"io"
	"net"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/internal/net/handshake"
	"github.com/ringkv/ring/libring/internal/net/netloop"
	"github.com/ringkv/ring/libring/internal/redis/command"
)

const (
	tooManyClients = "-ERR max number of clients reached\r\n"
	// maxRefusing bounds the connections that are being told so.
	maxRefusing = 32
)

// clients are a node's RESP connections. A turn visits only those on its
// lists, so idle ones cost nothing.
type clients struct {
	*driver
	all map[*command.Session]*client
	// touched may have output at the end of this turn.
	touched []*client
	// waiting depend on the core's progress; parked of them have input to run.
	waiting []*client
	parked  int
	// drained stalled on their output, which has now gone out.
	drained []*client
	// The core's progress when waiting was last resumed, and last released.
	resumedAt, releasedAt uint64
	// lingering is the earliest of the waiting clients', or zero.
	lingering time.Duration
	// memory is the sum of every client's charge.
	memory          int64
	closedForMemory int64
	refused         atomic.Int64

	newcomers                   newcomers
	count, refusing             atomic.Int64
	fullLog, evictLog, loginLog handshake.Throttle
}

// accept runs on the listener's goroutine.
func (cs *clients) accept(conn net.Conn) {
	if cs.count.Load() >= int64(cs.config.MaxClients) && !cs.evictNewcomer() {
		cs.refuse(conn)
		return
	}
	cs.count.Add(1)
	if cs.config.ClientTLS != nil {
		go cs.secure(conn)
	} else {
		cs.adopt(conn)
	}
}

func (cs *clients) adopt(conn net.Conn) {
	addr := conn.RemoteAddr().String()
	cs.loop.Adopt(conn, func(conn *netloop.Conn) {
		c := &client{clients: cs, conn: conn, addr: addr, session: cs.commands.Open(addr)}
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

func (cs *clients) refuse(conn net.Conn) {
	cs.refused.Add(1)
	if cs.fullLog.Allow() {
		cs.log.Warn("refusing clients; raise --max-clients or the limit on open files", "max_clients", cs.config.MaxClients)
	}
	linger := cs.refusing.Add(1) <= maxRefusing
	go func() {
		defer cs.refusing.Add(-1)
		switch {
		case linger && cs.config.ClientTLS != nil:
			handshake.LastWords(tls.Server(conn, cs.config.ClientTLS), []byte(tooManyClients))
		case linger:
			handshake.LastWords(conn, []byte(tooManyClients))
		default:
			_ = conn.SetDeadline(time.Now().Add(time.Second))
			_, _ = io.WriteString(conn, tooManyClients)
		}
		_ = conn.Close()
	}()
}

// runnable reports whether the next turn has work even without input.
func (cs *clients) runnable() bool {
	return len(cs.drained) > 0 || len(cs.touched) > 0 || cs.parked > 0 && cs.core.Progress() != cs.resumedAt
}

// resume feeds the stalled sessions that may be able to go on.
func (cs *clients) resume() {
	for _, c := range cs.drained {
		c.resume()
	}
	cs.drained = emptied(cs.drained)
	if progress := cs.core.Progress(); progress != cs.resumedAt {
		cs.resumedAt = progress
		if cs.parked > 0 {
			for _, c := range cs.waiting {
				c.resume()
			}
		}
	}
}

// release sends the replies that are ready.
func (cs *clients) release() {
	if progress := cs.core.Progress(); progress != cs.releasedAt || cs.lingering != 0 && cs.now >= cs.lingering {
		cs.releasedAt, cs.lingering = progress, 0
		for _, c := range cs.waiting {
			c.listed, c.countedParked = false, false
			c.touch()
		}
		cs.waiting, cs.parked = emptied(cs.waiting), 0
	}
	for _, c := range cs.touched {
		c.touched = false
		c.release()
	}
	cs.touched = emptied(cs.touched)
}

func emptied(list []*client) []*client {
	clear(list)
	return list[:0]
}

// shed closes the clients that hold the most until the rest are within bounds.
func (cs *clients) shed() {
	for cs.memory > cs.config.MaxClientMemory {
		var worst *client
		for _, c := range cs.all {
			if worst == nil || c.charged > worst.charged {
				worst = c
			}
		}
		if cs.evictLog.Allow() {
			cs.log.Warn("clients' partial requests and unread replies are over --max-client-memory; closing the largest",
				"client", worst.addr, "bytes", worst.charged, "limit", cs.config.MaxClientMemory)
		}
		cs.closedForMemory++
		worst.close()
	}
}

// dismiss starts to close every connection.
func (cs *clients) dismiss() {
	for _, c := range cs.all {
		c.dismiss()
	}
}
