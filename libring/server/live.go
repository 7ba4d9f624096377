package server

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"maps"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/internal/daemon/declared"
	"github.com/ringkv/ring/libring/internal/daemon/reload"
	"github.com/ringkv/ring/libring/internal/model/access"
	"github.com/ringkv/ring/libring/internal/net/handshake"
)

// reloadable are the flags that a running daemon follows.
var reloadable = []string{"log-level", "secret-file", "peer-cert", "peer-key", "peer-ca", "tls-cert", "tls-key", "http-cert", "http-key"}

// reading is all that a reload can change. It is adopted whole or not at all.
type reading struct {
	keys     handshake.Keys
	cert     *tls.Certificate // for clients
	httpCert *tls.Certificate
	users    access.Users
	declared declared.Set
	// flags is nil unless they have a source.
	flags *parsed
}

func (r *reading) provesPeers() bool { return len(r.keys.Secrets) > 0 || r.keys.Certificate != nil }

// live keeps a daemon's reading current.
type live struct {
	// config is a data node's, or else has only a leader's Security and Monitoring.
	config NodeConfig
	leader bool
	log    *slog.Logger

	files   reload.Files // those of the first reading
	current atomic.Pointer[reading]
	// newUsers and changed each hold the latest news that has not been taken.
	newUsers chan access.Users
	changed  chan struct{}
}

func newLive(config NodeConfig, leader bool, log *slog.Logger) (*live, error) {
	l := &live{config: config, leader: leader, log: log, newUsers: make(chan access.Users, 1), changed: make(chan struct{}, 1)}
	r, err := l.read(&l.files)
	if err != nil {
		return nil, usageError{err}
	}
	l.current.Store(r)
	return l, nil
}

// read returns a reading even with an error, as far as it got.
func (l *live) read(files *reload.Files) (*reading, error) {
	r, c := new(reading), l.config
	p := new(parsed)
	var err error
	if c.source == nil {
		p.file, err = readConfig(files, c.Config)
	} else if p, err = c.source.parse(files); err == nil {
		r.flags = p
		switch flags := p.flags.(type) {
		case *nodeFlags:
			c = flags.NodeConfig
		case *leaderFlags:
			c.Security, c.Monitoring = flags.Security, flags.Monitoring
		}
	}
	if err != nil {
		return r, err
	}
	r.declared = p.file.Declared
	if r.httpCert, err = readKeyPair(files, "--http", c.HTTPCert, c.HTTPKey); err != nil {
		return r, err
	}
	// A leader has users only for its HTTP listener.
	if r.keys, err = c.keys(files); err != nil || l.leader && l.config.HTTP == "" {
		return r, err
	}
	if r.cert, err = readKeyPair(files, "--tls", c.TLSCert, c.TLSKey); err == nil {
		r.users, err = p.file.LoadUsers(files.Text)
	}
	return r, err
}

// follow reloads until the returned function is called, which is after the
// handover that follows a SIGTERM.
func (l *live) follow() (stop func()) {
	var hangups <-chan os.Signal
	if s := l.config.source; s != nil {
		hangups = s.hangups
	}
	ctx, stop := context.WithCancel(context.Background())
	go reload.Follow(ctx, l.files, hangups, l.log, func(files *reload.Files) func() {
		r, err := l.read(files)
		return func() {
			if err == nil {
				err = l.adopt(r)
			} else if r.flags != nil {
				err = r.flags.blame(err)
			}
			if err != nil {
				l.log.Error("cannot reload; the running settings stand", "error", err)
			}
		}
	})
	return stop
}

func (l *live) adopt(r *reading) error {
	// A file that was cut short must never open a port to all.
	switch old := l.current.Load(); {
	case old.users != nil && r.users == nil:
		return errors.New("the file has no [[user]] left; to run with none, restart")
	case (old.cert == nil) != (r.cert == nil), (old.httpCert == nil) != (r.httpCert == nil),
		(old.keys.Certificate == nil) != (r.keys.Certificate == nil), (old.keys.Secrets == nil) != (r.keys.Secrets == nil):
		return errors.New("turning TLS or the shared secret on or off takes a restart")
	}
	l.current.Store(r)
	offer(l.newUsers, r.users)
	offer(l.changed, struct{}{})
	if s := l.config.source; s != nil {
		_, process := r.flags.flags.parts()
		s.level.Set(process.LogLevel)
		for _, name := range slices.Sorted(maps.Keys(r.flags.values)) {
			if r.flags.values[name] != s.first.values[name] && !slices.Contains(reloadable, name) {
				l.log.Warn("a changed setting takes a restart", "key", keyOf(name), "running", s.first.values[name])
			}
		}
	}
	l.log.Info("reloaded the configuration")
	return nil
}

// offer replaces what c holds. Only one goroutine may send on c.
func offer[T any](c chan T, v T) {
	select {
	case <-c:
	default:
	}
	c <- v
}

func (l *live) keyring() handshake.Keyring {
	return func() handshake.Keys { return l.current.Load().keys }
}

// clientTLS is nil if clients are served in the clear.
func (l *live) clientTLS() *tls.Config {
	if l.current.Load().cert == nil {
		return nil
	}
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return l.current.Load().cert, nil },
	}
}

// declare applies the file's memgests and rules now and after each reload,
// until ctx ends.
func (l *live) declare(ctx context.Context, ask declared.Ask) {
	for {
		var again <-chan time.Time
		if err := l.current.Load().declared.Apply(ctx, ask, l.log); err != nil {
			l.log.Debug("the configuration's memgests and rules must wait", "error", err)
			again = time.After(200 * time.Millisecond)
		}
		select {
		case <-ctx.Done():
			return
		case <-l.changed:
		case <-again:
		}
	}
}

// ServeTLS returns the TLS configuration with which data nodes serve clients,
// for a program that stands in front of them. The certificate and its key are
// PEM files, which are read again when they change, until ctx ends.
func ServeTLS(ctx context.Context, certFile, keyFile string, log *slog.Logger) (*tls.Config, error) {
	l := &live{log: log}
	read := func(files *reload.Files) (*reading, error) {
		cert, err := readKeyPair(files, "--tls", certFile, keyFile)
		return &reading{cert: cert}, err
	}
	first, err := read(&l.files)
	if err != nil {
		return nil, err
	}
	l.current.Store(first)
	go reload.Follow(ctx, l.files, nil, log, func(files *reload.Files) func() {
		r, err := read(files)
		if err != nil {
			return func() { log.Error("cannot reload; the running certificate stands", "error", err) }
		}
		return func() { l.current.Store(r) }
	})
	return l.clientTLS(), nil
}
