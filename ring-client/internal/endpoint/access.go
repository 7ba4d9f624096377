package endpoint

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"strings"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/resp"
)

// Login is a user's credentials. The zero Login is nobody.
type Login struct{ User, Password string }

// Access is what a tool needs to be let in. The zero Access needs nothing.
type Access struct {
	TLS *tls.Config
	Login
}

// Dial returns a connection to addr that is ready for requests. If the node
// refuses the login, the error matches ring.ErrDenied.
func (a Access) Dial(ctx context.Context, addr string) (net.Conn, error) {
	raw, err := Dial(ctx, addr)
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = raw.Close() })
	conn := raw
	if a.TLS != nil {
		config := a.TLS.Clone()
		config.ServerName = cmp.Or(config.ServerName, hostOf(addr))
		secured := tls.Client(raw, config)
		conn, err = secured, secured.Handshake()
	}
	if err == nil && a.Login != (Login{}) {
		err = a.logIn(conn)
	}
	if !stop() {
		err = fmt.Errorf("no answer: %w", ctx.Err())
	}
	if err != nil {
		_ = raw.Close()
		return nil, err
	}
	return conn, nil
}

func (l Login) logIn(conn net.Conn) error {
	if _, err := conn.Write(resp.AppendCommand(nil, "AUTH", l.User, l.Password)); err != nil {
		return err
	}
	reply, err := resp.NewReader(conn).Read()
	if err == nil && reply.Kind == resp.Error {
		err = Refusal("AUTH", reply.Bytes)
	}
	return err
}

// Refusal is the error for a node's error reply to a command.
func Refusal(command string, text []byte) error {
	if code, _, _ := strings.Cut(string(text), " "); code == "NOAUTH" || code == "WRONGPASS" {
		return fmt.Errorf("%w: it answered %s with %.200q", ring.ErrDenied, command, text)
	}
	return fmt.Errorf("it answered %s with %.200q", command, text)
}
