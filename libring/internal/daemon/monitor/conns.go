package monitor

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"

	"github.com/ringkv/ring/libring/internal/net/handshake"
)

// maxConns stays within the descriptors that a node keeps from its clients.
const maxConns = 64

// socketKey finds a request's socket in its context.
type socketKey struct{}

// limitConns keeps a server to maxConns connections. One that is silent, is in
// the middle of TLS or a request, or is between requests, is closed when its
// place is needed. So idle sockets cannot keep a probe waiting.
func limitConns(server *http.Server) {
	lobby, next := handshake.NewLobby(maxConns), server.Handler
	// The server calls this before it accepts the next connection.
	server.ConnContext = func(ctx context.Context, conn net.Conn) context.Context {
		lobby.Enter(socketOf(conn))
		return context.WithValue(ctx, socketKey{}, socketOf(conn))
	}
	server.ConnState = func(conn net.Conn, state http.ConnState) {
		if state == http.StateClosed {
			lobby.Leave(socketOf(conn))
		}
	}
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength != 0 {
			// To keep the connection, the server would wait for a body that
			// no route reads and that may never come.
			w.Header().Set("Connection", "close")
		}
		done := lobby.Busy(r.Context().Value(socketKey{}).(net.Conn))
		defer done()
		next.ServeHTTP(w, r)
	})
}

func socketOf(conn net.Conn) net.Conn {
	if secured, ok := conn.(*tls.Conn); ok {
		return secured.NetConn()
	}
	return conn
}
