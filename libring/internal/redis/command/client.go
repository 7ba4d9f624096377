package command

import (
	"fmt"
	"slices"
)

// MaxName bounds a client's name and those of its library.
const MaxName = 1024

// label sets a name that CLIENT LIST shows, or replies with the error.
func label(c *Call, field *string, value []byte, what string) bool {
	switch {
	case len(value) > MaxName:
		c.Fail(fmt.Sprintf("ERR %s cannot be longer than %d bytes.", what, MaxName))
	case slices.ContainsFunc(value, func(b byte) bool { return b < '!' || b > '~' }):
		c.Fail("ERR " + what + " cannot contain spaces, newlines or special characters.")
	default:
		*field = string(value)
		return true
	}
	return false
}

func clientID(c *Call, _ [][]byte)      { c.Int(c.Connection.ID()) }
func clientGetName(c *Call, _ [][]byte) { c.BulkOrNull([]byte(c.Client.Name), c.Client.Name != "") }

func clientSetName(c *Call, args [][]byte) {
	if label(c, &c.Client.Name, args[2], "Client names") {
		c.OK()
	}
}

func clientSetInfo(c *Call, args [][]byte) {
	var ok bool
	switch {
	case is(args[2], "lib-name"):
		ok = label(c, &c.Client.Library, args[3], "lib-name")
	case is(args[2], "lib-ver"):
		ok = label(c, &c.Client.LibraryVersion, args[3], "lib-ver")
	default:
		c.Fail("ERR Unrecognized option '" + printable(args[2]) + "'")
	}
	if ok {
		c.OK()
	}
}

// clientTracking refuses ON: a client that was promised invalidations and got
// none would serve stale values from its cache.
func clientTracking(c *Call, args [][]byte) {
	switch {
	case is(args[2], "off"):
		c.OK()
	case is(args[2], "on"):
		c.Fail("ERR CLIENT TRACKING is not supported: Ring sends no invalidations; turn off client-side caching (DisableCache in valkey-go and rueidis)")
	default:
		c.Fail(errSyntax)
	}
}

func clientInfo(c *Call, _ [][]byte) { c.Verbatim(string(c.Sessions.Describe(nil, c.Connection.ID()))) }

func clientList(c *Call, args [][]byte) {
	ids := c.Sessions.IDs()
	c.Spend(ItemWork * len(ids))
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
				c.Fail("ERR Invalid client ID")
				return
			}
			wanted[id] = true
		}
		ids = slices.DeleteFunc(ids, func(id int64) bool { return !wanted[id] })
	default:
		c.Fail(errSyntax)
		return
	}
	var b []byte
	for _, id := range ids {
		b = c.Sessions.Describe(b, id)
	}
	c.Verbatim(string(b))
}
