package security

import (
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

// lone is one data node and one leader, with metrics.
var lone = harness.Options{Coords: 1, Parities: harness.None, Spares: harness.None, Leaders: 1, Env: []string{"RING_HTTP=127.0.0.1:0"}}

// awaitMetric waits until a process exports a sample with this value.
func awaitMetric(t *testing.T, c *harness.Cluster, name, series string, value int64) {
	t.Helper()
	url := "http://root:root" + hidden + "@" + regexp.MustCompile(`url=http://(\S+)`).FindStringSubmatch(c.Log(name))[1] + "metrics"
	want := fmt.Sprintf("\n%s %v\n", series, float64(value))
	harness.Eventually(t, name+" to export"+want, func() error {
		reply := must(http.Get(url))
		defer func() { _ = reply.Body.Close() }()
		if text := string(must(io.ReadAll(reply.Body))); !strings.Contains(text, want) {
			return fmt.Errorf("it has %q", regexp.MustCompile(`(?m)^ring_c(onfig|ert).*`).FindAllString(text, -1))
		}
		return nil
	})
}

func TestARefusedReloadIsTriedAgain(t *testing.T) {
	harness.Long(t)
	t.Parallel()
	s := newSite(t, byPeerTLS+root+user("app", "write", "old", ""))
	c := s.start(lone)
	setPassword := func(password string) {
		s.write("ring.toml", "version = 1\n"+byPeerTLS+root+user("app", "write", password, ""))
	}
	awaitMetric(t, c, "coord-1", `ring_certificate_expiry_timestamp_seconds{flag="peer-ca"}`, s.ca.NotAfter.Unix())

	s.issueFor(3, time.Now().Add(time.Minute), s.ca.NotAfter)
	logs(t, c, "coord-1", "not yet valid")
	awaitMetric(t, c, "coord-1", "ring_config_reload_refused", 1)
	refusals := strings.Count(c.Log("coord-1"), "cannot reload")
	c.Signal(syscall.SIGHUP, "coord-1")
	harness.Eventually(t, "an answer to SIGHUP", func() error {
		if strings.Count(c.Log("coord-1"), "cannot reload") == refusals {
			return fmt.Errorf("the log is %s", c.Log("coord-1"))
		}
		return nil
	})

	// This certificate becomes valid, and then expires, with no file changing.
	app := dial(t, c.Addr("coord-1"), nil).run("AUTH app old$ -> +OK")
	start := time.Now().Add(2 * time.Second)
	end := start.Add(6 * time.Second)
	s.issueFor(4, start, end)
	setPassword("new")
	app.await("PING", "-NOAUTH")
	app.run("AUTH app old$ -> -WRONGPASS\nAUTH app new$ -> +OK")
	awaitMetric(t, c, "coord-1", "ring_config_reload_refused", 0)
	awaitMetric(t, c, "coord-1", `ring_certificate_expiry_timestamp_seconds{flag="peer-cert"}`, end.Unix())

	// Its expiry must not keep a password in force.
	harness.Eventually(t, "the certificate to expire", func() error {
		if time.Now().Before(end.Add(time.Second)) {
			return fmt.Errorf("it lasts until %v", end)
		}
		return nil
	})
	setPassword("newer")
	app.await("PING", "-NOAUTH")
	logs(t, c, "coord-1", "expired at")
}

func TestARuleWaitsForItsMemgest(t *testing.T) {
	harness.Long(t)
	t.Parallel()
	s := newSite(t, "default_memgest = 'later'\n"+root+"[[prefix_rule]]\nprefix = 'a:'\nmemgest = 'rep1'\n")
	check := []string{"config", "check", s.path("ring.toml")}
	c := s.start(lone)
	if r := c.Client(nil, check...); r.Code != 0 || !strings.Contains(r.Stderr, `warning: `+s.path("ring.toml")+`:2: default_memgest = "later"`) {
		t.Errorf("config check: %+v", r)
	}
	if r := c.Client(nil, append(check, "--strict")...); r.Code != 2 {
		t.Errorf("config check --strict: %+v", r)
	}
	logs(t, c, "coord-1", "names no memgest of this file")
	awaitMetric(t, c, "coord-1", "ring_config_warnings", 1)
	awaitMetric(t, c, "leader-1", "ring_config_unapplied", 1)

	cluster, ctx := c.Dial(s.as("root")...).Admin(), t.Context()
	s.check(cluster.ClearPrefixRule(ctx, "a:"))
	s.check(cluster.CreateMemgest(ctx, "later", "rep(1)", admin.CreateOptions{}))
	awaitMetric(t, c, "leader-1", "ring_config_unapplied", 0)
	for _, m := range must(cluster.Memgests(ctx)) {
		if m.Default != (m.Name == "later") {
			t.Errorf("%s: default is %v", m.Name, m.Default)
		}
	}
	if rules := must(cluster.Policy(ctx)).Prefixes; len(rules) > 0 {
		t.Errorf("trying again brought back %v", rules)
	}
	if n := strings.Count(c.Log("leader-1"), "not applied"); n != 1 {
		t.Errorf("the refusal was logged %d times", n)
	}
}

func TestRingClientTakesWhatPeopleType(t *testing.T) {
	t.Parallel()
	s := newSite(t, clientTLS+root)
	c := s.start(lone)
	url := "rediss://root:root" + hidden + "@" + c.Addr("coord-1") + "/0"
	client := func(args ...string) harness.Result {
		return harness.Run(t, nil, harness.Binary(t, "ring-client"), append([]string{"--addr", url, "--tls-ca", s.path("ca.crt")}, args...)...)
	}
	if r := client("put", "k", "v", "--ttl", "7d"); r.Code != 0 || r.Stderr != "" {
		t.Fatalf("put: %+v", r)
	}
	db := must(ring.Dial(t.Context(), []string{url}, ring.WithTLS(s.tls)))
	defer func() { _ = db.Close() }()
	if ttl := must(db.Stat(t.Context(), "k")).TTL; ttl.Round(time.Hour) != 7*24*time.Hour {
		t.Errorf("7d became %v", ttl)
	}

	for _, command := range []string{"scan --prefix s:*", "move --prefix s:* rep1", "policy prefix set s:* rep1"} {
		if r := client(strings.Fields(command)...); r.Code != 0 || !strings.Contains(r.Stderr, `did you mean "s:"?`) {
			t.Errorf("%s: %+v", command, r)
		}
	}
	s.write("spaced", "root"+hidden+" \n")
	s.check(os.Chmod(s.path("spaced"), 0o606))
	r := client("--password-file", s.path("spaced"), "get", "k")
	if r.Code == 0 || !strings.Contains(r.Stderr, "ends with a space") || !strings.Contains(r.Stderr, "chmod o-w") || strings.Contains(r.Stderr, hidden) {
		t.Errorf("a password with a space, in an open file: %+v", r)
	}
}

// harmlessFlags keep a program that wrongly starts away from the default ports.
func harmlessFlags(t *testing.T, program string) []string {
	switch program {
	case "ring-client":
		return []string{"--addr", "127.0.0.1:1"}
	case "ring-leader":
		return []string{"--listen", "127.0.0.1:0", "--data-dir", t.TempDir()}
	}
	return []string{"--listen", "127.0.0.1:0", "--leaders", "127.0.0.1:1"}
}

func TestNoProgramEchoesAPassword(t *testing.T) {
	t.Parallel()
	daemon := []string{
		"$", "--insecure $", "--secret $", "--secret=$", "--secret:$", "RING_SECRET=$", "redis://:$@127.0.0.1:1",
		"--secret-file $", "--secret-file a/$", "--config redis://:$@127.0.0.1:1", "--listen redis://:$@127.0.0.1:0",
	}
	for program, mistakes := range map[string][]string{
		"ring-coord":  append([]string{"--leaders redis://app:$,x@127.0.0.1:1"}, daemon...),
		"ring-leader": append([]string{"--peers redis://app:$=x@127.0.0.1:1"}, daemon...),
		"ring-parity": daemon[:1], "ring-spare": daemon[:1],
		"ring-client": {
			"$", "status $", "--user app $ status", "-a $ status", "--password=$ status", "--password-file $ status",
			"redis://:$@127.0.0.1:1 status", "--addr app:$@127.0.0.1:1 status", "--addr redis://:$@127.0.0.1:1/2 status",
			"import 127.0.0.1:1 redis://:$@127.0.0.1:1", "--timeout redis://:$@127.0.0.1:1 status", "config check redis://:$@127.0.0.1:1",
		},
	} {
		for _, mistake := range mistakes {
			args := strings.Fields(strings.ReplaceAll(mistake, "$", "pw"+hidden))
			args = append(harmlessFlags(t, program), args...)
			if r := harness.Run(t, nil, harness.Binary(t, program), args...); r.Code != 2 || r.Stderr == "" || strings.Contains(r.Stdout+r.Stderr, hidden) {
				t.Errorf("%s %s: %+v", program, mistake, r)
			}
		}
	}
}

func TestIdleSocketsDoNotKeepClientsOut(t *testing.T) {
	for name, config := range map[string]string{"before the login": root, "before TLS": clientTLS + root} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const places = 8
			s := newSite(t, fmt.Sprintf("max_clients = %d\n%s", places, config))
			addr := s.start(lone).Addr("coord-1")
			login := func(config *tls.Config) (k *conn) {
				harness.Eventually(t, "a login", func() error {
					k = dial(t, addr, config)
					if got := k.do("AUTH root root$"); got != "+OK" {
						return fmt.Errorf("got %q", got)
					}
					return nil
				})
				return k
			}
			member := login(s.tls)
			var idle []*conn
			for range places {
				idle = append(idle, dial(t, addr, nil))
			}
			login(s.tls)
			member.run("PING -> +PONG")
			// Had the login waited for them to time out, all would be closed by now.
			open := 0
			for _, k := range idle {
				_ = k.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
				if _, err := k.Read(make([]byte, 1)); os.IsTimeout(err) {
					open++
				}
			}
			if open == 0 {
				t.Error("the client got in only when the idle sockets timed out")
			}
		})
	}
}
