package router

import (
	"errors"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/ringkv/ring/libring/internal/model/keyslot"
	"github.com/ringkv/ring/libring/internal/net/transport"
	"github.com/ringkv/ring/libring/resp"
)

// Table says which node serves each slot. It names a node for every slot or,
// before the cluster has formed, for none. It is only a hint: a node runs no
// command for a slot that is not its own.
//
// A Table never changes, so requests that are routed by one Table and share a
// slot go to the same node.
type Table struct {
	// pages holds an index into nodes for each slot. A MOVED reply corrects one
	// slot, and the corrected Table shares all the other pages with this one.
	pages [keyslot.Count / pageSlots]*page
	nodes []string
	// replicas serve no slots, but can be asked for a table. Only Redis has them.
	replicas []string
	// standalone marks the table of a server that knows no cluster.
	standalone bool
}

const pageSlots = 128

type page [pageSlots]uint16

// Span is a run of slots, both ends included, and the node that serves it.
type Span struct {
	First, Last int
	Addr        string
}

// newTable returns an empty table unless spans cover every slot exactly once.
func newTable(spans []Span) *Table {
	t := new(Table)
	slices.SortFunc(spans, func(a, b Span) int { return a.First - b.First })
	pages, next := new([len(t.pages)]page), 0
	for _, span := range spans {
		if span.First != next {
			break
		}
		for node := t.addNode(span.Addr); next <= span.Last; next++ {
			pages[next/pageSlots][next%pageSlots] = node
		}
	}
	if next != keyslot.Count {
		return new(Table)
	}
	for i := range pages {
		t.pages[i] = &pages[i]
	}
	return t
}

// addNode returns the index of addr. The table must not be in use yet.
func (t *Table) addNode(addr string) uint16 {
	if !slices.Contains(t.nodes, addr) {
		t.nodes = append(slices.Clip(t.nodes), addr)
	}
	return uint16(slices.Index(t.nodes, addr))
}

// Formed reports whether the slots have owners.
func (t *Table) Formed() bool { return len(t.nodes) > 0 }

// Nodes returns the addresses of the owners. The caller must not change them.
func (t *Table) Nodes() []string { return t.nodes }

// NodeOf returns the index in Nodes of a slot's owner. The table must be Formed.
func (t *Table) NodeOf(slot uint16) int { return int(t.pages[slot/pageSlots][slot%pageSlots]) }

// Owner returns the address of a slot's owner, or "" if there is none yet.
func (t *Table) Owner(slot uint16) string {
	if !t.Formed() {
		return ""
	}
	return t.nodes[t.NodeOf(slot)]
}

// Spans lists the slots in order, joining neighbours that have one owner.
func (t *Table) Spans() (spans []Span) {
	for slot := 0; slot < keyslot.Count && t.Formed(); slot++ {
		if addr := t.Owner(uint16(slot)); slot > 0 && spans[len(spans)-1].Addr == addr {
			spans[len(spans)-1].Last = slot
		} else {
			spans = append(spans, Span{slot, slot, addr})
		}
	}
	return spans
}

func (t *Table) equal(other *Table) bool {
	return slices.Equal(t.nodes, other.nodes) && slices.Equal(t.replicas, other.replicas) &&
		slices.EqualFunc(t.pages[:], other.pages[:], func(a, b *page) bool { return a == b || *a == *b })
}

// with returns a table in which the slot belongs to addr.
func (t *Table) with(slot uint16, addr string) *Table {
	if !t.Formed() || t.Owner(slot) == addr {
		return t
	}
	corrected, changed := *t, *t.pages[slot/pageSlots]
	changed[slot%pageSlots] = corrected.addNode(addr)
	corrected.pages[slot/pageSlots] = &changed
	return &corrected
}

// standaloneTable gives every slot to the server at addr.
func standaloneTable(addr string) *Table {
	t := newTable([]Span{{0, keyslot.Count - 1, addr}})
	t.standalone = true
	return t
}

var errNoTable = errors.New("its reply to CLUSTER SLOTS is not a slot table")

// parseTable reads the reply of the node at from to CLUSTER SLOTS.
func parseTable(reply resp.Value, from string) (*Table, error) {
	if text, failed := errorText(reply); failed {
		if KindOf(text) == ErrUnavailable {
			return new(Table), nil
		}
		return nil, errors.New(Printable(text))
	}
	if reply.Kind != resp.Array {
		return nil, errNoTable
	}
	var spans []Span
	var replicas []string
	for _, entry := range reply.Elems {
		if len(entry.Elems) < 3 {
			return nil, errNoTable
		}
		first, last, holders := entry.Elems[0].Int, entry.Elems[1].Int, entry.Elems[2:]
		if first < 0 || first > last || last >= keyslot.Count {
			return nil, errNoTable
		}
		for i, holder := range holders {
			if len(holder.Elems) < 2 {
				return nil, errNoTable
			}
			addr, ok := resolve(string(holder.Elems[0].Bytes), strconv.FormatInt(holder.Elems[1].Int, 10), from)
			switch {
			case !ok:
				return nil, errNoTable
			case i == 0:
				spans = append(spans, Span{int(first), int(last), addr})
			default:
				replicas = append(replicas, addr)
			}
		}
	}
	t := newTable(spans)
	slices.Sort(replicas)
	t.replicas = slices.Compact(replicas)
	return t, nil
}

// parseMoved reads the error "MOVED slot host:port" from the node at from.
func parseMoved(text, from string) (slot uint16, addr string, ok bool) {
	rest, moved := strings.CutPrefix(text, "MOVED ")
	number, target, _ := strings.Cut(rest, " ")
	n, err := strconv.ParseUint(number, 10, 16)
	// As in Redis, an IPv6 host may come without brackets.
	colon := strings.LastIndexByte(target, ':')
	if !moved || err != nil || n >= keyslot.Count || colon < 0 {
		return 0, "", false
	}
	addr, ok = resolve(target[:colon], target[colon+1:], from)
	return uint16(n), addr, ok
}

// resolve makes an address of what the node at from said. An empty host means
// that node's own. The transport stays the same.
func resolve(host, port, from string) (addr string, ok bool) {
	if host == "" {
		host = transport.Host(from)
	}
	addr = net.JoinHostPort(strings.Trim(host, "[]"), port)
	_, err := transport.HostPort(addr)
	return transport.Like(from, addr), err == nil
}
