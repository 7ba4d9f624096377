package bench

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/resp"
	"github.com/ringkv/ring/ring-client/internal/endpoint"
)

const (
	// retryPause separates two attempts, and so bounds the error of a gap.
	retryPause = 10 * time.Millisecond
	// refreshTimeout is short because another node can be asked instead.
	refreshTimeout = 250 * time.Millisecond
)

// span is a run of slots, both ends included, and the node that serves it.
type span struct {
	first, last int
	addr        string
}

// routes says where each slot is served. It is safe for concurrent use.
type routes struct {
	access endpoint.Access
	spans  []span               // as first seen: sorted, and covering every slot once
	owner  [slots]atomic.Uint32 // an index into addrs

	mu        sync.Mutex
	addrs     []string // only grows
	asked     int      // counts refreshes, to ask each node in turn
	refreshed time.Time
	busy      bool
}

// discover learns the routes from the first of seeds that knows them.
func discover(ctx context.Context, access endpoint.Access, seeds []string, timeout time.Duration) (*routes, error) {
	var errs []error
	for _, seed := range seeds {
		spans, err := askSlots(ctx, access, seed, timeout)
		if err != nil {
			errs = append(errs, fmt.Errorf("%q: %w", seed, err))
			continue
		}
		r := &routes{access: access, spans: spans, addrs: slices.Clone(seeds)}
		for _, s := range spans {
			r.assign(s)
		}
		return r, nil
	}
	return nil, errors.Join(append(errs, errors.New("no server to measure; check --addr, or start a cluster with scripts/cluster up"))...)
}

func askSlots(ctx context.Context, access endpoint.Access, addr string, timeout time.Duration) ([]span, error) {
	c, err := dial(ctx, access, addr, timeout)
	if err != nil {
		return nil, err
	}
	defer c.close()
	if err := c.send(resp.AppendCommand(nil, "CLUSTER", "SLOTS"), time.Now()); err != nil {
		return nil, err
	}
	raw, err := c.reply()
	if err != nil {
		return nil, err
	}
	return parseSlots(raw, addr)
}

// parseSlots reads the reply to CLUSTER SLOTS from the server at asked. One
// that does not know the command serves every slot itself.
func parseSlots(raw []byte, asked string) ([]span, error) {
	if bytes.HasPrefix(raw, []byte("-NOAUTH")) || bytes.Contains(raw, []byte("port needs TLS")) {
		return nil, endpoint.Refusal("CLUSTER SLOTS", bytes.TrimSpace(raw[1:]))
	}
	if bytes.HasPrefix(raw, []byte("-ERR")) {
		return []span{{0, slots - 1, asked}}, nil
	}
	v, _, err := resp.ParseReply(raw)
	malformed := fmt.Errorf("CLUSTER SLOTS was answered with %s", excerpt(raw))
	if err != nil || v.Kind != resp.Array {
		return nil, malformed
	}
	var spans []span
	for _, e := range v.Elems {
		if len(e.Elems) < 3 || len(e.Elems[2].Elems) < 2 {
			return nil, malformed
		}
		first, last, node := e.Elems[0].Int, e.Elems[1].Int, e.Elems[2].Elems
		addr, ok := nodeAddr(string(node[0].Bytes), node[1].Int, asked)
		if !ok || first < 0 || first > last || last >= slots {
			return nil, malformed
		}
		spans = append(spans, span{int(first), int(last), addr})
	}
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.first, b.first) })
	next := 0
	for _, s := range spans {
		if s.first != next {
			return nil, fmt.Errorf("slot %d has no owner, or two; wait until the cluster serves", min(next, s.first))
		}
		next = s.last + 1
	}
	if next != slots {
		return nil, fmt.Errorf("slot %d has no owner; wait until the cluster serves", next)
	}
	return spans, nil
}

// parseMoved reads the text after "MOVED ".
func parseMoved(text, asked string) (span, bool) {
	number, target, _ := strings.Cut(text, " ")
	colon := strings.LastIndexByte(target, ':')
	slot, err := strconv.Atoi(number)
	if err != nil || slot < 0 || slot >= slots || colon < 0 {
		return span{}, false
	}
	port, err := strconv.ParseInt(target[colon+1:], 10, 64)
	addr, ok := nodeAddr(strings.Trim(target[:colon], "[]"), port, asked)
	return span{slot, slot, addr}, ok && err == nil
}

// nodeAddr spells an address that a server gave. No host means the server's
// own. The address ends up in errors, so it must be plain text.
func nodeAddr(host string, port int64, asked string) (string, bool) {
	plain := !strings.ContainsFunc(host, func(r rune) bool { return r <= ' ' || r > '~' })
	return endpoint.Named(host, port, asked), plain && port > 0 && port < 1<<16
}

func (r *routes) assign(s span) {
	r.mu.Lock()
	defer r.mu.Unlock()
	node := slices.Index(r.addrs, s.addr)
	if node < 0 {
		node, r.addrs = len(r.addrs), append(r.addrs, s.addr)
	}
	for slot := s.first; slot <= s.last; slot++ {
		r.owner[slot].Store(uint32(node))
	}
}

func (r *routes) addr(node uint32) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.addrs[node]
}

// refresh asks the node at addr for the routes, or the next in turn if addr is
// empty, and returns what it heard. It does nothing if another worker is asking
// or just has.
func (r *routes) refresh(ctx context.Context, addr string) []span {
	r.mu.Lock()
	if r.busy || time.Since(r.refreshed) < retryPause/2 {
		r.mu.Unlock()
		return nil
	}
	r.busy = true
	r.asked++
	addr = cmp.Or(addr, r.addrs[r.asked%len(r.addrs)])
	r.mu.Unlock()

	spans, _ := askSlots(ctx, r.access, addr, refreshTimeout) // the operation's next attempt asks again
	for _, s := range spans {
		r.assign(s)
	}

	r.mu.Lock()
	r.busy, r.refreshed = false, time.Now()
	r.mu.Unlock()
	return spans
}

// excerpt quotes the start of a server's reply.
func excerpt(raw []byte) string {
	return fmt.Sprintf("%.200q", bytes.TrimSuffix(raw, []byte("\r\n")))
}
