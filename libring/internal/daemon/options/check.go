package options

import (
	"context"
	"errors"
	"fmt"

	"github.com/alecthomas/kong"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/internal/daemon/config"
	"github.com/ringkv/ring/libring/internal/daemon/reload"
)

// CheckFile makes the checks of a starting daemon of each role on a
// configuration file. It returns their warnings, and the first fault.
func CheckFile(path string) (warnings []string, _ error) {
	// A host with no leader has no --data-dir.
	nothingRequired := kong.PostBuild(func(k *kong.Kong) error {
		for _, flag := range k.Model.Flags {
			flag.Required = false
		}
		return nil
	})
	var files reload.Files
	for _, role := range config.Roles {
		s := &Source{role: role, args: []string{"--config=" + path}, options: []kong.Option{nothingRequired}}
		p, err := s.parse(&files)
		if err != nil {
			return files.Warnings, err
		}
		if role == LeaderRole {
			err = checkLeaderFile(p, &files)
		} else {
			err = checkNodeFile(role, p.Node, &files)
		}
		if err != nil {
			return files.Warnings, p.Locate(err)
		}
	}
	return files.Warnings, nil
}

func checkNodeFile(role string, c NodeConfig, files *reload.Files) error {
	snapshot, err := NodeLoader(c).First(files)
	if err != nil {
		return err
	}
	n, err := CheckNode(role, c, snapshot)
	if err != nil {
		return err
	}
	return checkNamedListeners(n.HTTP, n.Clients, n.Peers)
}

func checkLeaderFile(p *Parsed, files *reload.Files) error {
	c := p.Leader
	settings := c.settings()
	if err := settings.Check(); err != nil {
		return fmt.Errorf("%s: %w", c.Config, err)
	}
	// A data node's file may list memgests without giving the cluster's shape.
	// Their schemes can be checked against it only in a leader's file.
	if p.places["shards"]+p.places["redundant"]+p.places["data-dir"] != "" {
		for _, m := range p.file.Declared.Memgests {
			if _, err := admin.PlaceScheme(m.Scheme, settings.Shards, settings.Redundant); err != nil {
				return fmt.Errorf("%s: memgest %q: %w", m.At, m.Name, err)
			}
		}
	}
	snapshot, err := LeaderLoader(c).First(files)
	if err != nil {
		return err
	}
	l, err := checkLeader(c, snapshot)
	if err != nil {
		return err
	}
	return checkNamedListeners(l.HTTP, l.Listener)
}

// checkNamedListeners makes the check that a daemon makes once its own name
// resolves: that a listener with no credentials stays on loopback.
func checkNamedListeners(listeners ...*Listener) error {
	for _, l := range listeners {
		if l == nil || l.lacks == "" {
			continue
		}
		_, err := l.Resolve(context.Background())
		if _, exposed := errors.AsType[UsageError](err); exposed {
			return err
		} else if err != nil {
			return usagef("%s %s does not resolve here, and would be open to anyone unless it is loopback; %s, or pass --insecure", l.Flag, l.Address, l.lacks)
		}
	}
	return nil
}
