package options

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/ringkv/ring/libring/internal/daemon/reload"
)

const (
	secretVariable = "RING_SECRET"
	minSecret      = 16
)

// Security is the settings that every daemon has for its credentials. The files
// that it names are read again when they change.
type Security struct {
	// Config supplies users, memgests and rules. The flags in it count only
	// under server.NodeMain and server.LeaderMain.
	Config     string `placeholder:"FILE" help:"A TOML file of flags, users, memgests and rules. Flags and variables override it."`
	SecretFile string `placeholder:"FILE" help:"The secret that nodes and leaders prove to each other (default: the value of RING_SECRET, if any)."`
	PeerCert   string `placeholder:"FILE" help:"A PEM certificate for mutual TLS between nodes and leaders."`
	PeerKey    string `placeholder:"FILE" help:"The private key of --peer-cert."`
	PeerCA     string `name:"peer-ca" placeholder:"FILE" help:"The PEM authorities that sign the certificates of nodes and leaders, and no others."`
	Insecure   bool   `help:"Listen beyond loopback with no credentials. Anyone who can connect can then read and destroy everything."`

	source *Source
}

// loadPeerTLS puts the peer certificate and its authorities in next.
func (s Security) loadPeerTLS(files *reload.Files, next, running *Snapshot) (err error) {
	if s.PeerCert+s.PeerKey+s.PeerCA == "" {
		return nil
	}
	if s.PeerCert == "" || s.PeerKey == "" || s.PeerCA == "" {
		return usagef("--peer-cert, --peer-key and --peer-ca go together; give all three or none")
	}
	k := &next.Keys
	if k.Certificate, err = files.KeyPair("--peer", s.PeerCert, s.PeerKey); err != nil {
		return UsageError{err}
	}
	text, err := files.Text(s.PeerCA)
	if k.CA = x509.NewCertPool(); err == nil && !k.CA.AppendCertsFromPEM(text) {
		err = errors.New("it holds no PEM certificate")
	}
	if err != nil {
		return usagef("--peer-ca %q: %w", s.PeerCA, err)
	}
	// The running certificate may have expired since it was loaded. Refusing it
	// would not replace it, and would only hold up the rest of the reload, such
	// as the removal of a leaked password.
	if was := running.Keys; was.Certificate != nil && k.CA.Equal(was.CA) && slices.EqualFunc(k.Certificate.Certificate, was.Certificate.Certificate, bytes.Equal) {
		next.authorityExpiry = running.authorityExpiry
		return nil
	}
	if next.authorityExpiry, err = verifyPeerCert(k.Certificate, k.CA); err != nil {
		return usagef("--peer-cert %q: %w; it must be valid now and signed by --peer-ca, for serverAuth and clientAuth", s.PeerCert, err)
	}
	return nil
}

// verifyPeerCert checks a certificate as its peers will, and returns when the
// last authority that vouches for it expires.
func verifyPeerCert(cert *tls.Certificate, authorities *x509.CertPool) (expiry time.Time, _ error) {
	options := x509.VerifyOptions{Roots: authorities, Intermediates: x509.NewCertPool()}
	for _, der := range cert.Certificate[1:] {
		if link, err := x509.ParseCertificate(der); err == nil {
			options.Intermediates.AddCert(link)
		}
	}
	for _, usage := range []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth} {
		options.KeyUsages = []x509.ExtKeyUsage{usage}
		chains, err := cert.Leaf.Verify(options)
		if err != nil {
			return expiry, err
		}
		for _, chain := range chains {
			if root := chain[len(chain)-1]; root.NotAfter.After(expiry) {
				expiry = root.NotAfter
			}
		}
	}
	return expiry, nil
}

func (s Security) secrets(files *reload.Files) (secrets [][]byte, err error) {
	text, name := []byte(os.Getenv(secretVariable)), secretVariable
	if s.SecretFile != "" {
		name = "--secret-file " + s.SecretFile
		if text, err = files.Secret(s.SecretFile); err != nil {
			return nil, usagef("--secret-file: %w", err)
		}
	} else if len(text) == 0 {
		return nil, nil
	}
	for line := range bytes.Lines(text) {
		if line = bytes.TrimSpace(line); len(line) > 0 {
			secrets = append(secrets, line)
		}
		if bytes.HasPrefix(line, []byte("#")) {
			files.Warn("%s: a line that starts with # is no comment, but a secret that lets a peer in; remove it unless it is meant", name)
		}
	}
	if len(secrets) == 0 || slices.ContainsFunc(secrets, func(secret []byte) bool { return len(secret) < minSecret }) {
		return nil, usagef("%s: each line must be a secret of at least %d bytes; make one with `openssl rand -hex 32`", name, minSecret)
	}
	return secrets, nil
}
