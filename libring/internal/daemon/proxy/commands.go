package proxy

import (
	"maps"
	"strings"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/net/catalog"
	"github.com/ringkv/ring/libring/resp"
)

// anySlot marks a command without keys, which any node can answer.
const anySlot = catalog.AnySlot

func slotOfKey(key []byte) int { return int(keyslot.Of(key)) }

// command says how the proxy treats one command.
type command struct {
	catalog.Command
	subs []*command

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
		{Command: own("ping", -1), handle: (*session).ping, queueable: true},
		{Command: own("echo", 2), handle: (*session).echo, queueable: true},
		{Command: own("select", 2), handle: (*session).selectDB, queueable: true},
		{Command: own("hello", -1), handle: (*session).hello, open: true},
		{Command: own("auth", -2), handle: (*session).auth, open: true},
		{Command: own("client", -2), handle: (*session).client},
		{Command: own("quit", -1), handle: (*session).quit, open: true, immediate: true},
		{Command: own("reset", 1), handle: (*session).reset, open: true, immediate: true},
		{Command: own("cluster", -2), handle: (*session).noCluster},
		{Command: own("readonly", 1), handle: (*session).noCluster},
		{Command: own("readwrite", 1), handle: (*session).noCluster},
		{Command: own("asking", 1), handle: (*session).noCluster},
		{Command: own("post", -1), open: true, handle: (*session).notHTTP, immediate: true},
		{Command: own("host:", -1), open: true, handle: (*session).notHTTP, immediate: true},

		{Command: own("multi", 1), handle: (*session).begin, immediate: true},
		{Command: own("exec", 1), handle: (*session).exec, immediate: true},
		{Command: own("discard", 1), handle: (*session).discard, immediate: true},
		{Command: own("watch", -2), handle: (*session).startWatch, immediate: true},
		{Command: own("unwatch", 1), handle: (*session).unwatch, queueable: true},

		{Command: own("scan", -2), handle: (*session).scan},
		{Command: own("ring.scan", -2), handle: (*session).ringScan},
		{Command: own("keys", 2), handle: (*session).keys},
		{Command: own("dbsize", 1), handle: (*session).dbsize},
		{Command: own("randomkey", 1), handle: (*session).randomKey},
		{Command: own("flushdb", -1), handle: (*session).flushKeys},
		{Command: own("flushall", -1), handle: (*session).flushKeys},
		{Command: own("info", -1), handle: (*session).info},
		{Command: own("config", -2), handle: (*session).config, queueable: true},
		{Command: own("wait", 3), handle: (*session).wait},
	}
}

func own(name string, arity int) catalog.Command { return catalog.Command{Name: name, Arity: arity} }

// stateless lists the commands without keys that any node may answer. Others
// could change or block a connection that all clients share.
var stateless = map[string]bool{"command": true, "role": true, "time": true}

// with returns the table and what a node's reply to COMMAND or COMMAND INFO adds to it.
func (t commandTable) with(reply resp.Value) (commandTable, error) {
	described, err := catalog.Parse(reply)
	if err != nil || len(described) == 0 {
		return nil, catalog.ErrMalformed
	}
	table := commandTable{}
	maps.Copy(table, t)
	for _, cmd := range described {
		table[cmd.Name] = forwarded(cmd)
	}
	for _, cmd := range ownCommands() {
		table[cmd.Name] = &cmd
	}
	return table, nil
}

func forwarded(described catalog.Command) *command {
	cmd := &command{Command: described}
	for _, sub := range described.Subs {
		cmd.subs = append(cmd.subs, forwarded(sub))
	}
	if cmd.Keys.None() && !stateless[cmd.Name] && !strings.HasSuffix(cmd.Name, "|help") {
		cmd.handle = (*session).unavailable
	}
	return cmd
}

// resolve finds the command or subcommand that a request names, or returns nil.
func (p *proxy) resolve(args [][]byte) *command {
	cmd := p.commands.Load().find(args[0])
	if cmd == nil || cmd.subs == nil || len(args) == 1 {
		return cmd
	}
	for _, sub := range cmd.subs {
		if sub.Named(args[1]) {
			return sub
		}
	}
	return nil
}

// learnCommand asks a node about a request that the proxy cannot resolve, since the
// nodes may have been upgraded since it started. It returns nil if that does not help.
func (s *session) learnCommand(args [][]byte) *command {
	reply, _, _ := resp.ParseReply(s.fetch(resp.AppendCommand(nil, []byte("COMMAND"), []byte("INFO"), shorten(args[0])), anySlot))
	for {
		old := s.proxy.commands.Load()
		table, err := old.with(reply)
		if err != nil || s.proxy.commands.CompareAndSwap(old, &table) {
			return s.proxy.resolve(args)
		}
	}
}

// forwardUnknown gets a node's error, which says best what is not supported. It sends
// only the request's name, so that nothing can run that the proxy does not understand.
func (s *session) forwardUnknown(args [][]byte) {
	name := [][]byte{shorten(args[0])}
	if s.proxy.commands.Load().find(args[0]) != nil && len(args) > 1 {
		name = append(name, shorten(args[1]))
	}
	s.forward(resp.AppendCommand(nil, name...), anySlot, false)
}

func shorten(name []byte) []byte { return name[:min(len(name), 128)] }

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
