package options

import (
	"testing"

	"github.com/ringkv/ring/libring/setting"
)

func TestAdvertised(t *testing.T) {
	for _, c := range []struct{ listen, advertise, want string }{
		{"127.0.0.1:7400", "", "127.0.0.1:7400"},
		{"tcp://127.0.0.1:7400", "", "127.0.0.1:7400"},
		{"redis://127.0.0.1:7400", "redis://cache.example.com:17400/0", "cache.example.com:17400"},
		{"redis://app:secret@127.0.0.1:7400", "", ""},
		{"rediss://127.0.0.1:7400", "", ""},
		{"0.0.0.0:7400", "cache.example.com", "cache.example.com:7400"},
		{":7400", "cache.example.com:17400", "cache.example.com:17400"},
		{"[::]:7400", "::1", "[::1]:7400"},
		{"[::]:7400", "[::1]", "[::1]:7400"},
		{"0.0.0.0:7400", "", ""},
		{"127.0.0.1:7400", "0.0.0.0", ""},
		{"127.0.0.1:7400", "host:0", ""},
		{"127.0.0.1:7400", "host\r\n", ""},
	} {
		a, err := parseAddress("--listen", c.listen)
		if err == nil {
			a, err = advertised(a, "--advertise", c.advertise)
		}
		if (err != nil) != (c.want == "") || err == nil && a.String() != c.want {
			t.Errorf("%q as %q: %v, %v; want %q", c.listen, c.advertise, a, err, c.want)
		}
	}
}

func FuzzAddress(f *testing.F) {
	f.Add("[::1]:7400")
	f.Add("tcp://host")
	f.Fuzz(func(t *testing.T, text string) {
		a, err := advertised(setting.Address{Host: "127.0.0.1", Port: 1}, "--advertise", text)
		if err != nil {
			return
		}
		if again, err := parseRemote("--advertise", a.String()); err != nil || again != a {
			t.Errorf("%q became %v, and then %v, %v", text, a, again, err)
		}
	})
}

func TestALeaderFindsItselfInPeers(t *testing.T) {
	peers := []string{"a=127.0.0.1:1", " 127.0.0.1:2", "c=tcp://127.0.0.1:3"}
	for _, c := range []struct {
		name string
		port int
		want Peer
	}{
		{"", 1, Peer{Name: "a", Addr: "127.0.0.1:1"}},
		{"", 2, Peer{Name: "127.0.0.1:2", Addr: "127.0.0.1:2"}},
		{"c", 9, Peer{Name: "c", Addr: "127.0.0.1:3"}},
	} {
		self, all, err := LeaderConfig{Name: c.name, Peers: peers}.group(setting.Address{Host: "127.0.0.1", Port: c.port})
		if err != nil || self != c.want || len(all) != len(peers) {
			t.Errorf("%+v: %v of %v, %v", c, self, all, err)
		}
	}
}
