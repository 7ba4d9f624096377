package reload

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"
)

// KeyPair reads the files of the flags PREFIX-cert and PREFIX-key. It returns
// nil if neither is set.
func (f *Files) KeyPair(prefix, certFile, keyFile string) (*tls.Certificate, error) {
	if certFile == "" && keyFile == "" {
		return nil, nil
	}
	if certFile == "" || keyFile == "" {
		return nil, fmt.Errorf("%s-cert and %[1]s-key go together; give both or neither", prefix)
	}
	cert, err := f.Text(certFile)
	if err != nil {
		return nil, fmt.Errorf("%s-cert: %w", prefix, err)
	}
	key, err := f.Secret(keyFile)
	if err != nil {
		return nil, fmt.Errorf("%s-key: %w", prefix, err)
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return nil, fmt.Errorf("%s-cert %q with the key %q: %w", prefix, certFile, keyFile, err)
	}
	if now, end := time.Now(), Expiry(&pair); now.After(end) {
		f.Warn("%s-cert %q expired at %s, so new connections fail; replace it", prefix, certFile, end.Format(time.RFC3339))
	} else if start := pair.Leaf.NotBefore; now.Before(start) {
		f.Warn("%s-cert %q is not valid before %s, so new connections fail until then; check the clocks", prefix, certFile, start.Format(time.RFC3339))
	}
	return &pair, nil
}

// Expiry returns when the first certificate of a chain expires.
func Expiry(chain *tls.Certificate) time.Time {
	first := chain.Leaf.NotAfter
	for _, der := range chain.Certificate[1:] {
		if link, err := x509.ParseCertificate(der); err == nil && link.NotAfter.Before(first) {
			first = link.NotAfter
		}
	}
	return first
}

// ServerTLS returns a configuration that asks current for the certificate of
// each new connection. It is nil if there is no certificate now.
func ServerTLS(current func() *tls.Certificate) *tls.Config {
	if current() == nil {
		return nil
	}
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return current(), nil },
	}
}

// ServeTLS returns a configuration for the files of --tls-cert and --tls-key,
// and follows them until ctx ends. It is nil if neither is set.
func ServeTLS(ctx context.Context, certFile, keyFile string, log *slog.Logger) (*tls.Config, error) {
	var first Files
	var current atomic.Pointer[tls.Certificate]
	cert, err := first.KeyPair("--tls", certFile, keyFile)
	if err != nil {
		return nil, err
	}
	current.Store(cert)
	go Follow(ctx, first, nil, log, func(files *Files) func() error {
		cert, err := files.KeyPair("--tls", certFile, keyFile)
		return func() error {
			if err == nil {
				current.Store(cert)
			}
			return err
		}
	})
	return ServerTLS(current.Load), nil
}
