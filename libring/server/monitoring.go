package server

import (
	"context"
	"crypto/tls"
	"sync"

	"github.com/ringkv/ring/libring/internal/daemon/monitor"
	"github.com/ringkv/ring/libring/internal/daemon/options"
	"github.com/ringkv/ring/libring/internal/daemon/reload"
	"github.com/ringkv/ring/libring/internal/daemon/systemd"
	"github.com/ringkv/ring/libring/internal/model/access"
)

// ownsProcess marks the context of a daemon that is the whole program. One that
// is only part of a program must not speak for it to systemd.
type ownsProcess struct{}

// monitor shows a daemon to systemd, and to HTTP clients unless at is nil. It
// goes on after ctx ends, through the handover, until stop is called.
func (d *daemon) monitor(ctx context.Context, at *options.Listener, security Security, monitoring Monitoring) (stop func(), _ error) {
	subject := d.startup.Subject()
	running, cancel := context.WithCancel(context.Background())
	var reporter sync.WaitGroup
	if ctx.Value(ownsProcess{}) != nil {
		reporter.Go(func() { systemd.Report(running, ctx.Done(), subject.Condition, d.log) })
	}
	stopReporting := func() {
		cancel()
		reporter.Wait()
	}
	if at == nil {
		return stopReporting, nil
	}
	listener, err := d.listen(ctx, at)
	if err != nil {
		stopReporting()
		return nil, err
	}
	c := monitor.Config{
		Users:    func() access.Users { return d.current.Load().Users },
		TLS:      reload.ServerTLS(func() *tls.Certificate { return d.current.Load().HTTPCert }),
		Settings: d.settings, AnyHost: security.Insecure, Pprof: monitoring.Pprof, Log: d.log,
	}
	stopHTTP, scheme := monitor.Serve(listener, subject, c), "http://"
	if c.TLS != nil {
		scheme = "https://"
	}
	d.log.Info("serving HTTP", "url", scheme+at.String()+"/")
	return func() {
		stopReporting()
		stopHTTP()
	}, nil
}

func (d *daemon) settings() monitor.Settings {
	current := d.current.Load()
	return monitor.Settings{
		Refused: d.refused.Load(), Unapplied: int(d.unapplied.Load()),
		Loaded: current.at, Warnings: current.warnings, Expiries: current.Expiries(),
	}
}
