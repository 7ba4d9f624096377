package transfer

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/redis/go-redis/v9"
)

// sourceTLS are the flags for TLS to Redis. The global --tls-ca is for Ring.
type sourceTLS struct {
	SourceCA   string `name:"source-ca" placeholder:"FILE" help:"The PEM authorities to trust for Redis instead of the system's. It implies TLS."`
	SourceCert string `placeholder:"FILE" help:"A PEM client certificate, for a Redis that asks for one. It implies TLS."`
	SourceKey  string `placeholder:"FILE" help:"The certificate's key, if that is not in the same file."`
}

func (f sourceTLS) applyTo(options *redis.Options) error {
	switch {
	case f == sourceTLS{}:
		return nil
	case f.SourceKey != "" && f.SourceCert == "":
		return errors.New("--source-key needs --source-cert")
	case options.TLSConfig == nil:
		host, _, _ := net.SplitHostPort(options.Addr)
		options.TLSConfig = &tls.Config{MinVersion: tls.VersionTLS12, ServerName: host}
	}
	if f.SourceCA != "" {
		text, err := os.ReadFile(f.SourceCA)
		if err != nil {
			return fmt.Errorf("--source-ca: %w", err)
		}
		options.TLSConfig.RootCAs = x509.NewCertPool()
		if !options.TLSConfig.RootCAs.AppendCertsFromPEM(text) {
			return fmt.Errorf("--source-ca: %q holds no PEM certificate", f.SourceCA)
		}
	}
	if f.SourceCert != "" {
		pair, err := tls.LoadX509KeyPair(f.SourceCert, cmp.Or(f.SourceKey, f.SourceCert))
		if err != nil {
			return fmt.Errorf("--source-cert and --source-key: %w", err)
		}
		options.TLSConfig.Certificates = []tls.Certificate{pair}
	}
	return nil
}

// explainTLS adds the way out to an error that one of the flags would cure.
func explainTLS(err error) error {
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return fmt.Errorf("%w; name its authority with --source-ca", err)
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "remote error" {
		return fmt.Errorf("%w; if it asks for a client certificate, give --source-cert and --source-key", err)
	}
	return err
}
