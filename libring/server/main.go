package server

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/ringkv/ring/libring/internal/daemon/options"
)

// NodeMain is the whole of a data node's program. It takes its settings from
// the arguments, the environment and the configuration file, in that order of
// precedence, and never returns. The description heads its help.
func NodeMain(role Role, description string) {
	source := parseFlags(string(role), description)
	runProcess(source, func(ctx context.Context, log *slog.Logger) error { return RunNode(ctx, role, source.First.Node, log) })
}

// LeaderMain is [NodeMain] for a leader.
func LeaderMain(description string) {
	source := parseFlags(options.LeaderRole, description)
	runProcess(source, func(ctx context.Context, log *slog.Logger) error { return RunLeader(ctx, source.First.Leader, log) })
}

// parseFlags exits if the flags are wrong, or ask only for help or the version.
func parseFlags(role, description string) *options.Source {
	// Left alone, SIGHUP would end a node and its data.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	source, err := options.NewSource(role, os.Args[1:],
		kong.Description(description),
		kong.Vars{"version": "ring-" + role + " " + version()},
		kong.Exit(func(code int) { os.Exit(min(code, 2)) }))
	if err != nil {
		fmt.Fprintf(os.Stderr, "ring-%s: error: %v\n", role, err)
		os.Exit(2)
	}
	source.Hangups = hangups
	return source
}
