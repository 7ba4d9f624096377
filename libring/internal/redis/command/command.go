package command

import "strings"

// handler runs a command and appends exactly one reply. A command with keys
// finds its transaction in s.tx.
type handler func(s *Session, args [][]byte)

// command is one row of the table.
type command struct {
	// name is in lower case; a subcommand's is "parent|name".
	name string
	// arity counts the name too. A negative one is a minimum.
	arity int
	flags flags
	keys  keyRange
	// Either run or steps carries the command out. Steps does its own routing
	// and may park; without a run beside it the command cannot be in a MULTI.
	run   handler
	steps func(s *Session, args [][]byte) delay
	subs  []*command
	// tips tell a proxy how to spread the command over nodes, in Redis's words.
	tips string
	// syntax and summary are for people.
	syntax, summary string
	group           *group
}

// group is a section of the table.
type group struct {
	title string
	// name and category are Redis's for such commands in COMMAND DOCS and in ACLs.
	name, category string
	commands       []*command
}

type flags uint16

const (
	write flags = 1 << iota
	readonly
	denyOOM
	admin
	fast
	// anytime commands are answered even by a node that serves no slot.
	anytime
	// unqueued commands act at once inside a MULTI.
	unqueued
	// noAuth commands are open to a connection that has not logged in.
	noAuth
)

// keyRange says which arguments are keys. A negative last counts from the end.
type keyRange struct{ first, last, step int }

func (k keyRange) lastOf(argc int) int {
	if k.last < 0 {
		return argc + k.last
	}
	return k.last
}

func (k keyRange) count(argc int) int {
	if k.first == 0 {
		return 0
	}
	return (k.lastOf(argc)-k.first)/k.step + 1
}

func (c *command) accepts(argc int) bool {
	return argc == c.arity || (c.arity < 0 && argc >= -c.arity)
}

func (c *command) barredFromMulti() bool {
	return c.steps != nil && c.run == nil && c.flags&unqueued == 0
}

// maxCommandName is longer than any name in the table.
const maxCommandName = 32

// These index the table. They are set by init, since the table's own handlers
// read them.
var (
	groups         []*group
	commands       []*command
	commandsByName = make(map[string]*command)
	cmdGet, cmdSet *command
)

func init() {
	groups = table()
	for _, g := range groups {
		for _, c := range g.commands {
			if len(c.subs) > 0 {
				c.subs = append(c.subs, &command{name: c.name + "|help", arity: 2, flags: anytime, run: (*Session).help, summary: "Lists the subcommands."})
			}
			for _, sub := range c.subs {
				sub.group = g
			}
			c.group, commands, commandsByName[c.name] = g, append(commands, c), c
		}
	}
	cmdGet, cmdSet = commandsByName["get"], commandsByName["set"]
}

// lookup finds a command by its name in any letter case, or returns nil.
func lookup(name []byte) *command {
	if len(name) == 3 && name[1]|0x20 == 'e' && name[2]|0x20 == 't' {
		switch name[0] | 0x20 {
		case 'g':
			return cmdGet
		case 's':
			return cmdSet
		}
	}
	var folded [maxCommandName]byte
	if len(name) > len(folded) {
		return nil
	}
	for i, c := range name {
		folded[i] = lower(c)
	}
	return commandsByName[string(folded[:len(name)])]
}

func (c *command) sub(name []byte) *command {
	for _, sub := range c.subs {
		if is(name, sub.name[len(c.name)+1:]) {
			return sub
		}
	}
	return nil
}

// resolve finds the command or subcommand that a request names, or returns nil.
func resolve(args [][]byte) *command {
	c := lookup(args[0])
	if c != nil && c.subs != nil && len(args) > 1 {
		return c.sub(args[1])
	}
	return c
}

// usage is the command as a person would type it.
func (c *command) usage() string {
	return strings.TrimSpace(strings.ToUpper(strings.ReplaceAll(c.name, "|", " ")) + " " + c.syntax)
}
