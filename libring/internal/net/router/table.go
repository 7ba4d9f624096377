package router

import (
	"errors"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/net/transport"
	"github.com/ringkv/ring/libring/resp"
)

// table is one node's word on who owns each slot. It is only a hint: a node
// runs no command for a slot that is not its own.
type table struct {
	// owners may be corrected slot by slot, as MOVED replies come in.
	owners [keyslot.Count]atomic.Pointer[string]
	// nodes is every address named, and former those that only earlier tables
	// named, latest first. Neither changes once the table is in use.
	nodes, former []string
}

// owner returns the address of the slot's coordinator, or "".
func (t *table) owner(slot uint16) string {
	if addr := t.owners[slot].Load(); addr != nil {
		return *addr
	}
	return ""
}

var errNoTable = errors.New("its reply to CLUSTER SLOTS is not a slot table")

// parseTable reads the reply of the node at from to CLUSTER SLOTS. A cluster
// that has not formed has an empty table.
func parseTable(reply resp.Value, from string) (*table, error) {
	t := new(table)
	if text, failed := errorText(reply); failed {
		if kindOf(text) == ErrUnavailable {
			return t, nil
		}
		return nil, errors.New(Printable(text))
	}
	if reply.Kind != resp.Array {
		return nil, errNoTable
	}
	for _, slice := range reply.Elems {
		if len(slice.Elems) < 3 {
			return nil, errNoTable
		}
		first, last, holders := slice.Elems[0].Int, slice.Elems[1].Int, slice.Elems[2:]
		if first < 0 || first > last || last >= keyslot.Count {
			return nil, errNoTable
		}
		for i, holder := range holders {
			if len(holder.Elems) < 2 {
				return nil, errNoTable
			}
			addr, ok := resolve(string(holder.Elems[0].Bytes), strconv.FormatInt(holder.Elems[1].Int, 10), from)
			if !ok {
				return nil, errNoTable
			}
			if !slices.Contains(t.nodes, addr) {
				t.nodes = append(t.nodes, addr)
			}
			for slot := first; i == 0 && slot <= last; slot++ {
				t.owners[slot].Store(&addr)
			}
		}
	}
	return t, nil
}

// movedTo returns the address in a "MOVED slot host:port" from the node at from.
func movedTo(reply resp.Value, from string) (addr string, ok bool) {
	text, _ := errorText(reply)
	rest, moved := strings.CutPrefix(text, "MOVED ")
	if !moved {
		return "", false
	}
	_, addr, _ = strings.Cut(rest, " ")
	// As in Redis, an IPv6 host may come without brackets.
	colon := strings.LastIndexByte(addr, ':')
	if colon < 0 {
		return "", false
	}
	return resolve(addr[:colon], addr[colon+1:], from)
}

// resolve makes an address of what the node at from said. An empty host means
// that node's own. The transport stays the same.
func resolve(host, port, from string) (addr string, ok bool) {
	if host == "" {
		own, _ := transport.HostPort(from)
		host, _, _ = net.SplitHostPort(own)
	}
	addr = net.JoinHostPort(strings.Trim(host, "[]"), port)
	_, err := transport.HostPort(addr)
	return transport.Like(from, addr), err == nil
}
