package security

import (
	"errors"
	"io"
	"strings"
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

func TestClients(t *testing.T) {
	t.Parallel()
	s := newSite(t, bySecret+clientTLS+users)
	c := s.start(harness.Options{Coords: 2, Parities: 1, Spares: harness.None, Leaders: 1})
	proxy := s.proxy(c)
	ports := append(c.Addrs(), proxy)
	var idle []*conn
	for _, addr := range ports {
		idle = append(idle, dial(t, addr, nil), dial(t, addr, s.tls).run("PING -> -NOAUTH"))
	}
	idle = append(idle, dial(t, c.PeerAddr("coord-1"), nil), dial(t, c.Addr("leader-1"), nil))
	patient := []*conn{dial(t, c.Addr("coord-1"), s.tls).run("AUTH app app$ -> +OK"), dial(t, proxy, s.tls).run("AUTH app app$ -> +OK")}

	t.Run("every port", func(t *testing.T) {
		for _, addr := range ports {
			dial(t, addr, nil).run("PING -> -ERR this port needs TLS")
			dial(t, addr, s.tls).run("AUTH app " + strings.Repeat("x", 5000) + " -> -ERR Protocol error")
			dial(t, addr, s.tls).run(`
				GET app:1 -> -NOAUTH
				FLUSHALL -> -NOAUTH
				INFO -> -NOAUTH
				HELLO 3 -> -NOAUTH
				AUTH root$ -> -WRONGPASS
				AUTH root app$ -> -WRONGPASS
				HELLO 3 AUTH app root$ -> -WRONGPASS
				DBSIZE -> -NOAUTH
				HELLO 3 AUTH viewer viewer$ -> %7
				SET app:1 v -> -NOPERM
				AUTH app app$ -> +OK
				GET other -> -NOPERM
				CONFIG GET save -> -NOPERM
				RESET -> +RESET
				GET app:1 -> -NOAUTH`)
		}
	})

	t.Run("each of the proxy's clients is its own user", func(t *testing.T) {
		root := dial(t, proxy, s.tls).run("AUTH root root$ -> +OK\nMSET a 1 b 2 c 3 -> +OK")
		dial(t, proxy, s.tls).run(`
			AUTH app app$ -> +OK
			MSET app:1 x a y -> -NOPERM
			MGET app:1 a -> -NOPERM
			MULTI -> +OK
			SET app:1 x -> +QUEUED
			DEL b -> +QUEUED
			EXEC -> -EXECABORT Transaction discarded because of: NOPERM
			WATCH a -> -NOPERM
			UNWATCH -> +OK
			DBSIZE -> :0
			MSET app:1 x app:2 y -> +OK
			DEL app:2 app:3 -> :1
			KEYS * -> *1 $5 app:1
			RANDOMKEY -> $5 app:1
			FLUSHALL -> +OK`)
		root.run("DBSIZE -> :3\nMGET a b -> *2 $1 1 $1 2")
	})

	t.Run("the Go client", func(t *testing.T) {
		for _, login := range []ring.Option{{}, ring.WithUser("app", "wrong")} {
			if _, err := ring.Dial(t.Context(), c.Addrs(), ring.WithTLS(s.tls), login); !errors.Is(err, ring.ErrDenied) {
				t.Errorf("Dial: %v", err)
			}
		}
		if _, err := ring.Dial(t.Context(), c.Addrs(), newSite(t, clientTLS).as("app")...); err == nil || !strings.Contains(err.Error(), "unknown authority") {
			t.Errorf("Dial with another authority: %v", err)
		}
		app := c.Dial(s.as("app")...)
		must(app.Admin().Status(t.Context()))
		if _, err := app.Put(t.Context(), "a", nil); !errors.Is(err, ring.ErrDenied) {
			t.Errorf("Put: %v", err)
		}
		if err := app.Admin().CreateMemgest(t.Context(), "mine", "rep(1)", admin.CreateOptions{}); !errors.Is(err, admin.ErrDenied) {
			t.Errorf("CreateMemgest: %v", err)
		}
	})

	t.Run("ring-client", func(t *testing.T) {
		c.MustClient(s.flags("app", "put", "app:k", "v")...)
		dump := c.MustClient(s.flags("app", "dump")...)
		c.MustClient(s.flags("app", "delete", "app:k")...)
		if r := c.Client(strings.NewReader(dump), s.flags("app", "load")...); r.Code != 0 {
			t.Errorf("load: %+v", r)
		}
		if got := c.MustClient(s.flags("app", "scan")...); got != "app:k\n" {
			t.Errorf("scan: %q", got)
		}
		source := harness.Start(t, small) // It passes for a Redis Cluster.
		source.MustClient("put", "app:imported", "v")
		c.MustClient(s.flags("app", "import", source.Addr("coord-1"))...)
		c.MustClient(s.flags("app", "get", "app:imported")...)
		c.MustClient(s.flags("root", "bench", "--keys", "20", "--ops", "50")...)
		for _, args := range [][]string{{"--tls-ca", s.path("ca.crt"), "status"}, s.flags("nobody", "get", "a"), s.flags("nobody", "bench")} {
			if r := c.Client(nil, args...); r.Code != 3 || !strings.Contains(r.Stderr, "RING_PASSWORD") || strings.Contains(r.Stderr, hidden) {
				t.Errorf("%q: %+v", args, r)
			}
		}
	})

	t.Run("the deadline", func(t *testing.T) {
		for _, k := range idle {
			if _, err := io.ReadAll(k); err != nil {
				t.Errorf("%s kept a stranger: %v", k.RemoteAddr(), err)
			}
		}
		for _, k := range patient {
			k.run("PING -> +PONG")
		}
	})
}
