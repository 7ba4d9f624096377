package server

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"syscall"
	"time"

	"github.com/ringkv/ring/libring/internal/daemon/options"
	"github.com/ringkv/ring/libring/internal/model/vitals"
	"github.com/ringkv/ring/libring/internal/net/handshake"
	"github.com/ringkv/ring/libring/internal/net/transport"
)

// lookupPause is the time between lookups of a name that does not resolve yet.
const lookupPause = 500 * time.Millisecond

// listen opens a listener, and sets l.Port to the port that it got.
//
// A container or a virtual machine often starts before its name is in DNS, or
// while the name still has its previous address. Both cure themselves, so listen
// waits until ctx ends. An IP address that the host lacks is an error at once.
func (d *daemon) listen(ctx context.Context, l *options.Listener) (net.Listener, error) {
	var throttle handshake.Throttle
	for waited := false; ; waited = true {
		resolved, err := l.Resolve(ctx)
		if _, usage := errors.AsType[options.UsageError](err); usage {
			return nil, err
		}
		if err == nil {
			var listener net.Listener
			if listener, err = transport.Listen(resolved.String()); err == nil {
				if _, port, err := net.SplitHostPort(listener.Addr().String()); err == nil {
					l.Port, _ = strconv.Atoi(port)
				}
				if waited {
					d.log.Info("the name now resolves to this host", "flag", l.Flag, "addr", resolved.String())
				}
				return listener, nil
			}
			if !l.Named() || !errors.Is(err, syscall.EADDRNOTAVAIL) {
				return nil, fmt.Errorf("%s %s: %w", l.Flag, l.Address, err)
			}
		}
		if ctx.Err() != nil {
			return nil, errStopped
		}
		d.startup.Show(vitals.Condition{Phase: vitals.Waiting, Detail: fmt.Sprintf("%s %s does not resolve to this host yet: %v", l.Flag, l.Address, err)})
		if throttle.Allow() {
			d.log.Warn("waiting for a name to resolve to this host; if this lasts, check its spelling", "flag", l.Flag, "host", l.Host, "error", err)
		}
		select {
		case <-time.After(lookupPause):
		case <-ctx.Done():
			return nil, errStopped
		}
	}
}

// errStopped means that a daemon was asked to stop before it had started.
var errStopped = errors.New("stopped while starting")

// unlessStopped makes that a clean exit.
func unlessStopped(err error) error {
	if errors.Is(err, errStopped) {
		return nil
	}
	return err
}
