package command

import (
	"slices"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/access"
)

// someUsers each have their name for a password.
func someUsers() access.Users {
	users := access.Users{}
	for _, u := range []access.User{
		{Name: "default", Level: access.Read},
		{Name: "app", Level: access.Write, Prefixes: []string{"{k}a"}},
		{Name: "root", Level: access.Admin},
	} {
		u.Password = access.Hash([]byte(u.Name))
		users[u.Name] = &u
	}
	return users
}

func secured(t *testing.T) (*testCluster, *member) {
	c := newCluster(t, Config{})
	m := c.owner("k")
	m.sv.SetUsers(someUsers())
	return c, m
}

// eachCommand calls visit with a request of the right arity for every command.
func eachCommand(list []*command, visit func(*command, []string)) {
	for _, c := range list {
		if c.run != nil || c.steps != nil {
			args := strings.Split(c.name, "|")
			for len(args) < max(c.arity, -c.arity) {
				args = append(args, "{k}a")
			}
			visit(c, args)
		}
		eachCommand(c.subs, visit)
	}
}

func TestEveryCommandIsGuarded(t *testing.T) {
	_, m := secured(t)
	stranger, reader, app := m.connect(), m.connect(), m.connect()
	reader.run("AUTH default -> +OK")
	app.run("AUTH app app -> +OK")
	refused := func(k *conn, args []string, want string) {
		if got := show(k.do(args...)); !strings.Contains(got, want) {
			t.Errorf("%s ran %q: %s", k.userName(), args, got)
		}
	}
	eachCommand(commands, func(c *command, args []string) {
		if !slices.Contains([]string{"auth", "hello", "quit", "reset"}, c.name) {
			refused(stranger, args, errNoAuth)
		}
		if c.flags&(write|admin) != 0 {
			refused(reader, args, "NOPERM User default has no permissions to run the '"+c.name)
		}
		if c.keys.last < 0 {
			args = append(args, "{k}a", "{k}a")
		}
		for i := c.keys.first; i > 0 && i <= c.keys.lastOf(len(args)); i += c.keys.step {
			other := slices.Clone(args)
			other[i] = "{k}b"
			refused(app, other, "NOPERM No permissions to access a key")
		}
	})
}

func TestLoggingIn(t *testing.T) {
	_, m := secured(t)
	m.connect().run(`
		HELLO 3 -> -NOAUTH HELLO must...
		AUTH root app -> -WRONGPASS...
		AUTH nobody x -> -WRONGPASS...
		HELLO 3 AUTH root x -> -WRONGPASS...
		GET k -> -NOAUTH Authentication required.
		HELLO 3 AUTH root root -> %[server...
		AUTH app x -> -WRONGPASS...
		SET k v -> +OK
		RESET -> +RESET
		GET k -> -NOAUTH...`)
}

func TestPrefixesBindTheWholeKeySpace(t *testing.T) {
	_, m := secured(t)
	root, app := m.connect(), m.connect()
	root.run("AUTH root root -> +OK")
	root.fill("{k}b", 3000)
	app.run(`
		AUTH app app -> +OK
		RANDOMKEY -> _
		SET {k}a 1 -> +OK
		DBSIZE -> :1
		KEYS * -> [{k}a]
		RANDOMKEY -> {k}a
		SCAN 0 COUNT 10000 -> [0 [{k}a]]
		MULTI -> +OK
		DEL {k}a -> +QUEUED
		DEL {k}b1 -> -NOPERM...
		EXEC -> -EXECABORT...
		FLUSHALL -> +OK
		DBSIZE -> :0`)
	root.run("DBSIZE -> :3000")
}

func TestNewUsersBindOpenSessions(t *testing.T) {
	_, m := secured(t)
	reader, app, root := m.connect(), m.connect(), m.connect()
	reader.run("AUTH default -> +OK")
	app.run("AUTH app app -> +OK\nMULTI -> +OK\nSET {k}a 1 -> +QUEUED")
	root.run("AUTH root root -> +OK")
	users := someUsers()
	delete(users, "default")
	users["app"].Level, users["root"].Password = access.Read, access.Hash([]byte("new"))
	m.sv.SetUsers(users)
	reader.run("GET k -> -NOAUTH...")
	app.run("EXEC -> -EXECABORT...\nGET {k}a -> _\nSET {k}a 1 -> -NOPERM...")
	root.run("GET k -> -NOAUTH...\nAUTH root new -> +OK\nGET k -> _")
}

func TestAStrangerGetsLittle(t *testing.T) {
	c, m := secured(t)
	for _, input := range []string{"*11\r\n", "*2\r\n$5000\r\n", strings.Repeat("x", 5000), strings.Repeat("AUTH x\r\n", maxWrongPasswords)} {
		k := m.connect()
		if k.Feed([]byte(input)); !k.Done() {
			t.Errorf("%.20q left the connection open", input)
		}
		k.Close()
	}
	idle, prompt := m.connect(), m.connect()
	prompt.send("AUTH root root", "SET k "+strings.Repeat("v", 5000))
	prompt.expect("+OK", "+OK")
	var overdue []*Session
	note := func(s *Session) { overdue = append(overdue, s) }
	m.sv.Overdue(note)
	c.pass(LoginTimeout)
	if m.sv.Overdue(note); !slices.Equal(overdue, []*Session{idle.Session}) {
		t.Errorf("%d sessions are overdue", len(overdue))
	}
}
