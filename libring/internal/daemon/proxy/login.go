package proxy

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

// The proxy knows no users. A client's requests travel on links that have
// logged in with its own credentials, and the nodes judge them.

// login is a user's credentials. The zero login is nobody.
type login struct{ user, password string }

// What a connection gets before it has logged in, as on a node.
const (
	loginTimeout      = 10 * time.Second
	loggedOutArgs     = 10
	loggedOutRequest  = 4 << 10
	loggedOutOutput   = 64 << 10
	maxWrongPasswords = 10
)

const (
	errNoAuth    = "NOAUTH Authentication required."
	errHelloAuth = "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time"
	errWrongPass = "WRONGPASS invalid username-password pair or user is disabled."
)

var (
	replyNoAuth = resp.AppendError(nil, errNoAuth)
	requestPing = resp.AppendCommand(nil, "PING")
)

func isNoAuth(reply []byte) bool { return bytes.HasPrefix(reply, []byte("-NOAUTH")) }

// greet finishes the TLS handshake, if there is to be one, and reports whether
// the session can go on.
func (s *session) greet() bool {
	secured, ok := s.conn.(*tls.Conn)
	if !ok {
		return true
	}
	late := time.AfterFunc(loginTimeout, s.account.close)
	defer late.Stop()
	err := secured.HandshakeContext(s.ctx)
	if plain, ok := errors.AsType[tls.RecordHeaderError](err); ok && plain.Conn != nil {
		_, _ = io.WriteString(plain.Conn, "-ERR this port needs TLS; connect with --tls or rediss://\r\n")
		hangUp(plain.Conn, plain.Conn)
	}
	return err == nil
}

// admit lets the session run commands, as a user.
func (s *session) admit(as login) {
	s.stopLoginTimer()
	s.login, s.loggedOut = as, false
	// A request is held in the input, which doubles, and in the batch.
	s.parser.MaxRequest = min(s.proxy.budget.limit/4, 512<<20)
	s.parser.MaxBulk, s.parser.MaxArgs, s.parser.MaxInline = s.parser.MaxRequest, 0, 0
}

// logOut gives the session a while to log in. Calls that it has queued go on
// under its last login.
func (s *session) logOut() {
	if !s.loggedOut {
		s.loggedOut, s.multi.failed = true, s.multi.open
		s.loginTimer = time.AfterFunc(loginTimeout, s.account.close)
	}
}

func (s *session) stopLoginTimer() {
	if s.loginTimer != nil {
		s.loginTimer.Stop()
	}
}

// verify asks a node about a login, and answers with the error if it fails.
func (s *session) verify(user, password []byte) (login, bool) {
	s.flush() // earlier requests run as the earlier user
	if !s.proxy.secured.Load() {
		// As in Redis, a user without a password takes any.
		if string(user) != "default" {
			s.fail(errWrongPass)
		}
		return login{}, string(user) == "default"
	}
	claimed := login{string(user), string(password)}
	reply := replyNoAuth
	// A PING on a link with these credentials tests them. A link from before a
	// change of users may have been logged out, and says NOAUTH whether or not
	// they are right now. It is then replaced, so it takes a second try to know.
	for tries := 0; tries < 2 && isNoAuth(reply) && len(user) > 0 && len(user)+len(password) < loggedOutRequest/2; tries++ {
		s.forward(requestPing, anySlot, false).merge = func(out []byte, parts []call) []byte {
			if reply = bytes.Clone(parts[0].reply); parts[0].outcome == local {
				tries++
			}
			return out
		}
		s.flushVia(func(key linkKey) *link {
			key.login = claimed
			return s.proxy.links.shared(key)
		})
	}
	switch {
	case isNoAuth(reply):
		s.fail(errWrongPass)
		s.wrongPasswords++
		s.quitting = s.wrongPasswords >= maxWrongPasswords
	case isError(reply):
		s.batch.answer(reply)
	}
	return claimed, !isError(reply)
}

func (s *session) auth(args [][]byte) {
	user := []byte("default")
	if len(args) == 3 {
		user = args[1]
	}
	switch {
	case len(args) > 3:
		s.fail(errSyntax)
	case len(args) == 2 && !s.proxy.secured.Load():
		s.fail(errNoPassword)
	default:
		if verified, ok := s.verify(user, args[len(args)-1]); ok {
			s.admit(verified)
			s.batch.answer(replyOK)
		}
	}
}

// forbidden returns the error if the user may not reach one of some keys, which
// lie in several slots. Without it a write would be refused in one slot and run
// in another. A node checks a request's keys before their slots, so it answers
// this EXISTS with NOPERM or CROSSSLOT and runs nothing.
func (s *session) forbidden(keys [][]byte) []byte {
	if s.login == (login{}) || len(keys) == 0 {
		return nil
	}
	s.flush()
	reply := s.fetch(resp.AppendCommand(nil, append([][]byte{[]byte("EXISTS")}, keys...)...), slotOfKey(keys[0]))
	if bytes.HasPrefix(reply, []byte("-NOPERM")) || bytes.Equal(reply, errDown) {
		return reply
	}
	return nil
}
