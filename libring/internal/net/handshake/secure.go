package handshake

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/net/transport"
)

// Keys are what a process proves itself with, and what it asks of others. Both
// kinds may be in use at once, or neither.
//
// With a certificate, mutual TLS comes before the hellos. With a secret, an
// exchange comes between them, after which the bytes flow as before:
//
//	dialer    hello
//	listener  hello with the verdict Challenge, nonce
//	dialer    nonce, HMAC(secret, "dialer" + hello + both nonces)
//	listener  answer, HMAC(secret, "listener" + hello + both nonces + answer)
//
// The dialer proves itself first, so that connecting yields nothing to guess
// the secret from. The answer is covered, since WrongNode is proof of a death.
type Keys struct {
	// A dialer proves the first secret, and a listener takes any.
	Secrets     [][]byte
	Certificate *tls.Certificate
	CA          *x509.CertPool
}

// Keyring returns the keys in force.
type Keyring func() Keys

// Dialer returns a dialer whose Open uses the keys.
func (k Keyring) Dialer(dial Dialer) Dialer {
	return func(ctx context.Context, addr string) (net.Conn, error) {
		conn, err := dial(ctx, addr)
		if err != nil {
			return nil, err
		}
		return &unproven{conn, k()}, nil
	}
}

// Listener returns a listener whose connections Greet holds to the keys.
func (k Keyring) Listener(l net.Listener) net.Listener { return keyedListener{l, k} }

type keyedListener struct {
	net.Listener
	keys Keyring
}

func (l keyedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &unproven{conn, l.keys()}, nil
}

// unproven is a connection that carries nothing until Open or Greet unwraps it.
type unproven struct {
	net.Conn
	keys Keys
}

var errUnproven = errors.New("the connection has not been through its handshake")

func (*unproven) Read([]byte) (int, error)  { return 0, errUnproven }
func (*unproven) Write([]byte) (int, error) { return 0, errUnproven }

func unwrap(conn net.Conn) (net.Conn, Keys) {
	if u, ok := conn.(*unproven); ok {
		return u.Conn, u.keys
	}
	return conn, Keys{}
}

// distrust is a failure to authenticate that is not a listener's verdict.
type distrust struct{ error }

func (d distrust) Unwrap() error { return d.error }

const nonceSize = 32

func nonce() []byte {
	b := make([]byte, nonceSize)
	_, _ = rand.Read(b) // It never fails.
	return b
}

func proof(secret []byte, side string, parts ...[]byte) []byte {
	mac := hmac.New(sha256.New, secret)
	mac.Write(slices.Concat([]byte(side), slices.Concat(parts...)))
	return mac.Sum(nil)
}

func readBytes(r io.Reader, n int) ([]byte, error) {
	b := make([]byte, n)
	_, err := io.ReadFull(r, b)
	return b, err
}

// tlsConfig serves either side. With no tickets nothing follows the handshake,
// so an idle connection stays idle, and its end reads as a plain one's does.
func (k Keys) tlsConfig(host string) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13, SessionTicketsDisabled: true, ServerName: host,
		Certificates: []tls.Certificate{*k.Certificate}, RootCAs: k.CA,
		ClientCAs: k.CA, ClientAuth: tls.RequireAndVerifyClientCert,
	}
}

// explain marks the TLS failures that a retry will not cure.
func explain(err error) error {
	_, plain := errors.AsType[tls.RecordHeaderError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	op, isOp := errors.AsType[*net.OpError](err)
	switch {
	case plain:
		return distrust{errors.New("the other side does not use TLS; give every node and leader --peer-cert, or none")}
	case untrusted, isOp && op.Op == "remote error":
		return distrust{fmt.Errorf("%w; check --peer-cert and --peer-ca on both sides", err)}
	}
	return err
}

// call is the dialer's side. It returns the connection to go on with.
func (k Keys) call(conn net.Conn, addr string, h Hello) (_ net.Conn, answer Hello, err error) {
	defer func() { err = explain(err) }()
	if k.Certificate != nil {
		conn = tls.Client(conn, k.tlsConfig(transport.Host(addr)))
	}
	if _, err = conn.Write(h.encode()); err != nil {
		return nil, answer, err
	}
	if answer, err = read(conn); err != nil || len(k.Secrets) == 0 || answer.Verdict == NeedsTLS {
		return conn, answer, err
	}
	if answer.Verdict != Challenge {
		return nil, answer, distrust{errors.New("the listener has no shared secret; give every node and leader the same --secret-file")}
	}
	theirs, err := readBytes(conn, nonceSize)
	if err != nil {
		return nil, answer, err
	}
	ours := nonce()
	said := slices.Concat(h.encode(), theirs, ours)
	if _, err = conn.Write(slices.Concat(ours, proof(k.Secrets[0], "dialer", said))); err != nil {
		return nil, answer, err
	}
	if answer, err = read(conn); err != nil || answer.Verdict == WrongSecret {
		return nil, answer, err
	}
	got, err := readBytes(conn, sha256.Size)
	if err == nil && !hmac.Equal(got, proof(k.Secrets[0], "listener", said, answer.encode())) {
		err = distrust{errors.New("the listener could not prove the shared secret; check what is at that address")}
	}
	return conn, answer, err
}

// answer is the listener's side. Only a proven hello reaches judge.
func (k Keys) answer(conn net.Conn, judge func(Hello) Hello) (_ net.Conn, h, answer Hello, err error) {
	if k.Certificate != nil {
		secured := tls.Server(conn, k.tlsConfig(""))
		if err := secured.Handshake(); err != nil {
			if plain, ok := errors.AsType[tls.RecordHeaderError](err); ok && plain.Conn != nil {
				LastWords(conn, Hello{Verdict: NeedsTLS}.encode())
			}
			if _, network := errors.AsType[*net.OpError](err); !network && err != io.EOF {
				err = distrust{err}
			}
			return nil, h, answer, explain(err)
		}
		conn = secured
	}
	if h, err = read(conn); err != nil {
		if errors.Is(err, ErrNotRing) {
			LastWords(conn, []byte("-ERR this port is for Ring's own processes; connect to a data node's --listen address\r\n"))
		}
		return nil, h, answer, err
	}
	if len(k.Secrets) == 0 {
		answer = judge(h)
		_, err = conn.Write(answer.encode())
		return conn, h, answer, err
	}
	ours := nonce()
	if _, err = conn.Write(slices.Concat(Hello{Verdict: Challenge}.encode(), ours)); err != nil {
		return nil, h, answer, err
	}
	response, err := readBytes(conn, nonceSize+sha256.Size)
	if err != nil {
		return nil, h, answer, err
	}
	said := slices.Concat(h.encode(), ours, response[:nonceSize])
	for _, secret := range k.Secrets {
		if hmac.Equal(response[nonceSize:], proof(secret, "dialer", said)) {
			answer = judge(h)
			_, err = conn.Write(slices.Concat(answer.encode(), proof(secret, "listener", said, answer.encode())))
			return conn, h, answer, err
		}
	}
	answer = Hello{Verdict: WrongSecret}
	_, err = conn.Write(answer.encode())
	return nil, h, answer, err
}

// LastWords sends text and waits a moment for the other side to hang up.
// Closing with its request unread would reset the connection, and it might
// never see why.
func LastWords(conn net.Conn, text []byte) {
	_ = conn.SetDeadline(time.Now().Add(time.Second))
	_, _ = conn.Write(text)
	if half, ok := conn.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		_, _ = io.Copy(io.Discard, conn)
	}
}
