package router

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"

	"github.com/ringkv/ring/libring/internal/net/transport"
	"github.com/ringkv/ring/libring/resp"
)

// Credentials secure a client's connections. The zero value does nothing.
type Credentials struct {
	TLS *tls.Config
	// A connection logs in if there is a Password.
	User, Password string
}

// Open returns a connection that is ready for requests. If the node refuses the
// login, the error matches ErrDenied. The context bounds only the opening.
func (c Credentials) Open(ctx context.Context, addr string) (net.Conn, error) {
	raw, err := transport.Dial(ctx, addr)
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = raw.Close() })
	conn, err := c.introduce(raw, addr)
	if !stop() {
		err = fmt.Errorf("no answer to a TLS handshake or a login: %w", ctx.Err())
	}
	if err != nil {
		_ = raw.Close()
		return nil, fmt.Errorf("%s: %w", addr, err)
	}
	return conn, nil
}

func (c Credentials) introduce(conn net.Conn, addr string) (net.Conn, error) {
	if c.TLS != nil {
		config := c.TLS.Clone()
		config.ServerName = cmp.Or(config.ServerName, transport.Host(addr))
		secured := tls.Client(conn, config)
		if err := secured.Handshake(); err != nil {
			return nil, err
		}
		conn = secured
	}
	if c.Password == "" {
		return conn, nil
	}
	if _, err := conn.Write(resp.AppendCommand(nil, "AUTH", cmp.Or(c.User, "default"), c.Password)); err != nil {
		return nil, err
	}
	reply, err := resp.NewReader(conn).Read()
	if text, failed := errorText(reply); failed {
		if err = Refusal(ErrUnavailable, text); KindOf(text) == ErrDenied {
			err = Refusal(ErrDenied, text)
		}
	}
	return conn, err
}
