// Ring-coord runs a data node that starts as a coordinator.
package main

import (
	"context"
	"log/slog"
	"os"

	"github.com/alecthomas/kong"

	"github.com/ringkv/ring/libring/server"
)

const description = `Run a Ring data node that starts as a coordinator: it owns a share of the keys and answers Redis clients.

Examples:

	ring-coord --name coord-1 --domain rack-1 --max-memory 4GiB
	ring-coord --listen 10.0.0.4:7400 --leaders 10.0.0.1:7495,10.0.0.2:7495,10.0.0.3:7495
	ring-coord --listen 0.0.0.0:7400 --advertise cache-1.example.com --leaders 10.0.0.1:7495`

func main() {
	var flags struct {
		server.NodeConfig
		server.Process
		Version kong.VersionFlag `env:"-" help:"Print the version."`
	}
	kong.Parse(&flags, kong.Name("ring-coord"), kong.Description(description), kong.DefaultEnvars("RING"),
		kong.Vars{"version": "ring-coord " + server.Version()}, kong.Exit(func(code int) { os.Exit(min(code, 2)) }))
	flags.Main(func(ctx context.Context, log *slog.Logger) error {
		return server.RunNode(ctx, server.Coord, flags.NodeConfig, log)
	})
}
