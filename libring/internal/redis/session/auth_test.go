package session

import (
	"slices"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/access"
	"github.com/ringkv/ring/libring/internal/redis/command"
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
func eachCommand(list []*command.Command, visit func(*command.Command, []string)) {
	for _, c := range list {
		if c.Run != nil {
			args := strings.Split(c.Name, "|")
			for len(args) < max(c.Arity, -c.Arity) {
				args = append(args, "{k}a")
			}
			visit(c, args)
		}
		eachCommand(c.Subs, visit)
	}
}

func TestEveryCommandIsGuarded(t *testing.T) {
	_, m := secured(t)
	loggedOut, reader, app := m.connect(), m.connect(), m.connect()
	reader.run("AUTH default -> +OK")
	app.run("AUTH app app -> +OK")
	refused := func(k *conn, args []string, want string) {
		if got := show(k.do(args...)); !strings.Contains(got, want) {
			t.Errorf("%s ran %q: %s", k.call.Client.UserName(), args, got)
		}
	}
	eachCommand(command.All(), func(c *command.Command, args []string) {
		if !slices.Contains([]string{"auth", "hello", "quit", "reset"}, c.Name) {
			refused(loggedOut, args, errNoAuth)
		}
		if c.Flags&(command.Write|command.Admin) != 0 {
			refused(reader, args, "NOPERM User default has no permissions to run the '"+c.Name)
		}
		if c.Keys.Last < 0 {
			args = append(args, "{k}a", "{k}a")
		}
		for i := c.Keys.First; i > 0 && i <= c.Keys.LastOf(len(args)); i += c.Keys.Step {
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

func TestAConnectionGetsLittleBeforeItLogsIn(t *testing.T) {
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

func TestWrongPasswordsCountInsideMulti(t *testing.T) {
	for _, guess := range []string{"AUTH root wrong", "HELLO 2 AUTH root wrong"} {
		for _, other := range []string{"PING", "SET {k}a v"} {
			guesses := 0
			m := newCluster(t, Config{WrongPassword: func(string) { guesses++ }}).owner("k")
			m.sv.SetUsers(someUsers())
			k := m.connect()
			k.run("AUTH app app -> +OK\nMULTI -> +OK\n" + strings.Repeat(other+" -> +QUEUED\n"+guess+" -> +QUEUED\n", 100))
			k.run("AUTH root root -> +QUEUED\nEXEC -> -WRONGPASS...")
			if name := k.call.Client.UserName(); guesses != maxWrongPasswords || !k.Done() || name != "app" {
				t.Errorf("%q beside %q: %d guesses, done %v, user %s", guess, other, guesses, k.Done(), name)
			}
			m.connect().run("AUTH app app -> +OK\nGET {k}a -> _")
		}
	}
}

func TestAnExecThatIsPutOffCountsItsWrongPasswordOnce(t *testing.T) {
	_, m := secured(t)
	k := m.connect()
	k.run("AUTH root root -> +OK\nSET k old MEMGEST rep3 -> +OK\nSET {k}n 0 -> +OK")
	// The EXEC must wait for the SET, which is in another memgest, to commit.
	k.send("SET k new", "MULTI", "AUTH root wrong", "INCR {k}n", "GET k", "EXEC")
	for range 2 * maxWrongPasswords {
		k.feed()
	}
	k.expect("+OK", "+OK", "+QUEUED", "+QUEUED", "+QUEUED", "[-WRONGPASS...")
	if k.wrongPasswords != 1 {
		t.Errorf("%d wrong passwords were counted", k.wrongPasswords)
	}
}
