package observe

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

func write(t *testing.T, path, text string) string {
	t.Helper()
	must(t, os.WriteFile(path+".new", []byte(text), 0o600))
	must(t, os.Rename(path+".new", path))
	return path
}

func user(name, access, password string) string {
	return fmt.Sprintf("[[user]]\nname = %q\naccess = %q\npassword_sha256 = \"%x\"\n", name, access, sha256.Sum256([]byte(password)))
}

func TestBeyondLoopbackTheListenerNeedsAUser(t *testing.T) {
	for program, args := range map[string][]string{
		"ring-coord":  {"--listen=127.0.0.1:0", fmt.Sprint("--leaders=127.0.0.1:", harness.Ports(t))},
		"ring-leader": {"--listen=127.0.0.1:0", "--data-dir", t.TempDir()},
	} {
		for flag, want := range map[string]string{"--http=0.0.0.0:0": "[[user]]", "--pprof": "--http", "--http=nonsense": "--http", "--http-cert=x": "--http-key"} {
			if r := harness.Run(t, nil, harness.Binary(t, program), append(args, flag)...); r.Code != 2 || !strings.Contains(r.Stderr, want) {
				t.Errorf("%s %s: %+v", program, flag, r)
			}
		}
	}
	for rest, code := range map[string]int{"": 2, "insecure = true\n": 0, user("a", "read", "a"): 0} {
		path := write(t, filepath.Join(t.TempDir(), "ring.toml"), "version = 1\nhttp = \"0.0.0.0:7600\"\n"+rest)
		if r := harness.Run(t, nil, harness.Binary(t, "ring-client"), "config", "check", path); r.Code != code {
			t.Errorf("config check with %q: %+v", rest, r)
		}
	}
}

// certify writes the standard library's test certificate, and returns a client that trusts it.
func certify(t *testing.T, dir string) *http.Client {
	donor := httptest.NewTLSServer(http.NotFoundHandler())
	donor.Close()
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	must(t, err)
	write(t, filepath.Join(dir, "http.key"), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	write(t, filepath.Join(dir, "http.crt"), string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw})))
	roots := x509.NewCertPool()
	roots.AddCert(donor.Certificate())
	return &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}, Timeout: harness.Patience}
}

func TestUsersGuardTheListener(t *testing.T) {
	dir := t.TempDir()
	https := certify(t, dir)
	settings := "version = 1\npprof = true\nhttp_cert = \"http.crt\"\nhttp_key = \"http.key\"\n" + user("boss", "admin", "chief")
	path := write(t, filepath.Join(dir, "ring.toml"), settings+user("eye", "read", "first"))
	c := harness.New(t, harness.Options{Coords: 1, Parities: harness.None, Spares: harness.None, Leaders: 1, Env: []string{anyPort, "RING_CONFIG=" + path}})
	c.Start(c.Names()...)
	as := func(name, login, route string) string {
		return get(t, https, strings.Replace(urlOf(t, c, name), "https://", "https://"+login, 1)+route)
	}
	becomes := func(name, login, route, want string) {
		harness.Eventually(t, name+route+" to be "+want, func() error {
			if got := as(name, login, route); !strings.HasPrefix(got, want) {
				return fmt.Errorf("it is %.200q", got)
			}
			return nil
		})
	}
	for _, name := range c.Names() {
		becomes(name, "eye:first@", "/readyz", "200 ok\nready: ")
		if got := as(name, "", "/healthz"); got != "200 ok\n" {
			t.Errorf("%s tells a stranger %q", name, got)
		}
		for route, codes := range map[string]string{"/": "401 401 200 200", "/metrics": "401 401 200 200", "/debug/pprof/heap": "401 401 403 200"} {
			var got []string
			for _, login := range []string{"", "eye:wrong@", "eye:first@", "boss:chief@"} {
				got = append(got, as(name, login, route)[:3])
			}
			if strings.Join(got, " ") != codes {
				t.Errorf("%s%s: got %v, want %s", name, route, got, codes)
			}
		}
	}
	r := harness.Run(t, nil, harness.Binary(t, "ring-client"), "--addr", c.Addr("coord-1"), "--user=eye",
		"--password-file", write(t, filepath.Join(dir, "password"), "first"), "top", "--json", "--interval=100ms")
	if r.Code != 0 || !strings.Contains(r.Stdout, `"rates":{`) {
		t.Errorf("top as a reader: %+v", r)
	}

	write(t, path, settings+user("eye", "read", "second"))
	for _, name := range c.Names() {
		becomes(name, "eye:second@", "/metrics", "200 ")
		becomes(name, "eye:first@", "/metrics", "401 ")
	}
}
