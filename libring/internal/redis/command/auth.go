package command

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/access"
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

// What a connection gets before it has logged in.
const (
	// LoginTimeout is how long it may take over that.
	LoginTimeout    = 10 * time.Second
	strangerArgs    = 10
	strangerRequest = 4 << 10
	strangerOutput  = 4 << 10
	// maxWrongPasswords close any connection.
	maxWrongPasswords = 10
)

const (
	errNoAuth    = "NOAUTH Authentication required."
	errHelloAuth = "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time"
	errWrongPass = "WRONGPASS invalid username-password pair or user is disabled."
)

// SetUsers replaces the users, for open sessions too. A session whose user is
// gone or has another password is logged out.
func (sv *Server) SetUsers(users access.Users) {
	if len(users) == 0 {
		users = nil
	}
	sv.users = users
	for _, s := range sv.sessions {
		old := s.user
		if s.user = nil; old != nil {
			if u := users[old.Name]; u != nil && u.Password == old.Password {
				s.user = u
			}
		}
		// What a MULTI has queued was checked against the old rights.
		same := old == s.user || old != nil && s.user != nil && old.Level == s.user.Level && slices.Equal(old.Prefixes, s.user.Prefixes)
		if s.multi != nil && (!same || s.stranger()) {
			s.multi.doom()
			s.account()
		}
		s.noteLogin()
	}
}

// Overdue calls each with the sessions that have been logged out for too long.
func (sv *Server) Overdue(each func(*Session)) {
	for s, since := range sv.strangers {
		if sv.node.Now().Mono-since >= LoginTimeout {
			each(s)
		}
	}
}

// Admitted reports whether the session has ever been allowed to run commands.
func (s *Session) Admitted() bool { return s.admitted }

func (s *Session) stranger() bool { return s.sv.users != nil && s.user == nil }

// noteLogin follows any change of the session's user. The parser's limits only
// ever rise, so that a request under way at a logout gets a plain NOAUTH.
func (s *Session) noteLogin() {
	sv, p := s.sv, &s.parser
	if !s.stranger() {
		delete(sv.strangers, s)
		if !s.admitted {
			s.admitted = true
			p.MaxArgs, p.MaxInline, p.MaxBulk, p.MaxRequest = 0, 0, max(sv.cfg.MaxValue, sv.cfg.MaxKey, maxText), sv.maxBatch
		}
		return
	}
	if _, known := sv.strangers[s]; !known {
		sv.strangers[s] = sv.node.Now().Mono
	}
	if !s.admitted {
		p.MaxArgs, p.MaxInline, p.MaxBulk, p.MaxRequest = strangerArgs, strangerRequest, strangerRequest, strangerRequest
	}
}

// login sets *user, or replies with the error. With no users it is the login of
// a Redis with no passwords: the default user gets in with any.
func (s *Session) login(user **access.User, name, password []byte) bool {
	if s.sv.users == nil && string(name) == "default" {
		return true
	}
	if u := s.sv.users.Login(name, password); u != nil {
		*user = u
		return true
	}
	s.fail(errWrongPass)
	if s.sv.users != nil {
		s.wrongPasswords++
		s.done = s.done || s.wrongPasswords >= maxWrongPasswords
		if s.sv.cfg.WrongPassword != nil {
			s.sv.cfg.WrongPassword(s.addr)
		}
	}
	return false
}

func (s *Session) auth(args [][]byte) {
	name := []byte("default")
	if len(args) == 3 {
		name = args[1]
	}
	switch {
	case len(args) == 2 && s.sv.users == nil:
		s.fail("ERR AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?")
	case len(args) > 3:
		s.fail(errSyntax)
	case s.login(&s.user, name, args[len(args)-1]):
		s.noteLogin()
		s.ok()
	}
}

func (s *Session) userName() string {
	if s.user == nil {
		return "default"
	}
	return s.user.Name
}

// permit reports whether the session may run a request, and refuses it if not.
// A parked command comes here again each time that it is tried.
func (s *Session) permit(cmd *command, args [][]byte) bool {
	problem := s.objection(cmd, args)
	if problem == "" {
		return true
	}
	if s.sweep != nil && s.sweep.changed {
		s.doubted, problem = true, errPartFlushed+problem
	}
	s.sweep = nil
	s.reject(cmd, problem)
	return false
}

func (s *Session) objection(cmd *command, args [][]byte) string {
	u := s.user
	switch {
	case cmd.flags&noAuth != 0:
		return ""
	case u == nil:
		return errNoAuth
	case cmd.flags&write != 0 && u.Level < access.Write, cmd.flags&admin != 0 && u.Level < access.Admin && !onlyLooks(cmd, args):
		return "NOPERM User " + u.Name + " has no permissions to run the '" + cmd.name + "' command"
	case cmd.keys.first == 0 || !u.Confined():
		return ""
	}
	for i, last := cmd.keys.first, cmd.keys.lastOf(len(args)); i <= last; i += cmd.keys.step {
		if !u.Reaches(args[i]) {
			return "NOPERM No permissions to access a key"
		}
	}
	return ""
}

// onlyLooks reports whether a request is one of the admin requests that every
// user may make.
func onlyLooks(cmd *command, args [][]byte) bool {
	var r adminmsg.Request
	return cmd.name == "ring.admin" && len(args[1]) <= maxText && cluster.Unmarshal(args[1], &r) == nil &&
		(r.Op == adminmsg.Status || r.Op == adminmsg.Policy)
}
