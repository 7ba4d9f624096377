package server

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"os"

	"github.com/ringkv/ring/libring/internal/daemon/reload"
	"github.com/ringkv/ring/libring/internal/net/handshake"
)

const (
	secretVariable = "RING_SECRET"
	minSecret      = 16
)

// Security is the settings that every daemon has for its credentials. The files
// that it names are read again when they change.
type Security struct {
	// Config supplies users, memgests and rules. The flags in it count only
	// under [NodeMain] and [LeaderMain].
	Config     string `placeholder:"FILE" help:"A TOML file of flags, users, memgests and rules. Flags and variables override it."`
	SecretFile string `placeholder:"FILE" help:"The secret that nodes and leaders prove to each other (default: the value of RING_SECRET, if any)."`
	PeerCert   string `placeholder:"FILE" help:"A PEM certificate for mutual TLS between nodes and leaders."`
	PeerKey    string `placeholder:"FILE" help:"The private key of --peer-cert."`
	PeerCA     string `name:"peer-ca" placeholder:"FILE" help:"The PEM authorities that sign the certificates of nodes and leaders, and no others."`
	Insecure   bool   `help:"Listen beyond loopback with no credentials. Anyone who can connect can then read and destroy everything."`

	source *source
}

func (s Security) keys(files *reload.Files) (k handshake.Keys, err error) {
	if k.Secrets, err = s.secrets(files); err != nil || s.PeerCert+s.PeerKey+s.PeerCA == "" {
		return k, err
	}
	if s.PeerCert == "" || s.PeerKey == "" || s.PeerCA == "" {
		return k, usagef("--peer-cert, --peer-key and --peer-ca go together; give all three or none")
	}
	if k.Certificate, err = readKeyPair(files, "--peer", s.PeerCert, s.PeerKey); err != nil {
		return k, err
	}
	text, err := files.Text(s.PeerCA)
	if k.CA = x509.NewCertPool(); err == nil && !k.CA.AppendCertsFromPEM(text) {
		err = errors.New("it holds no PEM certificate")
	}
	if err != nil {
		return k, usagef("--peer-ca %q: %w", s.PeerCA, err)
	}
	options := x509.VerifyOptions{Roots: k.CA, Intermediates: x509.NewCertPool()}
	for _, der := range k.Certificate.Certificate[1:] {
		if link, err := x509.ParseCertificate(der); err == nil {
			options.Intermediates.AddCert(link)
		}
	}
	for _, usage := range []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth} {
		options.KeyUsages = []x509.ExtKeyUsage{usage}
		if _, err := k.Certificate.Leaf.Verify(options); err != nil {
			return k, usagef("--peer-cert %q: %w; it must be signed by --peer-ca, for serverAuth and clientAuth", s.PeerCert, err)
		}
	}
	return k, nil
}

func (s Security) secrets(files *reload.Files) (secrets [][]byte, err error) {
	text, name := []byte(os.Getenv(secretVariable)), secretVariable
	if s.SecretFile != "" {
		name = "--secret-file " + s.SecretFile
		if text, err = files.Text(s.SecretFile); err != nil {
			return nil, usagef("--secret-file: %w", err)
		}
	} else if len(text) == 0 {
		return nil, nil
	}
	for line := range bytes.SplitSeq(bytes.TrimSpace(text), []byte("\n")) {
		if line = bytes.TrimSpace(line); len(line) < minSecret {
			return nil, usagef("%s: each line must be a secret of at least %d bytes; make one with `openssl rand -hex 32`", name, minSecret)
		}
		secrets = append(secrets, line)
	}
	return secrets, nil
}

// readKeyPair reads the files of the flags PREFIX-cert and PREFIX-key. It
// returns nil if neither is set.
func readKeyPair(files *reload.Files, prefix, certFile, keyFile string) (*tls.Certificate, error) {
	if certFile == "" && keyFile == "" {
		return nil, nil
	}
	if certFile == "" || keyFile == "" {
		return nil, usagef("%s-cert and %[1]s-key go together; give both or neither", prefix)
	}
	cert, err := files.Text(certFile)
	if err != nil {
		return nil, usagef("%s-cert: %w", prefix, err)
	}
	key, err := files.Text(keyFile)
	if err != nil {
		return nil, usagef("%s-key: %w", prefix, err)
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return nil, usagef("%s-cert %q with the key %q: %w", prefix, certFile, keyFile, err)
	}
	return &pair, nil
}

func (s Security) guardPeers(flag string, a address, r *reading) error {
	return a.guard(flag, s.Insecure || r.provesPeers(), "give every node and leader --secret-file or --peer-cert")
}

func (s Security) guard(clients, peers address, r *reading) error {
	return cmp.Or(clients.guard("--listen", s.Insecure || r.users != nil, "add a [[user]] to the file that --config names"),
		s.guardPeers("--peer-listen", peers, r))
}
