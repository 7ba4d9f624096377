package command

import (
	"bytes"
	"fmt"
	"strings"
)

// maxDescribed bounds the names in one COMMAND INFO or COMMAND DOCS.
const maxDescribed = 4096

func (c *command) flagNames() (names []string) {
	for i, name := range []string{"write", "readonly", "denyoom", "admin", "fast", "loading stale"} {
		if c.flags&(1<<i) != 0 {
			names = append(names, strings.Fields(name)...)
		}
	}
	if c.flags&noAuth != 0 {
		names = append(names, "no_auth")
	}
	if c.barredFromMulti() {
		names = append(names, "no_multi")
	}
	return names
}

func (c *command) categories() (names []string) {
	if c.group.category != "" {
		names = append(names, c.group.category)
	}
	switch {
	case c.flags&write != 0:
		names = append(names, "@write")
	case c.flags&readonly != 0:
		names = append(names, "@read")
	case c.flags&admin != 0:
		names = append(names, "@admin")
	}
	if c.flags&fast != 0 {
		return append(names, "@fast")
	}
	return append(names, "@slow")
}

// named finds the commands that COMMAND INFO or DOCS asks about, with nil for
// a name that is unknown, or replies with the error.
func (s *Session) named(args [][]byte) (list []*command, ok bool) {
	if len(args) <= 2 {
		return commands, true
	}
	if len(args)-2 > maxDescribed {
		s.fail(fmt.Sprintf("ERR too many names: the limit is %d; give none to get every command", maxDescribed))
		return nil, false
	}
	for _, name := range args[2:] {
		parts := bytes.SplitN(name, []byte("|"), 2)
		c := lookup(parts[0])
		if c != nil && len(parts) == 2 {
			c = c.sub(parts[1])
		}
		list = append(list, c)
	}
	return list, true
}

func (s *Session) commandInfo(args [][]byte) {
	if list, ok := s.named(args); ok {
		s.commandEntries(list)
	}
}

// commandEntries gives each command the ten elements of Redis 7.
func (s *Session) commandEntries(list []*command) {
	s.array(len(list))
	for _, c := range list {
		if c == nil {
			s.null()
			continue
		}
		s.array(10)
		s.text(c.name)
		s.integer(int64(c.arity))
		s.simpleSet(c.flagNames())
		s.integer(int64(c.keys.first))
		s.integer(int64(c.keys.last))
		s.integer(int64(c.keys.step))
		s.simpleSet(c.categories())
		s.texts(strings.Fields(c.tips))
		s.keySpecs(c)
		s.commandEntries(c.subs)
	}
}

// keySpecs says again where the keys are, in the form that Redis 7 added.
func (s *Session) keySpecs(c *command) {
	if c.keys.first == 0 {
		s.array(0)
		return
	}
	access, last := []string{"RO", "access"}, c.keys.last
	if c.flags&write != 0 {
		access = []string{"RW", "access", "update"}
	}
	if last > 0 {
		last -= c.keys.first
	}
	s.array(1)
	s.pairs(3)
	s.text("flags")
	s.simpleSet(access)
	s.keySearch("begin_search", "index", 1)
	s.intField("index", int64(c.keys.first))
	s.keySearch("find_keys", "range", 3)
	s.intField("lastkey", int64(last))
	s.intField("keystep", int64(c.keys.step))
	s.intField("limit", 0)
}

// keySearch opens one half of a key spec. The caller appends its fields.
func (s *Session) keySearch(name, kind string, fields int) {
	s.text(name)
	s.pairs(2)
	s.textField("type", kind)
	s.text("spec")
	s.pairs(fields)
}

func (s *Session) commandDocs(args [][]byte) {
	list, ok := s.named(args)
	if !ok {
		return
	}
	var known []*command
	for _, c := range list {
		if c != nil {
			known = append(known, c)
		}
	}
	s.pairs(len(known))
	for _, c := range known {
		s.text(c.name)
		s.pairs(2)
		s.textField("summary", c.summary)
		s.textField("group", c.group.name)
	}
}

func (s *Session) commandCount([][]byte) { s.integer(int64(len(commands))) }

func (s *Session) commandList([][]byte) {
	var names []string
	for _, c := range commands {
		names = append(names, c.name)
		for _, sub := range c.subs {
			names = append(names, sub.name)
		}
	}
	s.texts(names)
}

func (s *Session) commandGetKeys(args [][]byte) {
	args = args[2:]
	switch c := resolve(args); {
	case c == nil:
		s.fail("ERR Invalid command specified")
	case c.keys.first == 0:
		s.fail("ERR The command has no key arguments")
	case !c.accepts(len(args)):
		s.fail("ERR Invalid number of arguments specified for command")
	default:
		s.array(c.keys.count(len(args)))
		for i := c.keys.first; i <= c.keys.lastOf(len(args)); i += c.keys.step {
			s.bulk(args[i])
		}
	}
}

// help is the HELP subcommand of any command that has subcommands.
func (s *Session) help(args [][]byte) {
	subs := lookup(args[0]).subs
	s.array(2 * len(subs))
	for _, sub := range subs {
		s.simple(sub.usage())
		s.simple("    " + sub.summary)
	}
}
