package security

import (
	"crypto/tls"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

var small = harness.Options{Coords: 1, Parities: 1, Spares: harness.None, Leaders: 1}

// The kinds of connection and the verdicts, as they are on the wire.
const (
	kinds                                          = 6
	kindRaft                                       = 6
	wrongVersion, challenge, wrongSecret, needsTLS = 1, 128, 129, 130
)

// verdict sends a hello or a proof, and returns the answer's verdict, or -1 for none.
func (c *conn) verdict(message []byte) int {
	_, _ = c.Write(message)
	answer := make([]byte, 33)
	if _, err := io.ReadFull(c, answer); err != nil {
		return -1
	}
	return int(answer[5])
}

func hello(kind byte, version uint16) []byte {
	return slices.Concat(binary.BigEndian.AppendUint16([]byte{'R', 'I', 'N', 'G', kind, 0}, version), make([]byte, 24), []byte("\n"))
}

func TestPeerPortsWantCredentials(t *testing.T) {
	for name, config := range map[string]string{"secret": bySecret, "TLS": byPeerTLS} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, other, bare := newSite(t, config+clientTLS+users), newSite(t, config), newSite(t, "")
			o := small
			o.Args = func(name string) []string {
				return map[string][]string{"spare-1": {"--config", other.path("ring.toml")}, "spare-2": {"--config", bare.path("ring.toml")}}[name]
			}
			c := s.start(o)
			foreign := s.tls.Clone()
			foreign.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
				return new(must(tls.LoadX509KeyPair(other.path("host.crt"), other.path("host.key")))), nil
			}
			for _, addr := range []string{c.PeerAddr("coord-1"), c.PeerAddr("parity-1"), c.Addr("leader-1")} {
				for kind := byte(1); kind <= kinds; kind++ {
					plain := dial(t, addr, nil)
					got, want := []int{plain.verdict(hello(kind, 1))}, []int{needsTLS, -1, -1}
					if config == bySecret {
						must(io.ReadFull(plain, make([]byte, 32)))
						got, want = append(got, plain.verdict(make([]byte, 64)), plain.verdict(nil)), []int{challenge, wrongSecret, -1}
					} else {
						got = append(got, dial(t, addr, s.tls).verdict(hello(kind, 1)), dial(t, addr, foreign).verdict(hello(kind, 1)))
					}
					if !slices.Equal(got, want) {
						t.Errorf("%s, kind %d: the verdicts are %v; want %v", addr, kind, got, want)
					}
				}
			}

			// Real nodes with the wrong credentials and with none say what is amiss.
			c.Start("spare-1", "spare-2")
			logs(t, c, "spare-1", map[string]string{bySecret: "the shared secrets differ", byPeerTLS: "check --peer-cert and --peer-ca"}[config])
			logs(t, c, "spare-2", "the dialer has no")
			c.Kill("spare-1", "spare-2")
			if status := c.WaitReady(); len(status.Nodes) != 3 {
				t.Errorf("the nodes are %+v", status.Nodes)
			}
		})
	}
}

func TestASecuredClusterSurvivesAKill(t *testing.T) {
	for name, config := range map[string]string{"secret": bySecret, "TLS": byPeerTLS + clientTLS} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, config+"default_memgest = 'safe'\n[[memgest]]\nname = 'safe'\nscheme = 'srs(2,1)'\n"+users)
			c := s.start(harness.Options{Coords: 2, Parities: 1})
			c.WaitStatus("the default memgest", func(s admin.Status) bool {
				return slices.ContainsFunc(s.Memgests, func(m admin.Memgest) bool { return m.Name == "safe" && m.Default })
			})
			client, value := c.Dial(s.as("app")...), strings.Repeat("v", 20_000)
			for i := range 40 {
				must(client.Put(t.Context(), fmt.Sprint("app:", i), fmt.Append(nil, value, i)))
			}
			c.Kill("coord-1")
			for i := range 40 {
				if got := must(client.Get(t.Context(), fmt.Sprint("app:", i))); string(got.Value) != fmt.Sprint(value, i) {
					t.Fatalf("key %d has changed", i)
				}
			}
			c.WaitReady()
			// Silence never takes a memgest past what it survives, so a loss shows
			// that the leader's watches still prove a death.
			c.Kill("coord-2", "spare-1")
			c.WaitHealth(admin.Lost)
		})
	}
}

func TestAnotherWireVersionIsRefusedClearly(t *testing.T) {
	t.Parallel()
	c := harness.New(t, small)
	c.Start("leader-1")
	logs(t, c, "leader-1", "now the active leader")
	if got := dial(t, c.Addr("leader-1"), nil).verdict(hello(kindRaft, 999)); got != wrongVersion {
		t.Errorf("the verdict is %d", got)
	}
	logs(t, c, "leader-1", "wire versions differ: the dialer has 999")
}

func TestAListenerBeyondLoopbackNeedsCredentials(t *testing.T) {
	t.Parallel()
	// No host has this address, so one that passes the check fails to bind, with code 1.
	const outside, free, bound, refused = "203.0.113.1:7400", "127.0.0.1:0", 1, 2
	nobody := "--leaders=127.0.0.1:" + strconv.Itoa(harness.Ports(t))
	withUsers, withSecret := "--config="+newSite(t, users).path("ring.toml"), "--config="+newSite(t, bySecret).path("ring.toml")
	for _, c := range []struct {
		program     string
		args        []string
		right, moot string
	}{
		{"ring-coord", []string{nobody, "--listen", outside, "--peer-listen", free}, withUsers, withSecret},
		{"ring-spare", []string{nobody, "--listen", free, "--peer-listen", outside}, withSecret, withUsers},
		{"ring-leader", []string{"--data-dir", t.TempDir(), "--listen", outside}, withSecret, withUsers},
	} {
		for flag, want := range map[string]int{c.moot: refused, c.right: bound, "--insecure": bound} {
			r := harness.Run(t, nil, harness.Binary(t, c.program), append(c.args, flag)...)
			if r.Code != want || strings.Contains(r.Stderr, "or pass --insecure") != (want == refused) {
				t.Errorf("%s %v %s: %+v", c.program, c.args, flag, r)
			}
		}
	}
	c := harness.Start(t, small)
	if r := c.Client(nil, "proxy", "--listen", outside); r.Code != refused || !strings.Contains(r.Stderr, "or pass --insecure") {
		t.Errorf("proxy: %+v", r)
	}
}
