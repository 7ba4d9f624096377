package datanode

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"time"

	"github.com/ringkv/ring/libring/internal/net/handshake"
	"github.com/ringkv/ring/libring/internal/redis/session"
)

const needsTLS = "-ERR this port needs TLS; connect with --tls or rediss://\r\n"

// secure takes a new client through TLS, off the loop, and then adopts it.
func (cs *clients) secure(conn net.Conn, pinned int64) {
	secured := tls.Server(conn, cs.config.ClientTLS)
	_ = conn.SetDeadline(time.Now().Add(session.LoginTimeout))
	waiting, evict := context.WithCancel(cs.background)
	defer evict()
	entry := cs.newcomers.add(func() bool {
		evict()
		return true
	})
	err := secured.HandshakeContext(waiting)
	cs.newcomers.remove(entry)
	if err == nil {
		_ = conn.SetDeadline(time.Time{})
		cs.adopt(secured, pinned)
		return
	}
	if plain, ok := errors.AsType[tls.RecordHeaderError](err); ok && plain.Conn != nil {
		handshake.LastWords(conn, []byte(needsTLS))
	}
	cs.log.Debug("a client's TLS handshake failed", "client", conn.RemoteAddr().String(), "error", err)
	_ = conn.Close()
	cs.leave(pinned)
}

// followUsers passes each new set of users to the loop.
func (d *driver) followUsers() {
	for {
		select {
		case <-d.background.Done():
			return
		case users := <-d.config.NewUsers:
			d.loop.Post(func() { d.commands.SetUsers(users) })
		}
	}
}

// wrongPassword leaves the name out, since people type passwords in its place.
func (cs *clients) wrongPassword(addr string) {
	if cs.loginLog.Allow() {
		cs.log.Warn("refused a client's user or password", "client", addr)
	}
}

// expel ends a connection that has not logged in. One that has been logged out
// may have replies due, and gets until the next call, a second later, to take them.
func (cs *clients) expel(s *session.Session) {
	if c := cs.all[s]; s.Admitted() && !c.dismissed {
		c.dismiss()
	} else {
		c.close()
	}
}
