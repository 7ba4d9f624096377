package command

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

// maxName bounds a client's name and those of its library.
const maxName = 1024

func (s *Session) ping(args [][]byte) {
	switch len(args) {
	case 1:
		s.simple("PONG")
	case 2:
		s.bulk(args[1])
	default:
		s.fail(errArity("ping"))
	}
}

func (s *Session) echo(args [][]byte) { s.bulk(args[1]) }

// accept answers a command that has nothing to change in Ring.
func (s *Session) accept([][]byte) { s.ok() }

func (s *Session) selectDB(args [][]byte) {
	if db, ok := s.intArg(args[1]); ok && db != 0 {
		s.fail("ERR SELECT is not allowed in cluster mode")
	} else if ok {
		s.ok()
	}
}

func (s *Session) quit([][]byte) {
	s.ok()
	s.done = true
}

func (s *Session) reset([][]byte) {
	s.endTransaction()
	s.proto, s.name, s.user = resp.RESP2, "", nil
	s.noteLogin()
	s.simple("RESET")
}

func (s *Session) hello(args [][]byte) {
	next := s.client
	if len(args) > 1 {
		version, ok := parseInt(args[1])
		if !ok {
			s.fail("ERR Protocol version is not an integer or out of range")
			return
		}
		if version != 2 && version != 3 {
			s.fail("NOPROTO unsupported protocol version")
			return
		}
		next.proto = resp.Protocol(version)
	}
	for rest := args[min(2, len(args)):]; len(rest) > 0; {
		var ok bool
		switch {
		case is(rest[0], "auth") && len(rest) > 2:
			ok, rest = s.login(&next.user, rest[1], rest[2]), rest[3:]
		case is(rest[0], "setname") && len(rest) > 1:
			ok, rest = s.label(&next.name, rest[1], "Client names"), rest[2:]
		default:
			s.fail("ERR Syntax error in HELLO option '" + printable(rest[0]) + "'")
		}
		if !ok {
			return
		}
	}
	if s.sv.users != nil && next.user == nil {
		s.fail(errHelloAuth)
		return
	}
	s.client = next
	s.noteLogin()
	s.pairs(7)
	s.textField("server", "redis")
	s.textField("version", redisVersion)
	s.intField("proto", int64(s.proto))
	s.intField("id", s.id)
	s.textField("mode", "cluster")
	s.textField("role", "master")
	s.text("modules")
	s.array(0)
}

// label sets a name that CLIENT LIST shows, or replies with the error.
func (s *Session) label(field *string, value []byte, what string) bool {
	switch {
	case len(value) > maxName:
		s.fail(fmt.Sprintf("ERR %s cannot be longer than %d bytes.", what, maxName))
	case slices.ContainsFunc(value, func(c byte) bool { return c < '!' || c > '~' }):
		s.fail("ERR " + what + " cannot contain spaces, newlines or special characters.")
	default:
		*field = string(value)
		return true
	}
	return false
}

func (s *Session) clientID([][]byte)      { s.integer(s.id) }
func (s *Session) clientGetName([][]byte) { s.bulkOrNull([]byte(s.name), s.name != "") }

func (s *Session) clientSetName(args [][]byte) {
	if s.label(&s.name, args[2], "Client names") {
		s.ok()
	}
}

func (s *Session) clientSetInfo(args [][]byte) {
	var ok bool
	switch {
	case is(args[2], "lib-name"):
		ok = s.label(&s.library, args[3], "lib-name")
	case is(args[2], "lib-ver"):
		ok = s.label(&s.libVer, args[3], "lib-ver")
	default:
		s.fail("ERR Unrecognized option '" + printable(args[2]) + "'")
	}
	if ok {
		s.ok()
	}
}

// clientTracking refuses ON: a client that was promised invalidations and got
// none would serve stale values from its cache.
func (s *Session) clientTracking(args [][]byte) {
	switch {
	case is(args[2], "off"):
		s.ok()
	case is(args[2], "on"):
		s.fail("ERR CLIENT TRACKING is not supported: Ring sends no invalidations; turn off client-side caching (DisableCache in valkey-go and rueidis)")
	default:
		s.fail(errSyntax)
	}
}

// describe appends the session's line of CLIENT LIST.
func (s *Session) describe(b []byte) []byte {
	now, flags, queued, last := s.sv.node.Now().Mono, "N", -1, "NULL"
	if s.multi != nil {
		flags, queued = "x", s.multi.count
	}
	if s.last != nil {
		last = s.last.name
	}
	return fmt.Appendf(b, "id=%d addr=%s name=%s age=%d idle=%d flags=%s db=0 sub=0 psub=0 multi=%d omem=%d tot-mem=%d cmd=%s user=%s resp=%d lib-name=%s lib-ver=%s\n",
		s.id, s.addr, s.name, (now-s.opened)/time.Second, (now-s.active)/time.Second, flags, queued,
		len(s.out)-s.sent, s.Buffered(), last, s.userName(), s.proto, s.library, s.libVer)
}

func (s *Session) clientInfo([][]byte) { s.verbatim(string(s.describe(nil))) }

func (s *Session) clientList(args [][]byte) {
	ids := slices.Sorted(maps.Keys(s.sv.sessions))
	s.work += itemWork * len(ids)
	switch {
	case len(args) == 2:
	case len(args) == 4 && is(args[2], "type"):
		if !is(args[3], "normal") {
			ids = nil
		}
	case len(args) > 3 && is(args[2], "id"):
		wanted := make(map[int64]bool)
		for _, arg := range args[3:] {
			id, ok := parseInt(arg)
			if !ok {
				s.fail("ERR Invalid client ID")
				return
			}
			wanted[id] = true
		}
		ids = slices.DeleteFunc(ids, func(id int64) bool { return !wanted[id] })
	default:
		s.fail(errSyntax)
		return
	}
	var b []byte
	for _, id := range ids {
		b = s.sv.sessions[id].describe(b)
	}
	s.verbatim(string(b))
}
