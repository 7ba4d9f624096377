package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/ring-client/internal/savefile"
)

type leaderCmd struct {
	List   leaderListCmd   `cmd:"" help:"List the leaders."`
	Add    leaderAddCmd    `cmd:"" help:"Add a leader that was started with --join."`
	Remove leaderRemoveCmd `cmd:"" help:"Remove a leader, running or not."`
	Backup leaderBackupCmd `cmd:"" help:"Save the leaders' state, for ring-leader --restore."`
}

func (*leaderCmd) Help() string {
	return `Examples:

	ring-client leader remove c
	ring-client leader add d 10.0.0.4:7495
	ring-client leader backup backups/`
}

type leaderListCmd struct{ format }

func (c *leaderListCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	status, err := client.Admin().Status(ctx)
	if err != nil {
		return err
	}
	type leader struct {
		Name  string `json:"name"`
		Addr  string `json:"addr"`
		State string `json:"state"`
		Duty  string `json:"duty"`
	}
	leaders := []leader{}
	for _, n := range status.Nodes {
		if n.Role == "leader" {
			leaders = append(leaders, leader{n.Name, n.Addr, n.State, n.Duty})
		}
	}
	return c.print(s.out, leaders, func(p *page) {
		p.row("LEADER", "ADDRESS", "STATE", "DUTY")
		for _, l := range leaders {
			p.row(l.Name, l.Addr, l.State, l.Duty)
		}
	})
}

type leaderAddCmd struct {
	Name    string `arg:"" help:"The new leader's --name."`
	Address string `arg:"" help:"The HOST:PORT at which the nodes and the other leaders reach it."`
}

func (c *leaderAddCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	if err := client.Admin().AddLeader(ctx, c.Name, c.Address); err != nil {
		return err
	}
	s.say("added %s; running nodes know it now, and new ones need it in --leaders", c.Name)
	return nil
}

type leaderRemoveCmd struct {
	Name string `arg:"" help:"Its name in leader list."`
}

func (c *leaderRemoveCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	if err := client.Admin().RemoveLeader(ctx, c.Name); err != nil {
		return err
	}
	s.say("removed %s; stop it, and delete its data directory", c.Name)
	return nil
}

type leaderBackupCmd struct {
	File string `arg:"" help:"A directory, which gets a new file each time; or a file to write or replace; or - for standard output."`
}

func (*leaderBackupCmd) Help() string {
	return "A backup holds the layout, the memgests and the rules, and no keys: `ring-client dump` saves those. It works with no leader, too."
}

func (c *leaderBackupCmd) Run(ctx context.Context, s *session, client *ring.Client) error {
	if c.File == "-" && isTerminal(s.out) {
		return usageError{errors.New("a backup is binary; name a file, or redirect the output")}
	}
	file, err := client.Admin().BackupLeaders(ctx)
	if err != nil {
		return err
	}
	write := func(w io.Writer) error {
		_, err := w.Write(file)
		return err
	}
	path := c.File
	if path == "-" {
		err = write(s.out)
	} else {
		path, err = savefile.Write(c.File, "leaders-*.backup", write)
	}
	if err != nil {
		return fmt.Errorf("cannot write the backup to %q: %w", c.File, err)
	}
	if path != c.File {
		_, err = fmt.Fprintln(s.out, path)
	}
	return err
}
