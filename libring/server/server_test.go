package server

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/daemon/datanode"
	"github.com/ringkv/ring/libring/internal/daemon/leader"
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
			a, err = a.advertised("--advertise", c.advertise)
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
		a, err := address{host: "127.0.0.1", port: 1}.advertised("--advertise", text)
		if err != nil {
			return
		}
		if again, err := parseRemote("--advertise", a.String()); err != nil || again != a {
			t.Errorf("%q became %v, and then %v, %v", text, a, again, err)
		}
	})
}

func TestANodeAdvertisesThePortsThatItGot(t *testing.T) {
	var c datanode.Config
	if err := (NodeConfig{Listen: "127.0.0.1:0"}).listen(Spare, &c, new(reading)); err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = c.Clients.Close(), c.Peers.Close() }()
	id := c.Identity
	if id.ClientAddr != c.Clients.Addr().String() || id.PeerAddr != c.Peers.Addr().String() || id.Name != "spare-"+strings.Replace(id.ClientAddr, ":", "-", 1) {
		t.Errorf("the identity is %+v", id)
	}
}

func TestALeaderFindsItselfInPeers(t *testing.T) {
	peers := []string{"a=127.0.0.1:1", " 127.0.0.1:2", "c=tcp://127.0.0.1:3"}
	for _, c := range []struct {
		name string
		port int
		want leader.Peer
	}{
		{"", 1, leader.Peer{Name: "a", Addr: "127.0.0.1:1"}},
		{"", 2, leader.Peer{Name: "127.0.0.1:2", Addr: "127.0.0.1:2"}},
		{"c", 9, leader.Peer{Name: "c", Addr: "127.0.0.1:3"}},
	} {
		self, all, err := LeaderConfig{Name: c.name, Peers: peers}.group(address{host: "127.0.0.1", port: c.port})
		if err != nil || self != c.want || len(all) != len(peers) {
			t.Errorf("%+v: %v of %v, %v", c, self, all, err)
		}
	}
}

func TestWrongSettingsAreNamed(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	log := slog.New(slog.DiscardHandler)
	const free = "127.0.0.1:0"
	node := func(c NodeConfig) error {
		if c.Listen == "" {
			c.Listen = free
		}
		return RunNode(ctx, Coord, c, log)
	}
	lead := func(c LeaderConfig) error {
		c.Listen, c.DataDir = free, t.TempDir()
		return RunLeader(ctx, c, log)
	}
	for want, err := range map[string]error{
		`role "chief"`:              RunNode(ctx, "chief", NodeConfig{}, log),
		`--listen: address "7400"`:  node(NodeConfig{Listen: "7400"}),
		"set --advertise":           node(NodeConfig{Listen: "0.0.0.0:0"}),
		"set --peer-listen":         node(NodeConfig{Listen: "127.0.0.1:65500"}),
		`--leaders "127.0.0.1:0"`:   node(NodeConfig{Leaders: []string{free}}),
		`--name "a\r\nb"`:           node(NodeConfig{Name: "a\r\nb"}),
		`--domain "rack 1"`:         node(NodeConfig{Domain: "rack 1"}),
		"--max-memory is 512 bytes": node(NodeConfig{MaxMemory: 512}),
		"--max-value":               node(NodeConfig{MaxValue: 1 << 30}),
		"--max-clients":             node(NodeConfig{MaxClients: -1}),
		"--data-dir":                RunLeader(ctx, LeaderConfig{}, log),
		"shards, not -1":            lead(LeaderConfig{Shards: -1}),
		"is not in --peers; add it": lead(LeaderConfig{Peers: []string{"127.0.0.1:1"}}),
		`--name "b" is not in`:      lead(LeaderConfig{Name: "b", Peers: []string{"a=127.0.0.1:1"}}),
		"twice":                     lead(LeaderConfig{Peers: []string{"a=127.0.0.1:1", "b=127.0.0.1:1"}}),
	} {
		if _, usage := errors.AsType[usageError](err); !usage || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want a usage error with %q", err, want)
		}
	}
}
