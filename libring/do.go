package ring

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/ringkv/ring/libring/internal/net/catalog"
	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
)

// anyNode lists the commands without keys that Do sends. The others would change a
// connection that all calls share, or cover only one node's keys.
var anyNode = []string{"cluster", "command", "echo", "ping", "time"}

// Do runs any Redis command that names keys, on the node that has them, and returns its
// reply in RESP2. The keys must share a [Slot]. A null reply has the kind [resp.Null] and
// is no error; an error reply becomes one of this package's errors.
//
// A blocking command, such as BLPOP, holds up no other call and waits on through
// failovers. It ends with its own timeout or with ctx, not with the default timeout.
//
// Do refuses MULTI, WATCH and the like, since calls share their connections.
func (c *Client) Do(ctx context.Context, command string, args ...string) (resp.Value, error) {
	request := make([][]byte, 1, 1+len(args))
	request[0] = []byte(command)
	for _, arg := range args {
		request = append(request, []byte(arg))
	}
	reply, err := c.do(ctx, request)
	if err != nil {
		return resp.Value{}, fmt.Errorf("%.32s: %w", router.Printable(strings.ToLower(command)), err)
	}
	return reply, nil
}

func (c *Client) do(ctx context.Context, args [][]byte) (resp.Value, error) {
	cmd, err := c.describe(ctx, args)
	if err != nil {
		return resp.Value{}, err
	}
	if cmd.Keys.None() && !slices.Contains(anyNode, cmd.Name) {
		return resp.Value{}, router.Fail(ErrInvalid, "it names no key, so Do cannot route it; use a Redis client")
	}
	if cmd.Name == "watch" {
		return resp.Value{}, router.Fail(ErrInvalid, "calls share their connections, so Do has no transactions; use a Redis client")
	}
	// The node refuses a request whose keys are in several slots, or cannot be found.
	slot, _ := cmd.Keys.Slot(args)
	slot = max(slot, 0)
	if cmd.MayBlock(args) {
		return c.router.DoBlocking(ctx, uint16(slot), args, cmd.Write)
	}
	return c.router.Do(ctx, router.Request{Slot: uint16(slot), Bytes: resp.AppendCommand(nil, args...), Write: cmd.Write})
}

// describe finds the command or subcommand of a request. It asks a node the first time.
func (c *Client) describe(ctx context.Context, args [][]byte) (*catalog.Command, error) {
	name := strings.ToLower(string(args[0]))
	if known, ok := c.commands.Load(name); ok {
		if cmd := resolve(known.(*catalog.Command), args); cmd != nil {
			return cmd, nil
		}
	}
	// Asking the node of the likely key keeps the call independent of all other nodes.
	slot := uint16(Slot(args[min(1, len(args)-1)]))
	reply, err := c.router.Do(ctx, router.Request{Slot: slot, Bytes: resp.AppendCommand(nil, "COMMAND", "INFO", name)})
	if err != nil {
		return nil, err
	}
	found, err := catalog.Parse(reply)
	if err != nil {
		return nil, router.Garbled(false)
	}
	if len(found) == 0 {
		return nil, router.Fail(ErrInvalid, "unknown command; the cluster does not have it")
	}
	c.commands.Store(name, &found[0])
	if cmd := resolve(&found[0], args); cmd != nil {
		return cmd, nil
	}
	return nil, router.Fail(ErrInvalid, "unknown subcommand; the cluster does not have it")
}

// resolve returns the subcommand that a request names, or cmd itself if it has none.
func resolve(cmd *catalog.Command, args [][]byte) *catalog.Command {
	if cmd.Subs == nil {
		return cmd
	}
	for i := range cmd.Subs {
		if len(args) > 1 && cmd.Subs[i].Named(args[1]) {
			return &cmd.Subs[i]
		}
	}
	return nil
}
