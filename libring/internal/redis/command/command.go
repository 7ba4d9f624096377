// Package command defines the Redis commands: a table that describes each one,
// and a function that carries it out. Each family of commands has a file that
// starts with its rows of the table.
//
// A command's function sees only a [Call]. It knows nothing of sockets, pipelines
// or waiting for a commit; package session does those. A command on keys needs
// no more than a transaction and a reply buffer, so it can run with no client.
//
// Rules for a command's function:
//   - Write exactly one reply.
//   - Check everything before the first write, so that an error means no effect.
//   - Expect to be run again. If its transaction cannot commit yet, the reply is
//     thrown away and the same request comes back later.
//   - Call Spend for any work that the sizes of the request, the reply and the
//     values written do not already show.
package command

import "strings"

// Handler carries out one command. args[0] is the command's name. The number of
// arguments, the user's rights and the keys' sizes and slot have been checked.
type Handler func(c *Call, args [][]byte)

// Command is one row of the table.
type Command struct {
	// Name is in lower case; a subcommand's is "parent|name".
	Name string
	// Arity counts the name too. A negative one is a minimum.
	Arity int
	Flags Flags
	Keys  KeyRange
	// Run is nil for a command that is only its subcommands.
	Run  Handler
	Subs []*Command
	// Tips tell a proxy how to spread the command over nodes, in Redis's words.
	Tips string
	// Syntax and Summary are for people.
	Syntax, Summary string
	family          *Family
}

// Flags are a command's properties.
type Flags uint16

// The flags. Those up to NoMulti are Redis's, and COMMAND reports them.
const (
	Write Flags = 1 << iota
	ReadOnly
	DenyOOM
	Admin
	Fast
	// Anytime commands are answered even by a node that serves no slot.
	Anytime
	// NoAuth commands are open to a connection that has not logged in.
	NoAuth
	// NoMulti commands are refused inside a MULTI.
	NoMulti
	// Unqueued commands act at once inside a MULTI.
	Unqueued
	// OwnTx commands are given no transaction even though they name keys.
	OwnTx
	// Blocking commands may wait for a key to change.
	Blocking
	// WakesNobody marks a write that cannot give a blocked client anything, such as XACK.
	WakesNobody
)

// Accepts reports whether the command may have argc arguments, its name included.
func (c *Command) Accepts(argc int) bool {
	return argc == c.Arity || (c.Arity < 0 && argc >= -c.Arity)
}

// Usage is the command as a person would type it.
func (c *Command) Usage() string {
	return strings.TrimSpace(strings.ToUpper(strings.ReplaceAll(c.Name, "|", " ")) + " " + c.Syntax)
}

func (c *Command) sub(name []byte) *Command {
	for _, sub := range c.Subs {
		if is(name, sub.Name[len(c.Name)+1:]) {
			return sub
		}
	}
	return nil
}

// How a proxy spreads a command over slots or nodes, and joins the replies.
const (
	splitInOrder = "request_policy:multi_shard"
	splitAndSum  = splitInOrder + " response_policy:agg_sum"
	splitAllOK   = splitInOrder + " response_policy:all_succeeded"
	everyNode    = "request_policy:all_shards"
	everyNodeSum = everyNode + " response_policy:agg_sum"
	everyNodeOK  = everyNode + " response_policy:all_succeeded"
)

// onKeys is a row for a command that runs as one transaction, in Call.Tx.
func onKeys(name string, arity int, f Flags, keys KeyRange, run Handler, syntax, summary string) *Command {
	return &Command{Name: name, Arity: arity, Flags: f, Keys: keys, Run: run, Syntax: syntax, Summary: summary}
}

// local is a row for a command that touches no key.
func local(name string, arity int, f Flags, run Handler, syntax, summary string) *Command {
	if f&Fast == 0 {
		run = spendingOnText(run)
	}
	return onKeys(name, arity, f|Anytime, KeyRange{}, run, syntax, summary)
}

// spendingOnText counts the work of a command such as INFO, which takes far
// longer to format a byte than GET does to copy one.
func spendingOnText(run Handler) Handler {
	const perCall, perByte = 4 * ItemWork, 32
	return func(c *Call, args [][]byte) {
		start := c.Mark()
		run(c, args)
		c.Spend(perCall + perByte*c.SizeSince(start))
	}
}

// routed is a row for a command that names no key, and finds its shards or the
// leader through Call.Router.
func routed(name string, arity int, f Flags, run Handler, syntax, summary string) *Command {
	return onKeys(name, arity, f|NoMulti, KeyRange{}, run, syntax, summary)
}

// container is a row for a command that is only its subcommands.
func container(name, summary string, subs ...*Command) *Command {
	return &Command{Name: name, Arity: -2, Subs: subs, Summary: summary}
}

func (c *Command) tip(tips string) *Command {
	c.Tips = tips
	return c
}
