package server

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/ringkv/ring/libring/internal/daemon/reload"
)

// NodeMain is the whole of a data node's program. It takes its settings from
// the arguments, the environment and the configuration file, in that order of
// precedence, and never returns. The description heads its help.
func NodeMain(role Role, description string) {
	flags := start(string(role), description).(*nodeFlags)
	flags.main(func(ctx context.Context, log *slog.Logger) error {
		return flags.source.blame(RunNode(ctx, role, flags.NodeConfig, log))
	})
}

// LeaderMain is [NodeMain] for a leader.
func LeaderMain(description string) {
	flags := start(leaderRole, description).(*leaderFlags)
	flags.main(func(ctx context.Context, log *slog.Logger) error {
		return flags.source.blame(RunLeader(ctx, flags.LeaderConfig, log))
	})
}

// start parses the program's flags, or exits.
func start(role, description string) daemonFlags {
	// Left alone, SIGHUP would end a node and its data.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	s := &source{role: role, args: os.Args[1:], level: new(slog.LevelVar), hangups: hangups, options: []kong.Option{
		kong.Description(description), kong.DefaultEnvars("RING"), kong.Exit(func(code int) { os.Exit(min(code, 2)) }),
	}}
	first, err := s.parse(new(reload.Files))
	if err != nil {
		fmt.Fprintf(os.Stderr, "ring-%s: error: %v\n", role, err)
		os.Exit(2)
	}
	s.first = first
	security, process := first.flags.parts()
	security.source, process.level = s, s.level
	return first.flags
}
