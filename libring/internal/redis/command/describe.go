package command

import (
	"bytes"
	"fmt"
	"strings"
)

// maxDescribed bounds the names in one COMMAND INFO or COMMAND DOCS.
const maxDescribed = 4096

func (cmd *Command) flagNames() (names []string) {
	for i, name := range []string{"write", "readonly", "denyoom", "admin", "fast", "loading stale"} {
		if cmd.Flags&(1<<i) != 0 {
			names = append(names, strings.Fields(name)...)
		}
	}
	if cmd.Flags&NoAuth != 0 {
		names = append(names, "no_auth")
	}
	if cmd.Flags&NoMulti != 0 {
		names = append(names, "no_multi")
	}
	if cmd.Flags&Blocking != 0 {
		names = append(names, "blocking")
	}
	if cmd.Keys.Movable != nil {
		names = append(names, "movablekeys")
	}
	return names
}

func (cmd *Command) categories() (names []string) {
	if cmd.family.category != "" {
		names = append(names, cmd.family.category)
	}
	switch {
	case cmd.Flags&Write != 0:
		names = append(names, "@write")
	case cmd.Flags&ReadOnly != 0:
		names = append(names, "@read")
	case cmd.Flags&Admin != 0:
		names = append(names, "@admin")
	}
	if cmd.Flags&Blocking != 0 {
		names = append(names, "@blocking")
	}
	if cmd.Flags&Fast != 0 {
		return append(names, "@fast")
	}
	return append(names, "@slow")
}

// named finds the commands that COMMAND INFO or DOCS asks about, with nil for
// a name that is unknown, or replies with the error.
func named(c *Call, args [][]byte) (list []*Command, ok bool) {
	if len(args) <= 2 {
		return commands, true
	}
	if len(args)-2 > maxDescribed {
		c.Fail(fmt.Sprintf("ERR too many names: the limit is %d; give none to get every command", maxDescribed))
		return nil, false
	}
	for _, name := range args[2:] {
		parts := bytes.SplitN(name, []byte("|"), 2)
		cmd := Lookup(parts[0])
		if cmd != nil && len(parts) == 2 {
			cmd = cmd.sub(parts[1])
		}
		list = append(list, cmd)
	}
	return list, true
}

func commandInfo(c *Call, args [][]byte) {
	if list, ok := named(c, args); ok {
		commandEntries(c, list)
	}
}

// commandEntries gives each command the ten elements of Redis 7.
func commandEntries(c *Call, list []*Command) {
	c.Array(len(list))
	for _, cmd := range list {
		if cmd == nil {
			c.Null()
			continue
		}
		c.Array(10)
		c.Text(cmd.Name)
		c.Int(int64(cmd.Arity))
		c.SimpleSet(cmd.flagNames())
		c.Int(int64(cmd.Keys.First))
		c.Int(int64(cmd.Keys.Last))
		c.Int(int64(cmd.Keys.Step))
		c.SimpleSet(cmd.categories())
		c.Texts(strings.Fields(cmd.Tips))
		keySpecs(c, cmd)
		commandEntries(c, cmd.Subs)
	}
}

// keySpecs says again where the keys are, in the form that Redis 7 added.
func keySpecs(c *Call, cmd *Command) {
	access := []string{"RO", "access"}
	if cmd.Flags&Write != 0 {
		access = []string{"RW", "access", "update"}
	}
	specs := cmd.Keys.specs()
	c.Array(len(specs))
	for _, spec := range specs {
		c.Map(3)
		c.Text("flags")
		c.SimpleSet(access)
		spec.describeBegin(c)
		spec.describeKeys(c)
	}
}

func (spec keySpec) describeBegin(c *Call) {
	switch {
	case spec.index == 0:
		keySearch(c, "begin_search", "unknown", 0)
	case spec.keyword != "":
		keySearch(c, "begin_search", "keyword", 2)
		c.TextField("keyword", spec.keyword)
		c.IntField("startfrom", int64(spec.index))
	default:
		keySearch(c, "begin_search", "index", 1)
		c.IntField("index", int64(spec.index))
	}
}

func (spec keySpec) describeKeys(c *Call) {
	switch {
	case spec.index == 0:
		keySearch(c, "find_keys", "unknown", 0)
	case spec.counted:
		keySearch(c, "find_keys", "keynum", 3)
		c.IntField("keynumidx", 0)
		c.IntField("firstkey", 1)
		c.IntField("keystep", 1)
	default:
		keySearch(c, "find_keys", "range", 3)
		c.IntField("lastkey", int64(spec.last))
		c.IntField("keystep", int64(spec.step))
		c.IntField("limit", int64(spec.limit))
	}
}

// keySearch opens one half of a key spec. The caller appends its fields.
func keySearch(c *Call, name, kind string, fields int) {
	c.Text(name)
	c.Map(2)
	c.TextField("type", kind)
	c.Text("spec")
	c.Map(fields)
}

func commandDocs(c *Call, args [][]byte) {
	list, ok := named(c, args)
	if !ok {
		return
	}
	var known []*Command
	for _, cmd := range list {
		if cmd != nil {
			known = append(known, cmd)
		}
	}
	c.Map(len(known))
	for _, cmd := range known {
		c.Text(cmd.Name)
		c.Map(2)
		c.TextField("summary", cmd.Summary)
		c.TextField("group", cmd.family.name)
	}
}

func commandCount(c *Call, _ [][]byte) { c.Int(int64(len(commands))) }

func commandList(c *Call, _ [][]byte) {
	var names []string
	for _, cmd := range commands {
		names = append(names, cmd.Name)
		for _, sub := range cmd.Subs {
			names = append(names, sub.Name)
		}
	}
	c.Texts(names)
}

func commandGetKeys(c *Call, args [][]byte) {
	args = args[2:]
	switch cmd := Resolve(args); {
	case cmd == nil:
		c.Fail("ERR Invalid command specified")
	case cmd.Keys.None():
		c.Fail("ERR The command has no key arguments")
	case !cmd.Accepts(len(args)):
		c.Fail("ERR Invalid number of arguments specified for command")
	case cmd.Keys.Count(args) == 0:
		c.Fail("ERR Invalid arguments specified for command")
	default:
		c.Array(cmd.Keys.Count(args))
		for _, key := range cmd.Keys.Append(nil, args) {
			c.Bulk(key)
		}
	}
}

// help is the HELP subcommand of any command that has subcommands.
func help(c *Call, args [][]byte) {
	subs := Lookup(args[0]).Subs
	c.Array(2 * len(subs))
	for _, sub := range subs {
		c.Simple(sub.Usage())
		c.Simple("    " + sub.Summary)
	}
}
