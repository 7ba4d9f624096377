package main

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"

	"github.com/ringkv/ring/libring/setting"
	"github.com/ringkv/ring/libring/textfile"
	"github.com/ringkv/ring/libring/tools"
)

const passwordVariable = "RING_PASSWORD"

// credentials has no flag for a password, since anyone can read a process's arguments.
type credentials struct {
	User         string `env:"RING_USER" placeholder:"NAME" help:"The user to log in as, with the password in RING_PASSWORD or --password-file (default: default)."`
	PasswordFile string `env:"RING_PASSWORD_FILE" placeholder:"FILE" help:"A file that holds the password."`
	TLS          bool   `name:"tls" env:"RING_TLS" help:"Reach the nodes by TLS."`
	TLSCA        string `name:"tls-ca" env:"RING_TLS_CA" placeholder:"FILE" help:"The PEM authorities to trust instead of the system's. It implies --tls."`

	// urlPassword is from --addr, and counts only if there is no other.
	urlPassword string
}

func (c credentials) access(s *session) (a tools.Cluster, _ error) {
	password := cmp.Or(os.Getenv(passwordVariable), c.urlPassword)
	if c.PasswordFile != "" {
		text, err := textfile.Read(c.PasswordFile)
		if password = textfile.Password(text); err == nil && password == "" {
			err = errors.New("the file is empty")
		}
		if err != nil {
			return a, usageError{fmt.Errorf("--password-file: %w", textfile.HideName(err))}
		}
		s.warn(textfile.PermissionWarning(c.PasswordFile))
	}
	s.warn(setting.PasswordWarning(password))
	if password != "" {
		a.User, a.Password = cmp.Or(c.User, "default"), password
	} else if c.User != "" {
		return a, usageError{fmt.Errorf("--user needs a password; set %s or --password-file", passwordVariable)}
	}
	if c.TLS || c.TLSCA != "" {
		a.TLS = &tls.Config{MinVersion: tls.VersionTLS12, ClientSessionCache: tls.NewLRUClientSessionCache(0)}
	}
	if c.TLSCA != "" {
		s.warn(textfile.PermissionWarning(c.TLSCA))
		text, err := textfile.Read(c.TLSCA)
		if a.TLS.RootCAs = x509.NewCertPool(); err == nil && !a.TLS.RootCAs.AppendCertsFromPEM(text) {
			err = fmt.Errorf("%q holds no PEM certificate", c.TLSCA)
		}
		if err != nil {
			return a, usageError{fmt.Errorf("--tls-ca: %w", err)}
		}
	}
	return a, nil
}
