package server

import (
	"context"
	"crypto/tls"
	"strings"
	"sync"

	"github.com/ringkv/ring/libring/internal/daemon/monitor"
	"github.com/ringkv/ring/libring/internal/daemon/systemd"
	"github.com/ringkv/ring/libring/internal/model/access"
)

// Monitoring is the settings of every daemon's HTTP listener.
type Monitoring struct {
	HTTP     string `name:"http" placeholder:"HOST:PORT" help:"Where to serve /metrics, /healthz, /readyz and a leader's status page (default: nowhere)."`
	HTTPCert string `name:"http-cert" placeholder:"FILE" help:"A PEM certificate. With it --http takes only HTTPS."`
	HTTPKey  string `name:"http-key" placeholder:"FILE" help:"The private key of --http-cert."`
	Pprof    bool   `help:"Also serve Go's profiles on --http, under /debug/pprof/."`
}

// ownsProcess marks the context that processFlags.main gives out. A daemon that
// is only part of a program must not speak for it to systemd.
type ownsProcess struct{}

// httpAddress returns where to listen, which means nothing if --http is not set.
func (l *live) httpAddress() (address, error) {
	c := l.config
	if c.HTTP == "" {
		if c.Pprof {
			return address{}, usagef("--pprof needs a listener; add --http 127.0.0.1:PORT")
		}
		return address{}, nil
	}
	hostPort, https := strings.CutPrefix(strings.TrimPrefix(c.HTTP, "http://"), "https://")
	if https && c.HTTPCert == "" {
		return address{}, usagef("--http starts with https://, which needs --http-cert and --http-key")
	}
	a, err := parseAddress("--http", hostPort)
	if err != nil {
		return a, err
	}
	if a.prefix != "" {
		return a, usagef("--http %q: HTTP runs only over TCP; write HOST:PORT", c.HTTP)
	}
	return a, a.guard("--http", c.Insecure || l.current.Load().users != nil, "add a [[user]] to the file that --config names")
}

// watch shows a daemon to HTTP clients and to systemd, until stop is called.
// That is after the handover that follows the end of ctx.
func (l *live) watch(ctx context.Context, subject monitor.Subject) (stop func(), _ error) {
	a, err := l.httpAddress()
	if err != nil {
		return nil, err
	}
	stopHTTP := func() {}
	if l.config.HTTP != "" {
		listener, a, err := a.listen("--http")
		if err != nil {
			return nil, err
		}
		scheme, c := "http://", monitor.Config{
			Users:   func() access.Users { return l.current.Load().users },
			AnyHost: l.config.Insecure, Pprof: l.config.Pprof, Log: l.log,
		}
		if l.current.Load().httpCert != nil {
			scheme, c.TLS = "https://", &tls.Config{
				MinVersion:     tls.VersionTLS12,
				GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return l.current.Load().httpCert, nil },
			}
		}
		stopHTTP = monitor.Serve(listener, subject, c)
		l.log.Info("serving HTTP", "url", scheme+a.String()+"/")
	}
	running, cancel := context.WithCancel(context.Background())
	var reporter sync.WaitGroup
	if ctx.Value(ownsProcess{}) != nil {
		reporter.Go(func() { systemd.Report(running, ctx.Done(), subject.Condition, l.log) })
	}
	return func() {
		cancel()
		reporter.Wait()
		stopHTTP()
	}, nil
}
