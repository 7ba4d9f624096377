//go:build !linux

package netloop

import (
	"net"
	"time"
)

// poller, without epoll, waits only for posts: every connection is pumped.
type poller struct {
	woken chan struct{}
	timer *time.Timer
}

func preferHugePages([]byte) {}

func discardPages([]byte) bool { return false }

func direct(net.Conn) carrier { return nil }

func (l *Loop) open() error {
	l.woken, l.timer = make(chan struct{}, 1), time.NewTimer(0)
	return nil
}

func (l *Loop) wake() {
	select {
	case l.woken <- struct{}{}:
	default:
	}
}

func (l *Loop) poll(timeout time.Duration) {
	if timeout <= 0 {
		return
	}
	l.timer.Reset(timeout)
	select {
	case <-l.woken:
	case <-l.timer.C:
	}
}

func (l *Loop) dispatch() {}

func (l *Loop) release() { l.timer.Stop() }
