package server

import (
	"cmp"
	"fmt"
	"log/slog"

	"github.com/alecthomas/kong"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/internal/daemon/config"
	"github.com/ringkv/ring/libring/internal/daemon/datanode"
	"github.com/ringkv/ring/libring/internal/daemon/leader"
	"github.com/ringkv/ring/libring/internal/daemon/reload"
)

// CheckConfig returns the first fault that a daemon of any role would find in a
// configuration file, or in the files that it names. It opens no port. Of the
// environment, only secrets and passwords count.
func CheckConfig(path string) error {
	// A host with no leader has no --data-dir.
	optional := kong.PostBuild(func(k *kong.Kong) error {
		for _, flag := range k.Model.Flags {
			flag.Required = false
		}
		return nil
	})
	for _, role := range config.Roles {
		s := &source{role: role, args: []string{"--config=" + path}, options: []kong.Option{optional}}
		p, err := s.parse(new(reload.Files))
		if err != nil {
			return err
		}
		switch flags := p.flags.(type) {
		case *nodeFlags:
			err = flags.check(Role(role))
		case *leaderFlags:
			err = flags.check(p)
		}
		if err != nil {
			return p.blame(err)
		}
	}
	return nil
}

func (n NodeConfig) check(role Role) error {
	c := datanode.Config{Log: slog.New(slog.DiscardHandler)}
	l, err := newLive(n, false, c.Log)
	if err != nil {
		return err
	}
	if _, err := l.httpAddress(); err != nil {
		return err
	}
	clients, peers, err := n.addresses(role, &c)
	if err != nil {
		return err
	}
	advertised := func(listener address, flag, text string) (err error) {
		if listener.port = cmp.Or(listener.port, 1); text != "" {
			_, err = listener.advertised(flag, text)
		}
		return err
	}
	c.Identity.Name = string(role)
	return cmp.Or(advertised(clients, "--advertise", n.Advertise), advertised(peers, "--peer-advertise", n.PeerAdvertise),
		n.limits(&c), n.identify(role, &c), n.guard(clients, peers, l.current.Load()))
}

func (l LeaderConfig) check(p *parsed) error {
	settings := l.settings()
	if err := settings.Check(); err != nil {
		return fmt.Errorf("%s: %w", l.Config, err)
	}
	// Only a file that founds a cluster tells its shape.
	if p.places["shards"]+p.places["redundant"]+p.places["data-dir"] != "" {
		for _, m := range p.file.Declared.Memgests {
			if _, err := admin.PlaceScheme(m.Scheme, settings.Shards, settings.Redundant); err != nil {
				return fmt.Errorf("%s: memgest %q: %w", m.At, m.Name, err)
			}
		}
	}
	live, err := newLive(NodeConfig{Security: l.Security, Monitoring: l.Monitoring}, true, nil)
	if err != nil {
		return err
	}
	if _, err := live.httpAddress(); err != nil {
		return err
	}
	listen, err := parseAddress("--listen", cmp.Or(l.Listen, defaultLeader))
	if err != nil {
		return err
	}
	_, _, err = l.group(listen)
	return cmp.Or(err, l.origin(new(leader.Config)), l.checkMemory(), l.guardPeers("--listen", listen, live.current.Load()))
}
