package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/resp"
	"github.com/ringkv/ring/ring-client/internal/endpoint"
)

const (
	slotCount = 16384
	// anySlot marks a command without keys, which any node can answer.
	anySlot = -1
)

// layout says which node serves each slot. It never changes once made.
type layout struct {
	// owners are the addresses of the nodes that serve slots, sorted.
	owners []string
	// owner indexes owners.
	owner [slotCount]uint16
	// others are further nodes that can be asked for a layout.
	others []string
}

func (l *layout) equal(other *layout) bool {
	return l.owner == other.owner && slices.Equal(l.owners, other.owners)
}

var errBadSlots = errors.New("its reply to CLUSTER SLOTS is malformed")

// parseLayout reads the reply to CLUSTER SLOTS from the node at asked.
func parseLayout(reply resp.Value, asked string) (*layout, error) {
	type run struct {
		first, last int64
		addr        string
	}
	var runs []run
	l := new(layout)
	for _, entry := range reply.Elems {
		if len(entry.Elems) < 3 {
			return nil, errBadSlots
		}
		first, last := entry.Elems[0].Int, entry.Elems[1].Int
		if first < 0 || first > last || last >= slotCount {
			return nil, errBadSlots
		}
		for i, node := range entry.Elems[2:] {
			if len(node.Elems) < 2 {
				return nil, errBadSlots
			}
			addr := endpoint.Named(string(node.Elems[0].Bytes), node.Elems[1].Int, asked)
			if i > 0 {
				l.others = append(l.others, addr)
				continue
			}
			l.owners = append(l.owners, addr)
			runs = append(runs, run{first, last, addr})
		}
	}
	slices.Sort(l.owners)
	l.owners = slices.Compact(l.owners)
	var covered [slotCount]bool
	for _, r := range runs {
		index, _ := slices.BinarySearch(l.owners, r.addr)
		for slot := r.first; slot <= r.last; slot++ {
			l.owner[slot], covered[slot] = uint16(index), true
		}
	}
	if slot := slices.Index(covered[:], false); slot >= 0 {
		return nil, fmt.Errorf("it knows no node for slot %d", slot)
	}
	return l, nil
}

// ask runs commands on a connection of their own, so that they never wait
// behind clients' requests.
func ask(ctx context.Context, access endpoint.Access, addr string, timeout time.Duration, commands ...string) ([]resp.Value, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	conn, err := access.Dial(ctx, addr)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	replies, err := converse(conn, resp.NewReader(conn), commands...)
	if err != nil && ctx.Err() != nil {
		return nil, fmt.Errorf("no answer: %w", ctx.Err())
	}
	return replies, err
}

// converse sends commands, whose words are separated by spaces, and returns
// their replies. An error reply is an error.
func converse(conn net.Conn, reader *resp.Reader, commands ...string) ([]resp.Value, error) {
	var wire []byte
	for _, command := range commands {
		wire = resp.AppendCommand(wire, strings.Fields(command)...)
	}
	if _, err := conn.Write(wire); err != nil {
		return nil, err
	}
	replies := make([]resp.Value, len(commands))
	for i := range replies {
		var err error
		if replies[i], err = reader.Read(); err != nil {
			return nil, err
		}
		if replies[i].Kind == resp.Error {
			return nil, endpoint.Refusal(commands[i], replies[i].Bytes)
		}
	}
	return replies, nil
}
