package proxy

import (
	"errors"
	"strings"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/resp"
)

// anySlot marks a command without keys, which any node can answer.
const anySlot = -1

func slotOfKey(key []byte) int { return int(keyslot.Of(key)) }

// command says how the proxy treats one command.
type command struct {
	name string
	// arity counts the name too. A negative one is a minimum.
	arity int
	// The keys are every step-th argument from first to last, which counts
	// from the end if negative. first is zero if there are none.
	first, last, step int
	write             bool

	// handle, if set, runs the command instead of a node.
	handle func(s *session, args [][]byte)
	// immediate commands run at once inside MULTI, instead of being queued.
	immediate bool
	// A command with a handle is refused inside MULTI, unless it is queueable:
	// it then goes to the node with the rest of the transaction.
	queueable bool
	// open commands need no login.
	open bool
}

type commandTable map[string]*command

// ownCommands are those that concern the connection or the whole cluster.
func ownCommands() []command {
	return []command{
		{name: "ping", arity: -1, handle: (*session).ping, queueable: true},
		{name: "echo", arity: 2, handle: (*session).echo, queueable: true},
		{name: "select", arity: 2, handle: (*session).selectDB, queueable: true},
		{name: "hello", arity: -1, handle: (*session).hello, open: true},
		{name: "auth", arity: -2, handle: (*session).auth, open: true},
		{name: "client", arity: -2, handle: (*session).client},
		{name: "quit", arity: -1, handle: (*session).quit, open: true, immediate: true},
		{name: "reset", arity: 1, handle: (*session).reset, open: true, immediate: true},
		{name: "cluster", arity: -2, handle: (*session).noCluster},
		{name: "readonly", arity: 1, handle: (*session).noCluster},
		{name: "readwrite", arity: 1, handle: (*session).noCluster},
		{name: "asking", arity: 1, handle: (*session).noCluster},
		{name: "post", open: true, arity: -1, handle: (*session).notHTTP, immediate: true},
		{name: "host:", open: true, arity: -1, handle: (*session).notHTTP, immediate: true},

		{name: "multi", arity: 1, handle: (*session).begin, immediate: true},
		{name: "exec", arity: 1, handle: (*session).exec, immediate: true},
		{name: "discard", arity: 1, handle: (*session).discard, immediate: true},
		{name: "watch", arity: -2, handle: (*session).startWatch, immediate: true},
		{name: "unwatch", arity: 1, handle: (*session).unwatch, queueable: true},

		{name: "scan", arity: -2, handle: (*session).scan},
		{name: "ring.scan", arity: -2, handle: (*session).ringScan},
		{name: "keys", arity: 2, handle: (*session).keys},
		{name: "dbsize", arity: 1, handle: (*session).dbsize},
		{name: "randomkey", arity: 1, handle: (*session).randomKey},
		{name: "flushdb", arity: -1, handle: (*session).flushKeys},
		{name: "flushall", arity: -1, handle: (*session).flushKeys},
		{name: "info", arity: -1, handle: (*session).info},
		{name: "config", arity: -2, handle: (*session).config, queueable: true},
		{name: "wait", arity: 3, handle: (*session).wait},
	}
}

// stateless lists the commands without keys that any node may answer. Others
// could change or block a connection that all clients share.
var stateless = map[string]bool{"command": true, "role": true, "time": true}

var errBadCommands = errors.New("its reply to COMMAND is malformed")

// parseCommands builds the table from a node's reply to COMMAND.
func parseCommands(reply resp.Value) (commandTable, error) {
	table := commandTable{}
	for _, entry := range reply.Elems {
		fields := entry.Elems
		if len(fields) < 6 {
			return nil, errBadCommands
		}
		cmd := &command{
			name: strings.ToLower(string(fields[0].Bytes)), arity: int(fields[1].Int),
			first: int(fields[3].Int), last: int(fields[4].Int), step: int(fields[5].Int),
		}
		if cmd.first < 0 || cmd.first > 0 && (cmd.step < 1 || cmd.step > 1<<20) {
			return nil, errBadCommands
		}
		// What has keys and is not known to be a read is never sent twice.
		cmd.write = cmd.first > 0
		for _, flag := range fields[2].Elems {
			if string(flag.Bytes) == "readonly" {
				cmd.write = false
			}
		}
		if cmd.first == 0 && !stateless[cmd.name] {
			cmd.handle = (*session).unavailable
		}
		table[cmd.name] = cmd
	}
	if len(table) == 0 {
		return nil, errBadCommands
	}
	for _, cmd := range ownCommands() {
		table[cmd.name] = &cmd
	}
	return table, nil
}

// find looks a name up in any letter case, without allocating.
func (t commandTable) find(name []byte) *command {
	var lower [32]byte
	if len(name) > len(lower) {
		return nil
	}
	for i, c := range name {
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		lower[i] = c
	}
	return t[string(lower[:len(name)])]
}

func (c *command) accepts(args int) bool { return args == c.arity || c.arity < 0 && args >= -c.arity }

// appendKeys adds a request's keys to a list.
func (c *command) appendKeys(keys, args [][]byte) [][]byte {
	last := min(c.last, len(args)-1)
	if last < 0 {
		last += len(args)
	}
	for i := c.first; i > 0 && i <= last; i += c.step {
		keys = append(keys, args[i])
	}
	return keys
}

// slotOf returns the slot of a request's first key, and whether all its keys
// lie there.
func (c *command) slotOf(args [][]byte) (slot int, single bool) {
	if c.first == 0 || c.first >= len(args) {
		return anySlot, true
	}
	last := min(c.last, len(args)-1)
	if last < 0 {
		last += len(args)
	}
	slot = slotOfKey(args[c.first])
	for i := c.first + c.step; i <= last; i += c.step {
		if slotOfKey(args[i]) != slot {
			return slot, false
		}
	}
	return slot, true
}
