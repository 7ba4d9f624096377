package security

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"math/big"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/resp"
	"github.com/ringkv/ring/tests/harness"
)

const (
	// hidden is in every secret and password, and must be in no log.
	hidden    = "-keep-this-out-of-logs"
	bySecret  = "secret_file = 'secret'\n"
	byPeerTLS = "peer_cert = 'host.crt'\npeer_key = 'host.key'\npeer_ca = 'ca.crt'\n"
	clientTLS = "tls_cert = 'host.crt'\ntls_key = 'host.key'\n"
	root      = "[[user]]\nname = 'root'\naccess = 'admin'\npassword_file = 'root.password'\n"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// user's password is the one given, with hidden after it.
func user(name, access, password, more string) string {
	return fmt.Sprintf("[[user]]\nname = %q\naccess = %q\npassword_sha256 = '%x'\n%s\n", name, access, sha256.Sum256([]byte(password+hidden)), more)
}

var users = root + user("app", "write", "app", "prefixes = ['app:']") + user("viewer", "read", "viewer", "")

// site is a directory with a configuration, a secret and an authority of its own.
type site struct {
	t     *testing.T
	dir   string
	ca    *x509.Certificate
	caKey *ecdsa.PrivateKey
	// tls is nil unless the configuration serves clients by TLS.
	tls *tls.Config
}

func newSite(t *testing.T, config string) *site {
	s := &site{t: t, dir: t.TempDir(), caKey: must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))}
	ca := &x509.Certificate{SerialNumber: big.NewInt(1), IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign, NotAfter: time.Now().Add(time.Hour)}
	ca.Subject.CommonName = rand.Text()
	s.ca = must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, ca, ca, s.caKey.Public(), s.caKey))))
	s.writePEM("ca.crt", "CERTIFICATE", s.ca.Raw)
	s.issue(2)
	s.write("secret", rand.Text()+hidden+"\n")
	s.write("root.password", "root"+hidden+"\r\n")
	s.write("ring.toml", "version = 1\n"+config)
	if strings.Contains(config, "tls_cert") {
		s.tls = &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "127.0.0.1"}
		s.tls.RootCAs.AddCert(s.ca)
	}
	return s
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) write(name, text string) { s.check(os.WriteFile(s.path(name), []byte(text), 0o600)) }

func (s *site) writePEM(name, kind string, der []byte) {
	s.write(name, string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
}

// issue writes a new certificate and key for 127.0.0.1.
func (s *site) issue(serial int64) { s.issueFor(serial, time.Time{}, s.ca.NotAfter) }

func (s *site) issueFor(serial int64, from, until time.Time) {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	leaf := &x509.Certificate{
		SerialNumber: big.NewInt(serial), NotBefore: from, NotAfter: until, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	s.writePEM("host.crt", "CERTIFICATE", must(x509.CreateCertificate(rand.Reader, leaf, s.ca, key.Public(), s.caKey)))
	s.writePEM("host.key", "PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key)))
}

func (s *site) as(name string) []ring.Option {
	return []ring.Option{ring.WithTLS(s.tls), ring.WithUser(name, name+hidden)}
}

// cluster lays out processes that read the site's file, unless o says otherwise.
func (s *site) cluster(o harness.Options) *harness.Cluster {
	o.Env, o.Dial = append(o.Env, "RING_CONFIG="+s.path("ring.toml")), s.as("root")
	c := harness.New(s.t, o)
	s.t.Cleanup(func() {
		for _, name := range c.Names() {
			if strings.Contains(c.Log(name), hidden) {
				s.t.Errorf("%s logged a secret", name)
			}
		}
	})
	return c
}

func (s *site) start(o harness.Options) *harness.Cluster {
	c := s.cluster(o)
	c.Start(c.Names()...)
	c.WaitReady()
	return c
}

// flags are ring-client's for a user.
func (s *site) flags(name string, args ...string) []string {
	s.write("login", name+hidden+"\n")
	flags := []string{"--user", name, "--password-file", s.path("login")}
	if s.tls != nil {
		flags = append(flags, "--tls-ca", s.path("ca.crt"))
	}
	return append(flags, args...)
}

// proxy starts one, as viewer, and returns its address.
func (s *site) proxy(c *harness.Cluster) string {
	addr := "127.0.0.1:" + strconv.Itoa(harness.Ports(s.t))
	cmd := exec.Command(harness.Binary(s.t, "ring-client"), s.flags("viewer", "--addr", strings.Join(c.Addrs(), ","),
		"proxy", "--listen", addr, "--split-multi", "--tls-cert", s.path("host.crt"), "--tls-key", s.path("host.key"))...)
	cmd.Env, cmd.Stderr = harness.Environ(), s.t.Output()
	out := must(cmd.StdoutPipe())
	s.check(harness.Spawn(cmd))
	s.t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	must(out.Read(make([]byte, 100))) // "listening on"
	return addr
}

func logs(t *testing.T, c *harness.Cluster, name, want string) {
	t.Helper()
	harness.Eventually(t, name+" to log "+want, func() error {
		if !strings.Contains(c.Log(name), want) {
			return fmt.Errorf("its log is %s", c.Log(name))
		}
		return nil
	})
}

// conn is a Redis client.
type conn struct {
	t *testing.T
	net.Conn
	replies *resp.Reader
}

func dial(t *testing.T, addr string, config *tls.Config) *conn {
	c := must(net.Dial("tcp", addr))
	t.Cleanup(func() { _ = c.Close() })
	_ = c.SetDeadline(time.Now().Add(2 * harness.Patience))
	if config != nil {
		c = tls.Client(c, config)
	}
	return &conn{t, c, resp.NewReader(c)}
}

// do returns a reply with spaces for its line ends. A $ in the request stands for hidden.
func (c *conn) do(request string) string {
	if _, err := c.Write(resp.AppendCommand(nil, strings.Fields(strings.ReplaceAll(request, "$", hidden))...)); err != nil {
		return err.Error()
	}
	reply, err := c.replies.ReadRaw()
	if err != nil {
		return err.Error()
	}
	return strings.Join(strings.Fields(string(reply)), " ")
}

// run plays lines of the form "request -> start of the reply".
func (c *conn) run(script string) *conn {
	c.t.Helper()
	for line := range strings.Lines(strings.TrimSpace(script)) {
		request, want, _ := strings.Cut(strings.TrimSpace(line), " -> ")
		if got := c.do(request); !strings.HasPrefix(got, want) {
			c.t.Errorf("%s: got %.200q; want %q", request, got, want)
		}
	}
	return c
}

// await repeats a request until its reply starts with want.
func (c *conn) await(request, want string) {
	c.t.Helper()
	harness.Eventually(c.t, request+" to get "+want, func() error {
		if got := c.do(request); !strings.HasPrefix(got, want) {
			return fmt.Errorf("got %q", got)
		}
		return nil
	})
}
