package command

import (
	"strings"

	"github.com/ringkv/ring/libring/internal/engine/collection/stream"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/keytype"
)

const errGroupNeedsKey = "ERR The XGROUP subcommand requires the key to exist. Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically."

func errNoGroup(key, group []byte) string {
	return "NOGROUP No such consumer group '" + printable(group) + "' for key name '" + printable(key) + "'"
}

func errNoKeyOrGroup(key, group []byte) string {
	return "NOGROUP No such key '" + printable(key) + "' or consumer group '" + printable(group) + "'"
}

func errStreamSubcommand(args [][]byte) string {
	return "ERR unknown subcommand or wrong number of arguments for '" + printable(args[1]) + "'. Try " + strings.ToUpper(string(args[0])) + " HELP."
}

// openGroup is an open stream, and one of its groups if that was found.
type openGroup struct {
	stream.Stream
	col   *shard.Collection
	group stream.Group
	found bool
}

func findGroup(col *shard.Collection, name []byte) openGroup {
	s := openGroup{Stream: stream.Open(&col.Tree), col: col}
	s.group, s.found = s.Group(name)
	return s
}

// xgroupStream opens the stream that XGROUP names, or replies with the error.
func xgroupStream(c *Call, args [][]byte, mayCreate bool) (openGroup, bool) {
	col, ok := c.OpenCollection(args[2], keytype.Stream)
	if !ok {
		return openGroup{}, false
	}
	if !col.Exists && !mayCreate {
		c.Fail(errGroupNeedsKey)
		return openGroup{}, false
	}
	return findGroup(col, args[3]), true
}

// xgroupGroup is xgroupStream for the subcommands whose group must exist.
func xgroupGroup(c *Call, args [][]byte) (openGroup, bool) {
	s, ok := xgroupStream(c, args, false)
	if ok && !s.found {
		c.Fail(errNoGroup(args[2], args[3]))
	}
	return s, s.found
}

// xgroupOptions reads the options of CREATE or SETID, or replies with the error.
func xgroupOptions(c *Call, args [][]byte, creating bool) (entriesRead int64, mkStream, ok bool) {
	entriesRead = stream.Unknown
	for i := 5; i < len(args); i++ {
		switch {
		case creating && is(args[i], "mkstream"):
			mkStream = true
		case is(args[i], "entriesread") && i+1 < len(args):
			i++
			if entriesRead, ok = intArg(c, args[i]); !ok {
				return 0, false, false
			}
			if entriesRead < stream.Unknown {
				c.Fail("ERR value for ENTRIESREAD must be positive or -1")
				return 0, false, false
			}
		default:
			c.Fail(errStreamSubcommand(args))
			return 0, false, false
		}
	}
	return entriesRead, mkStream, true
}

func xgroupCreate(c *Call, args [][]byte) {
	entriesRead, mkStream, ok := xgroupOptions(c, args, true)
	if !ok {
		return
	}
	s, ok := xgroupStream(c, args, mkStream)
	if !ok {
		return
	}
	if len(args) > 8 {
		c.Fail(errStreamSubcommand(args))
		return
	}
	id := s.Counters().LastID
	if !is(args[4], "$") {
		id, ok = streamIDArg(c, args[4])
	}
	switch {
	case !ok:
	case s.found:
		c.Fail("BUSYGROUP Consumer Group name already exists")
	case c.Fits(len(args[3])):
		s.CreateGroup(args[3], id, entriesRead)
		c.OK()
		c.Save(s.col)
	}
}

func xgroupSetID(c *Call, args [][]byte) {
	entriesRead, _, ok := xgroupOptions(c, args, false)
	if !ok {
		return
	}
	s, ok := xgroupGroup(c, args)
	if !ok {
		return
	}
	if len(args) > 7 {
		c.Fail(errStreamSubcommand(args))
		return
	}
	id := s.Counters().LastID
	if !is(args[4], "$") {
		id, ok = streamBoundArg(c, args[4], 0)
	}
	if ok {
		s.group.LastDelivered, s.group.EntriesRead = id, entriesRead
		s.SaveGroup(s.group)
		c.OK()
		c.Save(s.col)
	}
}

func xgroupDestroy(c *Call, args [][]byte) {
	s, ok := xgroupStream(c, args, false)
	if !ok {
		return
	}
	if s.found {
		rows := s.col.Len()
		s.DestroyGroup(s.group)
		c.Spend((rows - s.col.Len()) * elementWork)
	}
	c.Bool(s.found)
	c.Save(s.col)
}

func xgroupCreateConsumer(c *Call, args [][]byte) {
	if s, ok := xgroupGroup(c, args); ok && c.Fits(len(args[4])) {
		_, created := s.EnsureConsumer(s.group, args[4], c.Now())
		c.Bool(created)
		c.Save(s.col)
	}
}

func xgroupDelConsumer(c *Call, args [][]byte) {
	s, ok := xgroupGroup(c, args)
	if !ok {
		return
	}
	pending := 0
	if consumer, found := s.Consumer(s.group, args[4]); found {
		pending = s.DeleteConsumer(consumer)
	}
	c.Spend(pending * pendingWork)
	c.Int(int64(pending))
	c.Save(s.col)
}
