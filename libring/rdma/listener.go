//go:build rdma && cgo && linux

package rdma

import (
	"context"
	"errors"
	"net"
	"sync"
	"syscall"
	"time"
)

const (
	// backlog bounds the connections, and so the locked memory, that Accept has
	// not taken yet.
	backlog = 256
	// acceptTimeout is how long a dialer has to confirm its connection.
	acceptTimeout = 10 * time.Second
)

// listener completes connections ahead of Accept, as a kernel does for TCP.
type listener struct {
	settings settings
	endpoint *endpoint
	addr     addr

	life  context.Context
	end   context.CancelFunc
	tasks sync.WaitGroup
	once  sync.Once

	waiting chan struct{} // holds a token for each connection in the backlog
	ready   chan *conn
	// failure keeps one error for Accept; more would say the same.
	failure chan error
}

func (s settings) listen(address string) (net.Listener, error) {
	at, err := lookup(context.Background(), address)
	if err != nil {
		return nil, err
	}
	e, err := newEndpoint()
	if err != nil {
		return nil, err
	}
	if err := e.listen(at, backlog); err != nil {
		e.close()
		return nil, err
	}
	l := &listener{
		settings: s, endpoint: e, addr: e.localAddr(),
		waiting: make(chan struct{}, backlog), ready: make(chan *conn), failure: make(chan error, 1),
	}
	l.life, l.end = context.WithCancel(context.Background())
	l.tasks.Go(l.serve)
	return l, nil
}

func (l *listener) serve() {
	for l.life.Err() == nil {
		ev, err := l.endpoint.next()
		if err == nil {
			if e := ev.request(); e != nil {
				l.consider(e, ev.data())
				continue
			}
			err = ev.err()
		}
		// Nothing is known to have been taken off the channel, so go on only
		// at the pace of Accept's caller.
		select {
		case l.failure <- err:
		case <-l.life.Done():
		}
	}
}

func (l *listener) consider(e *endpoint, data []byte) {
	peer, err := parseGreeting(data)
	if err != nil || peer.ringSize > l.settings.ringSize {
		e.reject(notUnderstood)
		return
	}
	if len(l.waiting) == backlog {
		e.reject(overloaded)
		return
	}
	if err := e.detach(); err != nil {
		l.refuse(e, err)
		return
	}
	l.waiting <- struct{}{}
	l.tasks.Go(func() {
		defer func() { <-l.waiting }()
		if c := l.establish(e, peer); c != nil {
			select {
			case l.ready <- c:
			case <-l.life.Done():
				c.abort()
			}
		}
	})
}

// establish returns nil if there is to be no connection.
func (l *listener) establish(e *endpoint, peer greeting) *conn {
	q, err := newQueue(e, peer.ringSize)
	if err != nil {
		if e.withdrawn() {
			e.close()
		} else {
			l.refuse(e, err)
		}
		return nil
	}
	q.aim(peer)
	e.events.sleepUntil(time.Now().Add(acceptTimeout))
	stop := context.AfterFunc(l.life, e.events.interrupt)
	if err := e.accept(q.greeting()); stop() && err == nil {
		return newConn(e, q, l.settings)
	}
	q.close()
	e.close()
	return nil
}

// refuse tells both the dialer and Accept that this side has failed.
func (l *listener) refuse(e *endpoint, err error) {
	why := deviceFailed
	if errors.Is(err, syscall.ENOMEM) {
		why = noLockedMemory
	}
	e.reject(why)
	select {
	case l.failure <- err:
	default:
	}
}

func (l *listener) Accept() (net.Conn, error) {
	var err error
	select {
	case c := <-l.ready:
		return c, nil
	case err = <-l.failure:
	case <-l.life.Done():
	}
	if l.life.Err() != nil {
		err = net.ErrClosed
	}
	return nil, &net.OpError{Op: "accept", Net: network, Addr: l.addr, Err: err}
}

func (l *listener) Close() error {
	var err error = &net.OpError{Op: "close", Net: network, Addr: l.addr, Err: net.ErrClosed}
	l.once.Do(func() {
		l.end()
		l.endpoint.events.interrupt()
		l.tasks.Wait()
		l.endpoint.close()
		err = nil
	})
	return err
}

func (l *listener) Addr() net.Addr { return l.addr }
