package options

import (
	"crypto/tls"
	"errors"
	"time"

	"github.com/ringkv/ring/libring/internal/daemon/declared"
	"github.com/ringkv/ring/libring/internal/daemon/reload"
	"github.com/ringkv/ring/libring/internal/model/access"
	"github.com/ringkv/ring/libring/internal/net/handshake"
)

// Snapshot is everything that a reload can change, as it was at one reading of
// the files. A daemon adopts all of a snapshot or none of it.
type Snapshot struct {
	Keys                 handshake.Keys
	ClientCert, HTTPCert *tls.Certificate
	Users                access.Users
	Declared             declared.Set
	// Flags is nil if a Go program gave the settings as a struct.
	Flags *Parsed

	// authorityExpiry is that of the authority that signed the peer certificate.
	authorityExpiry time.Time
}

func (s *Snapshot) provesPeers() bool { return len(s.Keys.Secrets) > 0 || s.Keys.Certificate != nil }

// Expiries returns when each certificate in use expires, by the name of its flag.
func (s *Snapshot) Expiries() map[string]time.Time {
	expiries := map[string]time.Time{}
	for flag, cert := range map[string]*tls.Certificate{"peer-cert": s.Keys.Certificate, "tls-cert": s.ClientCert, "http-cert": s.HTTPCert} {
		if cert != nil {
			expiries[flag] = reload.Expiry(cert)
		}
	}
	if s.Keys.CA != nil {
		expiries["peer-ca"] = s.authorityExpiry
	}
	return expiries
}

// Loader makes the snapshots of one daemon.
type Loader struct {
	// config is a data node's, or else has only a leader's Security and Monitoring.
	config NodeConfig
	leader bool
}

// NodeLoader returns the loader for a data node.
func NodeLoader(c NodeConfig) Loader { return Loader{config: c} }

// LeaderLoader returns the loader for a leader.
func LeaderLoader(c LeaderConfig) Loader {
	return Loader{config: NodeConfig{Security: c.Security, Monitoring: c.Monitoring}, leader: true}
}

// Source is nil if a Go program gave the settings as a struct.
func (l Loader) Source() *Source { return l.config.source }

// First reads the files for a daemon that is starting.
func (l Loader) First(files *reload.Files) (*Snapshot, error) {
	s, err := l.load(files, new(Snapshot))
	if err != nil {
		return nil, UsageError{err}
	}
	return s, nil
}

// Next reads the files again, and checks that the result can replace running.
func (l Loader) Next(files *reload.Files, running *Snapshot) (*Snapshot, error) {
	s, err := l.load(files, running)
	// A file that was cut short must never open a port to all.
	switch {
	case err != nil && s.Flags != nil:
		return nil, s.Flags.Locate(err)
	case err != nil:
		return nil, err
	case running.Users != nil && s.Users == nil:
		return nil, errors.New("the file has no [[user]] left; to run with none, restart")
	case (running.ClientCert == nil) != (s.ClientCert == nil), (running.HTTPCert == nil) != (s.HTTPCert == nil),
		(running.Keys.Certificate == nil) != (s.Keys.Certificate == nil), (running.Keys.Secrets == nil) != (s.Keys.Secrets == nil):
		return nil, errors.New("turning TLS or the shared secret on or off takes a restart")
	}
	return s, nil
}

// load returns a snapshot even with an error, filled in as far as it got.
func (l Loader) load(files *reload.Files, running *Snapshot) (*Snapshot, error) {
	s, c, p := new(Snapshot), l.config, new(Parsed)
	var err error
	if c.source == nil {
		p.file, err = readConfig(files, c.Config)
	} else if p, err = c.source.parse(files); err == nil {
		// The file may now name other files of credentials.
		s.Flags, c = p, p.Node
		if l.leader {
			c.Security, c.Monitoring = p.Leader.Security, p.Leader.Monitoring
		}
	}
	if err != nil {
		return s, err
	}
	s.Declared = p.file.Declared
	if s.HTTPCert, err = files.KeyPair("--http", c.HTTPCert, c.HTTPKey); err != nil {
		return s, UsageError{err}
	}
	if s.Keys.Secrets, err = c.secrets(files); err != nil {
		return s, err
	}
	if err := c.loadPeerTLS(files, s, running); err != nil {
		return s, err
	}
	// A leader has users only for its HTTP listener.
	if l.leader && l.config.HTTP == "" {
		return s, nil
	}
	if s.ClientCert, err = files.KeyPair("--tls", c.TLSCert, c.TLSKey); err != nil {
		return s, UsageError{err}
	}
	s.Users, err = p.file.LoadUsers(files)
	return s, err
}
