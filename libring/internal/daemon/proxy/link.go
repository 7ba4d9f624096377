package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/internal/net/router"
	"github.com/ringkv/ring/libring/resp"
)

// farewell is a stopping node's last line. It answers no request.
const farewell = "-" + router.Farewell + "\r\n"

// link is one connection to a node. It is never redialled, so whatever state
// the node keeps for a connection lives exactly as long as the link.
//
// Every nodeBatch that send accepts is finished by the link's reader, and by
// nothing else.
type link struct {
	linkKey
	// abort closes the connection.
	abort context.CancelFunc
	wake  chan struct{}

	// closed means that the link takes no more nodeBatches; ended, that it has
	// finished all that it took.
	closed, ended atomic.Bool
	// heard is set by each read and cleared by observe.
	heard   atomic.Bool
	silence atomic.Int64

	mu sync.Mutex
	// The unfinished nodeBatches are a list from first to last, and queued counts
	// them. unsent counts those at its end whose requests are still in outgoing,
	// and so have certainly not reached the node.
	first, last *nodeBatch
	queued      int
	unsent      int
	outgoing    []byte
}

func openLink(key linkKey, secure *tls.Config) *link {
	ctx, cancel := context.WithCancel(context.Background())
	l := &link{linkKey: key, abort: cancel, wake: make(chan struct{}, 1)}
	go func() {
		defer cancel()
		l.end(l.run(ctx, secure))
	}()
	return l
}

// send queues the calls of p. It never waits for the network.
func (l *link) send(p *nodeBatch, wire []byte) {
	l.mu.Lock()
	if l.closed.Load() {
		l.mu.Unlock()
		p.giveUp(refused)
		return
	}
	for _, c := range p.calls {
		l.outgoing = append(l.outgoing, wire[c.from:c.to]...)
	}
	if l.first == nil {
		l.first = p
	} else {
		l.last.next = p
	}
	l.last, p.next = p, nil
	l.queued++
	l.unsent++
	l.mu.Unlock()
	signal(l.wake)
}

// run carries nodeBatches until the connection ends, and returns the outcome of
// the calls that were written but not answered.
func (l *link) run(ctx context.Context, secure *tls.Config) outcome {
	conn, err := router.Credentials{TLS: secure, User: l.login.user, Password: l.login.password}.Open(ctx, l.addr)
	if err != nil {
		return unopened(err)
	}
	conn = asSocket(conn)
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	// A stopped process still accepts connections. Hearing from it first keeps
	// writes from falling into doubt there.
	greeting := "PING"
	if l.protocol == resp.RESP3 {
		greeting = "HELLO 3"
	}
	if _, err := converse(conn, greeting); err != nil {
		return unopened(err)
	}
	l.heard.Store(true)
	go l.write(ctx, conn)
	reader := replyReader{src: noticeReads{conn, &l.heard}}
	var current *nodeBatch
	for {
		frame, err := reader.next()
		if err != nil {
			return inDoubt
		}
		if string(frame) == farewell {
			return refused
		}
		if isNoAuth(frame) {
			l.closed.Store(true) // The node has logged it out, and will hang up.
		}
		if current == nil {
			if current = l.oldestSent(); current == nil {
				return inDoubt // a reply to nothing: the connection cannot be trusted
			}
		}
		if current.take(frame) {
			l.pop()
			current.finish()
			current = nil
		}
	}
}

// unopened is the outcome of the calls on a link that carried none.
func unopened(err error) outcome {
	if errors.Is(err, router.ErrDenied) {
		return denied
	}
	return refused
}

func (l *link) write(ctx context.Context, conn net.Conn) {
	var buf []byte
	for {
		select {
		case <-l.wake:
		case <-ctx.Done():
			return
		}
		// Sessions that are ready to run join this write.
		runtime.Gosched()
		l.mu.Lock()
		buf, l.outgoing, l.unsent = l.outgoing, recycle(buf), 0
		l.mu.Unlock()
		if len(buf) == 0 {
			continue
		}
		if _, err := conn.Write(buf); err != nil {
			// The connection stays open for the reader: replies and a farewell
			// may still be waiting in it.
			l.closed.Store(true)
			return
		}
		buf = recycle(buf)
	}
}

func (l *link) oldestSent() *nodeBatch {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.queued == l.unsent {
		return nil
	}
	return l.first
}

func (l *link) pop() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.first = l.first.next
	if l.queued--; l.queued == 0 {
		l.last = nil
	}
}

func (l *link) end(ofSent outcome) {
	l.mu.Lock()
	l.closed.Store(true)
	p, sent := l.first, l.queued-l.unsent
	l.first, l.last, l.queued, l.unsent, l.outgoing = nil, nil, 0, 0, nil
	l.mu.Unlock()
	for ; p != nil; sent-- {
		next := p.next
		if sent > 0 || ofSent == denied {
			p.giveUp(ofSent)
		} else {
			p.giveUp(refused)
		}
		p = next
	}
	l.ended.Store(true)
}

// observe is called once a period, and returns for how long the node has owed
// a reply and sent nothing. Counting periods keeps a pause of the proxy itself
// from being blamed on the node.
func (l *link) observe(period time.Duration) time.Duration {
	l.mu.Lock()
	idle := l.queued == 0
	l.mu.Unlock()
	if l.heard.Swap(false) || idle {
		l.silence.Store(0)
		return 0
	}
	return time.Duration(l.silence.Add(int64(period)))
}

type noticeReads struct {
	conn  net.Conn
	heard *atomic.Bool
}

func (r noticeReads) Read(p []byte) (int, error) {
	n, err := r.conn.Read(p)
	r.heard.Store(true)
	return n, err
}
