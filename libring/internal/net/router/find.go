package router

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/resp"
)

// hedgeDelay is how long one node has to answer before the next is asked too.
const hedgeDelay = 100 * time.Millisecond

var askTable = Request{Bytes: resp.AppendCommand(nil, "CLUSTER", "SLOTS")}

// ErrUnreachable marks a failure of Follow that waiting may mend: some address
// did not answer at all, as opposed to answering with something else than a table.
var ErrUnreachable = errors.New("no answer")

// probe is one node's answer to findNode.
type probe struct {
	conn  *conn
	table *Table
	err   error
}

// findNode asks the nodes at addrs for their table, each as soon as the one
// before it has failed or is slow. It returns the first answer and the new
// connection that brought it, which the caller must close. The shared
// connections would not do: their replies may be held behind a parked request.
func (r *Routes) findNode(ctx context.Context, addrs []string) (*conn, *Table, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	probes := make(chan probe, len(addrs))
	var (
		conns    []*conn
		chosen   probe
		failures []error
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
			go func() { probes <- r.ask(ctx, c) }()
			hedge = time.After(hedgeDelay)
		} else if chosen.conn != nil {
			hedge = time.After(hedgeDelay)
		}
		select {
		case p := <-probes:
			answered++
			if p.err != nil {
				failures = append(failures, p.err)
				continue
			}
			// A node with no map yet will do only if no other has one.
			if chosen = p; p.table.Formed() {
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
	return nil, nil, searchFailure(ctx, addrs, failures)
}

// searchFailure makes one error of what each of addrs did.
func searchFailure(ctx context.Context, addrs []string, failures []error) error {
	var texts []string
	for _, err := range failures {
		if errors.Is(err, ErrDenied) {
			return err
		}
		texts = append(texts, err.Error())
	}
	switch {
	case ctx.Err() != nil:
		return Fail(ErrUnreachable, "%s: %w", strings.Join(addrs, ", "), ctx.Err())
	case slices.ContainsFunc(failures, func(err error) bool { return errors.Is(err, ErrUnreachable) }):
		return Fail(ErrUnreachable, "%s", strings.Join(texts, "; "))
	}
	return errors.New(strings.Join(texts, "; "))
}

func (r *Routes) ask(ctx context.Context, c *conn) probe {
	res := c.do(ctx, askTable)
	if misconfigured(res.err) {
		return probe{err: res.err}
	}
	if res.err != nil {
		return probe{err: Fail(ErrUnreachable, "%w", res.err)}
	}
	text, _ := errorText(res.reply)
	if KindOf(text) == ErrDenied {
		return probe{err: fmt.Errorf("%s: %w", c.addr, Refusal(ErrDenied, text))}
	}
	if r.config.Standalone && strings.HasPrefix(text, "ERR") && !strings.Contains(text, "port needs TLS") {
		return probe{conn: c, table: standaloneTable(c.addr)}
	}
	t, err := parseTable(res.reply, c.addr)
	if err != nil {
		return probe{err: fmt.Errorf("%s: %w", c.addr, err)}
	}
	return probe{conn: c, table: t}
}

// misconfigured reports whether a connection failed in a way that it would
// again: the two ends disagree on the protocol, the transport or TLS.
func misconfigured(err error) bool {
	_, notRESP := errors.AsType[resp.ProtocolError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	return notRESP || notTLS || untrusted || errors.Is(err, errors.ErrUnsupported)
}
