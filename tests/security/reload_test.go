package security

import (
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

func TestReload(t *testing.T) {
	t.Parallel()
	const base = byPeerTLS + clientTLS
	s := newSite(t, base+users)
	c := s.start(small)
	node, proxy, ctx := c.Addr("coord-1"), s.proxy(c), t.Context()
	client := c.Dial(s.as("root")...)
	s.check(client.Admin().CreateMemgest(ctx, "by-hand", "rep(2)", admin.CreateOptions{}))
	must(client.Put(ctx, "kept", []byte("v"), ring.InMemgest("by-hand")))
	viewer := user("viewer", "read", "viewer", "")

	rename := func(text string) {
		s.write("new", text)
		s.check(os.Rename(s.path("new"), s.path("ring.toml")))
	}
	link := func(target, name string) {
		s.check(os.Symlink(target, s.path("link")))
		s.check(os.Rename(s.path("link"), s.path(name)))
	}
	// As in a Kubernetes volume, ring.toml leads through a link to a directory.
	swap := func(dir, text string) {
		s.check(os.Mkdir(s.path(dir), 0o700))
		s.write(dir+"/ring.toml", text)
		link(dir, "current")
	}
	password := "app"
	for i, save := range []func(string){
		func(text string) { s.write("ring.toml", text) },
		rename,
		func(text string) { swap("one", text); link("current/ring.toml", "ring.toml") },
		func(text string) { swap("two", text) },
		func(text string) { s.write("two/ring.toml", text) },
	} {
		login := "AUTH app " + password + "$ -> +OK"
		direct, proxied := dial(t, node, s.tls).run(login), dial(t, proxy, s.tls).run(login)
		name := fmt.Sprint("m", i)
		password = name
		save(fmt.Sprintf("version = 1\n%s[[memgest]]\nname = %q\nscheme = 'rep(2)'\n[[prefix_rule]]\nprefix = 'app:%[2]s'\nmemgest = %[2]q\n%s",
			base, name, root+viewer+user("app", "write", password, "")))
		for _, k := range []*conn{direct, proxied} {
			k.await("GET app:1", "-NOAUTH")
			k.run("AUTH app " + password + "$ -> +OK\nGET app:1 -> $-1")
		}
		harness.Eventually(t, "the rule", func() error {
			if rules := must(client.Admin().Policy(ctx)).Prefixes; len(rules) != i+1 {
				return fmt.Errorf("the rules are %v", rules)
			}
			return nil
		})
	}
	if n := strings.Count(c.Log("leader-1"), "applied from the configuration"); n > 10 {
		t.Errorf("five memgests and five rules took %d requests", n)
	}

	// A bad file changes nothing, not even its good parts.
	app := dial(t, node, s.tls).run("AUTH app " + password + "$ -> +OK")
	rename("version = 1\n" + base + "log_levle = 'debug'\n" + root)
	logs(t, c, "coord-1", `ring.toml:7: unknown key \"log_levle\"`)
	if r := c.Client(nil, "config", "check", s.path("ring.toml")); r.Code != 2 || !strings.Contains(r.Stderr, "ring.toml:7: unknown key") {
		t.Errorf("config check: %+v", r)
	}
	rename("version = 1\n" + base)
	logs(t, c, "coord-1", "no [[user]] left")
	app.run("PING -> +PONG")
	dial(t, node, s.tls).run("PING -> -NOAUTH")

	// A user goes, the log level falls, and what cannot change is reported.
	gone := c.Dial(ring.WithTLS(s.tls), ring.WithUser("app", password+hidden))
	must(gone.Get(ctx, "kept"))
	rename("version = 1\n" + base + "log_level = 'debug'\nmax_clients = 77\n" + root + viewer + "[[memgest]]\nname = 'by-hand'\nscheme = 'rep(1)'\nevictable = true\n" +
		"[[temperature_rule]]\nhot = 'm0'\ncold = 'm1'\nidle = '1h'\n")
	c.MustClient("config", "check", s.path("ring.toml"))
	app.await("PING", "-NOAUTH")
	for range 2 { // on its old connection, and on a new one
		if _, err := gone.Get(ctx, "kept"); !errors.Is(err, ring.ErrDenied) {
			t.Errorf("a removed user: %v", err)
		}
	}
	logs(t, c, "coord-1", `takes a restart" key=max_clients`)
	_ = dial(t, node, nil).run("PING -> -ERR this port needs TLS").Close()
	logs(t, c, "coord-1", "level=DEBUG")
	logs(t, c, "leader-1", "is rep(2), not rep(1)")
	logs(t, c, "leader-1", "request=policy-temperature")
	memgests := must(client.Admin().Memgests(ctx))
	for _, name := range []string{"by-hand", "m0", "m4"} {
		if !slices.ContainsFunc(memgests, func(m admin.Memgest) bool { return m.Name == name && m.Scheme == "rep(2)" && !m.Evictable }) {
			t.Errorf("%s has changed: %+v", name, memgests)
		}
	}
	must(client.Get(ctx, "kept"))

	s.issue(3)
	peer := s.tls.Clone()
	peer.Certificates = []tls.Certificate{must(tls.LoadX509KeyPair(s.path("host.crt"), s.path("host.key")))}
	for _, addr := range []string{node, proxy, c.PeerAddr("coord-1"), c.Addr("leader-1")} {
		harness.Eventually(t, "the new certificate at "+addr, func() error {
			k := must(tls.Dial("tcp", addr, peer))
			defer func() { _ = k.Close() }()
			if serial := k.ConnectionState().PeerCertificates[0].SerialNumber; serial.Int64() != 3 {
				return fmt.Errorf("it serves number %v", serial)
			}
			return nil
		})
	}
}
