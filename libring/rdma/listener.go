//go:build rdma && cgo && linux

package rdma

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"
)

const (
	// backlog bounds the requests that wait in the kernel, where they lock no memory.
	backlog = 256
	// maxPending bounds the connections that have their buffers and have not been
	// through Accept. No caller can count that memory, so it is kept small.
	maxPending = 32
	// relistenEvery is how often a listener without a device looks for one.
	relistenEvery = 500 * time.Millisecond
	// acceptTimeout is how long a dialer has to confirm its connection.
	acceptTimeout = 10 * time.Second
)

var errListenerDown = errors.New("not listening until an RDMA device serves this address again")

// listener completes connections ahead of Accept, as a kernel does for TCP.
type listener struct {
	settings settings
	addr     addr

	life  context.Context
	end   context.CancelFunc
	tasks sync.WaitGroup
	once  sync.Once

	pending chan struct{} // holds a token for each connection that counts for maxPending
	ready   chan *conn
	// failure keeps one error for Accept; more would say the same.
	failure chan error
}

func (s settings) listen(address string) (net.Listener, error) {
	at, err := lookup(context.Background(), address)
	if err != nil {
		return nil, err
	}
	e, err := listenAt(at)
	if err != nil {
		return nil, err
	}
	l := &listener{
		settings: s, addr: e.localAddr(),
		pending: make(chan struct{}, maxPending), ready: make(chan *conn), failure: make(chan error, 1),
	}
	l.life, l.end = context.WithCancel(context.Background())
	at = netip.AddrPortFrom(at.Addr(), e.localPort()) // Port 0 has become a real one.
	l.tasks.Go(func() {
		for e != nil {
			err := l.serve(e)
			e.close()
			e = l.relisten(at, err)
		}
	})
	return l, nil
}

func listenAt(at netip.AddrPort) (*endpoint, error) {
	e, err := newEndpoint()
	if err != nil {
		return nil, err
	}
	if err := e.listen(at, backlog); err != nil {
		e.close()
		return nil, err
	}
	return e, nil
}

// serve takes requests until the listener is closed or e is of no more use.
//
// An endpoint is tied to the device that had its address. When that device is
// removed or reset, or a bond moves the address to another, rdma_cm sends one
// event and no more requests, even if the device comes back.
func (l *listener) serve(e *endpoint) error {
	defer context.AfterFunc(l.life, e.events.interrupt)()
	for {
		ev, err := e.next()
		if err != nil {
			return err
		}
		request := ev.request()
		if request == nil {
			return ev.err()
		}
		l.admit(request, ev.data())
	}
}

// relisten waits until it can listen at the address again, and meanwhile tells
// Accept why it cannot. It returns nil once the listener is closed.
func (l *listener) relisten(at netip.AddrPort, cause error) *endpoint {
	for {
		l.report(fmt.Errorf("%w: %w", errListenerDown, cause))
		select {
		case <-l.life.Done():
			return nil
		case <-time.After(relistenEvery):
		}
		var e *endpoint
		if e, cause = listenAt(at); cause == nil {
			return e
		}
	}
}

// admit starts to connect a request, once fewer than maxPending are under way.
func (l *listener) admit(e *endpoint, data []byte) {
	peer, err := parseGreeting(data)
	if err != nil || peer.ringSize > l.settings.ringSize {
		e.reject(notUnderstood)
		return
	}
	if err := e.detach(); err != nil {
		l.refuse(e, err)
		return
	}
	select {
	case l.pending <- struct{}{}:
	case <-l.life.Done():
		e.close()
		return
	}
	l.tasks.Go(func() {
		defer func() { <-l.pending }()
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
	q, err := newQueue(e, peer.ringSize, l.settings.inline)
	if err != nil {
		if e.withdrawn() {
			e.close()
		} else {
			l.refuse(e, err)
		}
		return nil
	}
	q.setTarget(peer)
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
	l.report(err)
}

// report leaves an error for Accept, unless one is waiting already.
func (l *listener) report(err error) {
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
		l.tasks.Wait()
		err = nil
	})
	return err
}

func (l *listener) Addr() net.Addr { return l.addr }
