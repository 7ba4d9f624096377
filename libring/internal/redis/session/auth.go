package session

import (
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/model/access"
	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/redis/command"
)

// What a connection gets before it has logged in.
const (
	// LoginTimeout is how long it may take over that.
	LoginTimeout     = 10 * time.Second
	loggedOutArgs    = 10
	loggedOutRequest = 4 << 10
	loggedOutOutput  = 4 << 10
	// maxWrongPasswords close any connection.
	maxWrongPasswords = 10
)

// SetUsers replaces the users, for open sessions too. A session whose user is
// gone or has another password is logged out.
func (sv *Server) SetUsers(users access.Users) {
	if len(users) == 0 {
		users = nil
	}
	sv.host.Users = users
	for _, s := range sv.sessions {
		old := s.call.Client.User
		var user *access.User
		if old != nil {
			if u := users[old.Name]; u != nil && u.Password == old.Password {
				user = u
			}
		}
		s.call.Client.User = user
		// What a MULTI has queued was checked against the old rights.
		same := old == user || old != nil && user != nil && old.Level == user.Level && slices.Equal(old.Prefixes, user.Prefixes)
		if s.multi != nil && (!same || s.needsLogin()) {
			s.multi.doom()
			s.account()
		}
		s.userChanged()
	}
}

// Overdue calls each with the sessions that have been logged out for too long.
func (sv *Server) Overdue(each func(*Session)) {
	for s, since := range sv.loggedOut {
		if sv.node.Now().Mono-since >= LoginTimeout {
			each(s)
		}
	}
}

// Admitted reports whether the session has ever been allowed to run commands.
func (s *Session) Admitted() bool { return s.admitted }

func (s *Session) needsLogin() bool { return s.call.Users != nil && s.call.Client.User == nil }

// userChanged follows any change of the session's user. A logout can come in the
// middle of a large request, which should get NOAUTH and not a protocol error. So
// the parser's limits rise at the first login, and never fall again.
func (s *Session) userChanged() {
	sv, p := s.sv, &s.parser
	if !s.needsLogin() {
		delete(sv.loggedOut, s)
		if !s.admitted {
			s.admitted = true
			p.MaxArgs, p.MaxInline, p.MaxBulk, p.MaxRequest = 0, 0, max(sv.host.MaxValue, sv.host.MaxKey, command.MaxText), sv.host.MaxBatch
		}
		return
	}
	if _, known := sv.loggedOut[s]; !known {
		sv.loggedOut[s] = sv.node.Now().Mono
	}
	if !s.admitted {
		p.MaxArgs, p.MaxInline, p.MaxBulk, p.MaxRequest = loggedOutArgs, loggedOutRequest, loggedOutRequest, loggedOutRequest
	}
}

// connection implements command.Connection.
type connection struct{ s *Session }

func (c connection) ID() int64    { return c.s.id }
func (c connection) UserChanged() { c.s.userChanged() }
func (c connection) Quit()        { c.s.done = true }

// CheckPassword on a node with no users is the login of a Redis with no
// passwords: the default user gets in with any.
func (c connection) CheckPassword(name, password []byte) (*access.User, bool) {
	s, users := c.s, c.s.call.Users
	if users == nil {
		return nil, string(name) == "default"
	}
	if len(password) <= command.MaxText {
		s.call.Spend(command.ItemWork + 4*len(password))
		if u := users.Login(name, password); u != nil {
			return u, true
		}
	}
	s.wrongPasswords++
	s.done = s.done || s.wrongPasswords >= maxWrongPasswords
	if s.sv.cfg.WrongPassword != nil {
		s.sv.cfg.WrongPassword(s.addr)
	}
	return nil, false
}

// permit reports whether the session may run a request, and refuses it if not.
// A parked command comes here again each time that it is tried.
func (s *Session) permit(cmd *command.Command, args [][]byte) bool {
	problem := objection(s.call.Client.User, cmd, args)
	if problem != "" {
		s.reject(cmd, problem)
	}
	return problem == ""
}

// objection returns the error for a request that a user may not make, or "".
func objection(u *access.User, cmd *command.Command, args [][]byte) string {
	switch {
	case cmd.Flags&command.NoAuth != 0:
		return ""
	case u == nil:
		return errNoAuth
	case cmd.Flags&command.Write != 0 && u.Level < access.Write, cmd.Flags&command.Admin != 0 && u.Level < access.Admin && !onlyLooks(cmd, args):
		return "NOPERM User " + u.Name + " has no permissions to run the '" + cmd.Name + "' command"
	case cmd.Keys.None() || !u.Confined():
		return ""
	}
	var few [8][]byte
	for _, key := range cmd.Keys.Append(few[:0], args) {
		if !u.Reaches(key) {
			return "NOPERM No permissions to access a key"
		}
	}
	return ""
}

// onlyLooks reports whether a request is one of the admin requests that every
// user may make.
func onlyLooks(cmd *command.Command, args [][]byte) bool {
	var r adminmsg.Request
	return cmd.Name == "ring.admin" && len(args[1]) <= command.MaxText && cluster.Unmarshal(args[1], &r) == nil &&
		(r.Op == adminmsg.Status || r.Op == adminmsg.Policy)
}
