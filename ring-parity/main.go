// Ring-parity runs a data node that starts in a redundant seat.
package main

import (
	"context"
	"log/slog"
	"os"

	"github.com/alecthomas/kong"

	"github.com/ringkv/ring/libring/server"
)

const description = `Run a Ring data node that starts in a redundant seat: it holds parity and replicas of the coordinators' keys.

Examples:

	ring-parity --name parity-1 --domain rack-4 --max-memory 4GiB
	ring-parity --listen 10.0.0.7:7450 --leaders 10.0.0.1:7495,10.0.0.2:7495,10.0.0.3:7495`

func main() {
	var flags struct {
		server.NodeConfig
		server.Process
		Version kong.VersionFlag `env:"-" help:"Print the version."`
	}
	kong.Parse(&flags, kong.Name("ring-parity"), kong.Description(description), kong.DefaultEnvars("RING"),
		kong.Vars{"version": "ring-parity " + server.Version()}, kong.Exit(func(code int) { os.Exit(min(code, 2)) }))
	flags.Main(func(ctx context.Context, log *slog.Logger) error {
		return server.RunNode(ctx, server.Parity, flags.NodeConfig, log)
	})
}
