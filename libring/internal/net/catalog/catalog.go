// Package catalog reads a node's reply to COMMAND. From it the proxy and the Go client
// learn where each command has its keys, so they can route commands that are newer
// than they are.
package catalog

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"github.com/ringkv/ring/libring/resp"
)

// Command is what a node says of one command.
type Command struct {
	// Name is in lower case; a subcommand's is "parent|name".
	Name string
	// Arity counts the name too. A negative one is a minimum.
	Arity int
	Keys  Keys
	// Write is set for what has keys and is not known to be a read. It is never sent twice.
	Write bool
	// Subs are the subcommands of a command such as XINFO, if any of them has keys.
	Subs []Command

	blocking bool
}

// ErrMalformed is the error for a reply that is not one to COMMAND.
var ErrMalformed = errors.New("its reply to COMMAND is malformed")

// Parse reads a reply to COMMAND or COMMAND INFO, in either protocol. It leaves out
// the names that the node does not know.
func Parse(reply resp.Value) (commands []Command, _ error) {
	for _, entry := range reply.Elems {
		if entry.Kind == resp.Null {
			continue
		}
		cmd, err := parseEntry(entry.Elems)
		if err != nil {
			return nil, err
		}
		commands = append(commands, cmd)
	}
	return commands, nil
}

func parseEntry(fields []resp.Value) (cmd Command, err error) {
	const name, arity, flags, first, last, step, keySpecs, subcommands = 0, 1, 2, 3, 4, 5, 8, 9
	if len(fields) <= step {
		return cmd, ErrMalformed
	}
	has := func(flag string) bool {
		return slices.ContainsFunc(fields[flags].Elems, func(v resp.Value) bool { return string(v.Bytes) == flag })
	}
	cmd = Command{Name: strings.ToLower(string(fields[name].Bytes)), Arity: int(fields[arity].Int), blocking: has("blocking")}
	cmd.Keys = Keys{First: int(fields[first].Int), Last: int(fields[last].Int), Step: int(fields[step].Int)}
	if k := cmd.Keys; k.First < 0 || k.First > 0 && (k.Step < 1 || k.Step > maxIndex) {
		return cmd, ErrMalformed
	}
	if len(fields) > subcommands {
		if has("movablekeys") {
			cmd.Keys.searches = parseSearches(fields[keySpecs])
		}
		if cmd.Subs, err = Parse(fields[subcommands]); !slices.ContainsFunc(cmd.Subs, func(sub Command) bool { return !sub.Keys.None() }) {
			cmd.Subs = nil
		}
	}
	cmd.Write = !cmd.Keys.None() && !has("readonly")
	return cmd, err
}

// Accepts reports whether the command may have argc arguments, its name included.
func (c *Command) Accepts(argc int) bool { return argc == c.Arity || c.Arity < 0 && argc >= -c.Arity }

// Named reports whether a word, in any letter case, is this subcommand's name.
func (c *Command) Named(word []byte) bool {
	_, name, _ := strings.Cut(c.Name, "|")
	return bytes.EqualFold(word, []byte(name))
}

// MayBlock reports whether a request may wait for a key to change.
func (c *Command) MayBlock(args [][]byte) bool {
	if c.blocking && (c.Name == "xread" || c.Name == "xreadgroup") {
		return indexOf(args, "block") >= 0
	}
	return c.blocking
}

func indexOf(args [][]byte, word string) int {
	return slices.IndexFunc(args, func(arg []byte) bool { return bytes.EqualFold(arg, []byte(word)) })
}
