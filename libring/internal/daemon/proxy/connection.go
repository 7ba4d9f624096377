package proxy

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"

	"github.com/ringkv/ring/libring/resp"
)

// The commands here concern only the client's connection, so no node sees them.

const (
	errNotInteger = "ERR value is not an integer or out of range"
	errSyntax     = "ERR syntax error"
	errNoPassword = "ERR AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?"
	errBadName    = "ERR Client names cannot contain spaces, newlines or special characters."
	// maxName bounds a client's name, which is outside the budget.
	maxName = 1024
)

var replyPong = resp.AppendSimple(nil, "PONG")

func is(arg []byte, word string) bool { return bytes.EqualFold(arg, []byte(word)) }

func (s *session) ping(args [][]byte) {
	switch len(args) {
	case 1:
		s.batch.answer(replyPong)
	case 2:
		s.echo(args)
	default:
		s.fail(wrongArity("ping"))
	}
}

func (s *session) echo(args [][]byte) {
	from := len(s.batch.wire)
	s.batch.wire = resp.AppendBulk(s.batch.wire, args[1])
	s.batch.answer(s.batch.wire[from:])
}

func (s *session) selectDB(args [][]byte) {
	switch db, err := strconv.Atoi(string(args[1])); {
	case err != nil:
		s.fail(errNotInteger)
	case db != 0:
		s.fail("ERR DB index is out of range; Ring has only database 0, so tell data apart by key prefixes")
	default:
		s.batch.answer(replyOK)
	}
}

func (s *session) hello(args [][]byte) {
	protocol, name, login, known := s.protocol, s.name, s.login, !s.loggedOut
	if len(args) > 1 {
		switch version, err := strconv.Atoi(string(args[1])); {
		case err != nil:
			s.fail("ERR Protocol version is not an integer or out of range")
			return
		case version != 2 && version != 3:
			s.fail("NOPROTO unsupported protocol version")
			return
		default:
			protocol = resp.Protocol(version)
		}
	}
	for rest := args[min(2, len(args)):]; len(rest) > 0; {
		switch {
		case is(rest[0], "auth") && len(rest) >= 3:
			if login, known = s.verify(rest[1], rest[2]); !known {
				return
			}
			rest = rest[3:]
		case is(rest[0], "setname") && len(rest) >= 2:
			if !validName(rest[1]) {
				s.fail(errBadName)
				return
			}
			name, rest = string(rest[1]), rest[2:]
		default:
			s.fail(fmt.Sprintf("ERR Syntax error in HELLO option %.64q", rest[0]))
			return
		}
	}
	if !known {
		s.fail(errHelloAuth)
		return
	}
	s.flush() // earlier requests get their replies in the old protocol
	s.admit(login)
	s.protocol, s.name = protocol, name

	out := protocol.AppendMap(nil, 7)
	text := func(key, value string) { out = resp.AppendBulk(resp.AppendBulk(out, key), value) }
	number := func(key string, value int64) { out = resp.AppendInt(resp.AppendBulk(out, key), value) }
	text("server", "redis")
	text("version", s.proxy.version)
	number("proto", int64(protocol))
	number("id", s.id)
	text("mode", "standalone")
	text("role", "master")
	s.batch.answer(resp.AppendArray(resp.AppendBulk(out, "modules"), 0))
}

func validName(name []byte) bool {
	return len(name) <= maxName && !bytes.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' })
}

func (s *session) client(args [][]byte) {
	sub := strings.ToLower(string(args[1][:min(len(args[1]), 32)]))
	switch n := len(args); {
	case sub == "id" && n == 2:
		s.batch.answer(resp.AppendInt(nil, s.id))
	case sub == "getname" && n == 2 && s.name == "":
		s.batch.answer(s.protocol.AppendNull(nil))
	case sub == "getname" && n == 2:
		s.batch.answer(resp.AppendBulk(nil, s.name))
	case sub == "setname" && n == 3 && !validName(args[2]):
		s.fail(errBadName)
	case sub == "setname" && n == 3:
		s.name = string(args[2])
		s.batch.answer(replyOK)
	case sub == "setinfo" && n == 4, (sub == "no-evict" || sub == "no-touch") && n == 3, sub == "tracking" && n == 3 && is(args[2], "off"):
		s.batch.answer(replyOK)
	case sub == "info" && n == 2:
		line := fmt.Sprintf("id=%d addr=%s laddr=%s name=%s db=0 resp=%d\n", s.id, s.conn.RemoteAddr(), s.conn.LocalAddr(), s.name, s.protocol)
		s.batch.answer(s.protocol.AppendVerbatim(nil, line))
	case sub == "unblock" && n >= 3:
		s.unblock(args)
	case sub == "tracking":
		s.fail("ERR client-side caching is not supported; turn it off in the client (DisableCache in valkey-go and rueidis)")
	default:
		s.fail(fmt.Sprintf("ERR unknown subcommand or wrong number of arguments for %q; the proxy has CLIENT ID, GETNAME, SETNAME, SETINFO, INFO and UNBLOCK", sub))
	}
}

func (s *session) quit([][]byte) {
	s.batch.answer(replyOK)
	s.quitting = true
}

func (s *session) reset([][]byte) {
	s.flush()
	s.endTransaction()
	s.protocol, s.name = resp.RESP2, ""
	if s.proxy.secured.Load() {
		s.logOut()
	}
	s.batch.answer(resp.AppendSimple(nil, "RESET"))
}

// noCluster uses Redis's words, by which libraries detect a standalone server.
func (s *session) noCluster([][]byte) { s.fail("ERR This instance has cluster support disabled") }

func (s *session) unavailable(args [][]byte) {
	s.fail(fmt.Sprintf("ERR '%s' is not available through the proxy; connect to a node", s.proxy.resolve(args).Name))
}

// wait cannot be passed on: a node answers for all writes on a connection,
// and those are many clients'.
func (s *session) wait([][]byte) {
	s.fail("ERR WAIT is not available through the proxy, and not needed: Ring acknowledges a write only once it is as redundant as its memgest says")
}

// notHTTP hangs up, because a web page can make a browser post commands here.
func (s *session) notHTTP([][]byte) {
	s.fail("ERR this port speaks RESP, the Redis protocol, not HTTP")
	s.quitting = true
}
