package command

import (
	"github.com/ringkv/ring/libring/internal/model/access"
	"github.com/ringkv/ring/libring/resp"
)

// Connection is what the connection commands need from a client's session.
type Connection interface {
	// ID is the connection's number.
	ID() int64
	// CheckPassword returns the user for a name and a password, which is nil if
	// the node has no users. It counts a failure against the connection.
	CheckPassword(name, password []byte) (user *access.User, ok bool)
	// UserChanged must follow any change of Call.Client.User.
	UserChanged()
	// Quit closes the connection once the replies that are due have been sent.
	Quit()
}

// Client is what AUTH, HELLO and CLIENT set.
type Client struct {
	Name, Library, LibraryVersion string
	// User is nil before a login, and if the node has no users.
	User *access.User
}

// UserName is the name under which the client acts.
func (c *Client) UserName() string {
	if c.User == nil {
		return "default"
	}
	return c.User.Name
}

func connectionCommands() []*Command {
	return []*Command{
		local("hello", -1, Fast|NoAuth, hello, "[2 | 3 [AUTH user password] [SETNAME name]]", "Chooses RESP2 or RESP3, and may log in."),
		local("auth", -2, Fast|NoAuth, auth, "[user] password", "Logs in; with no user, as `default`. A node that has no users answers as a Redis with no password does."),
		local("ping", -1, Fast, ping, "[message]", "Returns PONG or the message."),
		local("echo", 2, Fast, echo, "message", "Returns the message."),
		local("select", 2, Fast, selectDB, "0", "Accepts the only database."),
		local("quit", -1, Fast|Unqueued|NoAuth, quit, "", "Closes the connection after the replies still due."),
		local("reset", 1, Fast|Unqueued|NoAuth, reset, "", "Drops the transaction, the watches and the name, logs out, and returns to RESP2."),
		onKeys("wait", 3, 0, KeyRange{}, wait, "replicas timeout",
			"Returns at once how many node failures this connection's writes since its last WAIT survive. Ring has waited already, before it acknowledged them.").tip(everyNode + " response_policy:agg_min"),
		container("client", "Describes connections.",
			local("client|id", 2, 0, clientID, "", "Returns the connection's number."),
			local("client|getname", 2, 0, clientGetName, "", "Returns the connection's name."),
			local("client|setname", 3, 0, clientSetName, "name", "Names the connection."),
			local("client|setinfo", 4, 0, clientSetInfo, "LIB-NAME name | LIB-VER version", "Records the client's library."),
			local("client|info", 2, 0, clientInfo, "", "Describes this connection."),
			local("client|list", -2, Admin, clientList, "[TYPE type | ID id [id ...]]", "Describes this node's connections. It needs an admin."),
			local("client|unblock", -3, Admin, clientUnblock, "id [TIMEOUT | ERROR]", "Ends the wait of a connection that is in a blocking command. It needs an admin."),
			local("client|tracking", -3, 0, clientTracking, "OFF", "ON is refused, since Ring sends no invalidations. Set DisableCache in valkey-go and rueidis."),
		),
	}
}

func ping(c *Call, args [][]byte) {
	switch len(args) {
	case 1:
		c.Simple("PONG")
	case 2:
		c.Bulk(args[1])
	default:
		c.Fail(ErrArity("ping"))
	}
}

func echo(c *Call, args [][]byte) { c.Bulk(args[1]) }

// accept answers a command that has nothing to change in Ring.
func accept(c *Call, _ [][]byte) { c.OK() }

func selectDB(c *Call, args [][]byte) {
	if db, ok := intArg(c, args[1]); ok && db != 0 {
		c.Fail("ERR SELECT is not allowed in cluster mode")
	} else if ok {
		c.OK()
	}
}

func quit(c *Call, _ [][]byte) {
	c.OK()
	c.Connection.Quit()
}

func reset(c *Call, _ [][]byte) {
	c.Transactions.End()
	c.Proto, c.Client.Name, c.Client.User = resp.RESP2, "", nil
	c.Connection.UserChanged()
	c.Simple("RESET")
}

func hello(c *Call, args [][]byte) {
	next, proto := c.Client, c.Proto
	if len(args) > 1 {
		version, ok := parseInt(args[1])
		if !ok {
			c.Fail("ERR Protocol version is not an integer or out of range")
			return
		}
		if version != 2 && version != 3 {
			c.Fail("NOPROTO unsupported protocol version")
			return
		}
		proto = resp.Protocol(version)
	}
	for rest := args[min(2, len(args)):]; len(rest) > 0; {
		var ok bool
		switch {
		case is(rest[0], "auth") && len(rest) > 2:
			ok, rest = login(c, &next.User, rest[1], rest[2]), rest[3:]
		case is(rest[0], "setname") && len(rest) > 1:
			ok, rest = label(c, &next.Name, rest[1], "Client names"), rest[2:]
		default:
			c.Fail("ERR Syntax error in HELLO option '" + printable(rest[0]) + "'")
		}
		if !ok {
			return
		}
	}
	if c.Users != nil && next.User == nil {
		c.Fail(errHelloAuth)
		return
	}
	c.Client, c.Proto = next, proto
	c.Connection.UserChanged()
	c.Map(7)
	c.TextField("server", "redis")
	c.TextField("version", redisVersion)
	c.IntField("proto", int64(c.Proto))
	c.IntField("id", c.Connection.ID())
	c.TextField("mode", "cluster")
	c.TextField("role", "master")
	c.Text("modules")
	c.Array(0)
}

// login sets *user, or replies with the error.
func login(c *Call, user **access.User, name, password []byte) bool {
	found, ok := c.Connection.CheckPassword(name, password)
	if ok {
		*user = found
	} else {
		c.Fail(ErrWrongPassword)
	}
	return ok
}

func auth(c *Call, args [][]byte) {
	name := []byte("default")
	if len(args) == 3 {
		name = args[1]
	}
	switch {
	case len(args) == 2 && c.Users == nil:
		c.Fail("ERR AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?")
	case len(args) > 3:
		c.Fail(errSyntax)
	case login(c, &c.Client.User, name, args[len(args)-1]):
		c.Connection.UserChanged()
		c.OK()
	}
}
