//go:build rdma && cgo && linux

package rdma

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
)

func (s settings) dial(ctx context.Context, address string) (net.Conn, error) {
	peer, err := lookup(ctx, address)
	if err != nil {
		return nil, err
	}
	e, err := newEndpoint()
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, e.events.interrupt)
	q, err := s.connect(e, peer)
	if stop() && err == nil {
		return newConn(e, q, s), nil
	}
	if q != nil {
		q.close()
	}
	e.close()
	return nil, cmp.Or(ctx.Err(), err)
}

// connect may return a queue with an error.
func (s settings) connect(e *endpoint, peer netip.AddrPort) (*queue, error) {
	if err := e.resolve(peer); err != nil {
		return nil, err
	}
	q, err := newQueue(e, s.ringSize, s.inline)
	if err != nil {
		return nil, err
	}
	answer, err := e.connect(q.greeting())
	if err == nil && answer.ringSize != s.ringSize {
		err = fmt.Errorf("%w: it offers a ring of %d bytes for one of %d", errProtocol, answer.ringSize, s.ringSize)
	}
	q.setTarget(answer)
	return q, err
}
