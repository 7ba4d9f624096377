package router

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

const (
	// hedgeDelay is how long one node has to answer before the next is asked too.
	hedgeDelay = 100 * time.Millisecond
	// refreshGap is the least time between two refreshes, however many
	// requests fail.
	refreshGap = 25 * time.Millisecond
	// refreshPeriod is the most, so that an idle client still knows some node
	// after all that it was given have been replaced.
	refreshPeriod = 30 * time.Second
	// maxFormer is how many former coordinators are remembered.
	maxFormer = 16
)

var askTable = Request{Bytes: resp.AppendCommand(nil, "CLUSTER", "SLOTS")}

// doubtTable has the table refreshed soon. It does not block.
func (r *Router) doubtTable() {
	select {
	case r.doubt <- struct{}{}:
	default:
	}
}

func (r *Router) refreshLoop() {
	for {
		select {
		case <-r.doubt:
		case <-time.After(refreshPeriod):
		case <-r.life.Done():
			return
		}
		nodes := r.knownNodes()
		ctx, cancel := context.WithTimeout(r.life, time.Second+time.Duration(len(nodes))*hedgeDelay)
		if c, t, err := r.findNode(ctx, nodes); err == nil {
			c.close()
			r.adopt(t)
		}
		cancel()
		r.pause(r.life, refreshGap)
	}
}

// adopt replaces the table, except by that of a node that has no map yet.
func (r *Router) adopt(t *table) {
	if len(t.nodes) == 0 {
		return
	}
	// A former coordinator usually comes back as a spare, which no table names.
	old := r.table.Load()
	t.former = without(slices.Concat(old.nodes, old.former), t.nodes)
	t.former = t.former[:min(len(t.former), maxFormer)]
	r.table.Store(t)
}

// knownNodes lists whom to ask. The order is random, so that a node with an old
// map cannot mislead for long, with former and stalled nodes last.
func (r *Router) knownNodes() []string {
	t := r.table.Load()
	nodes := slices.Concat(r.seeds, t.nodes)
	var stalled []string
	r.mu.RLock()
	for addr, c := range r.conns {
		if c.stalled.Load() {
			stalled = append(stalled, addr)
		} else {
			nodes = append(nodes, addr)
		}
	}
	r.mu.RUnlock()
	slices.Sort(nodes)
	nodes = without(slices.Compact(nodes), stalled)
	rand.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	return slices.Concat(nodes, without(slices.Clone(t.former), slices.Concat(nodes, stalled)), stalled)
}

// without removes unwanted from addrs, in place.
func without(addrs, unwanted []string) []string {
	return slices.DeleteFunc(addrs, func(addr string) bool { return slices.Contains(unwanted, addr) })
}

// probe is one node's answer to findNode.
type probe struct {
	conn  *conn
	table *table
	err   error
}

// findNode asks the nodes at addrs for their table, each as soon as the one
// before it has failed or is slow. It returns the first answer and the new
// connection that brought it, which the caller must close. The shared
// connections would not do: their replies may be held behind a parked request.
func (r *Router) findNode(ctx context.Context, addrs []string) (*conn, *table, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	probes := make(chan probe, len(addrs))
	var (
		conns    []*conn
		chosen   probe
		failures []string
		denied   error
	)
	defer func() {
		for _, c := range conns {
			if c != chosen.conn {
				c.close()
			}
		}
	}()
	for answered := 0; answered < len(addrs); {
		var hedge <-chan time.Time
		if len(conns) < len(addrs) {
			c := newConn(context.Background(), addrs[len(conns)])
			conns = append(conns, c)
			go c.run(r.config.Credentials)
			go func() { probes <- ask(ctx, c) }()
			hedge = time.After(hedgeDelay)
		} else if chosen.conn != nil {
			hedge = time.After(hedgeDelay)
		}
		select {
		case p := <-probes:
			answered++
			if p.err != nil {
				if failures = append(failures, p.err.Error()); errors.Is(p.err, ErrDenied) {
					denied = p.err
				}
				continue
			}
			// A node with no map yet will do only if no other has one.
			if chosen = p; len(p.table.nodes) > 0 {
				return p.conn, p.table, nil
			}
		case <-hedge:
			if len(conns) == len(addrs) && chosen.conn != nil {
				return chosen.conn, chosen.table, nil
			}
		}
	}
	if chosen.conn != nil {
		return chosen.conn, chosen.table, nil
	}
	if denied != nil {
		return nil, nil, denied
	}
	if ctx.Err() != nil {
		return nil, nil, fmt.Errorf("%s: %w", strings.Join(addrs, ", "), ctx.Err())
	}
	return nil, nil, errors.New(strings.Join(failures, "; "))
}

func ask(ctx context.Context, c *conn) probe {
	res := c.do(ctx, askTable)
	if res.err != nil {
		return probe{err: res.err}
	}
	if text, _ := errorText(res.reply); kindOf(text) == ErrDenied {
		return probe{err: fmt.Errorf("%s: %w", c.addr, Refusal(ErrDenied, text))}
	}
	t, err := parseTable(res.reply, c.addr)
	if err != nil {
		return probe{err: fmt.Errorf("%s: %w", c.addr, err)}
	}
	return probe{conn: c, table: t}
}
