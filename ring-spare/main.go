// Ring-spare runs a data node that starts with no seat.
package main

import (
	"context"
	"log/slog"
	"os"

	"github.com/alecthomas/kong"

	"github.com/ringkv/ring/libring/server"
)

const description = `Run a Ring data node that starts with no seat, and takes that of a node that fails or leaves.

Examples:

	ring-spare --name spare-1 --domain rack-6 --max-memory 4GiB
	ring-spare --listen 10.0.0.9:7475 --leaders 10.0.0.1:7495,10.0.0.2:7495,10.0.0.3:7495`

func main() {
	var flags struct {
		server.NodeConfig
		server.Process
		Version kong.VersionFlag `env:"-" help:"Print the version."`
	}
	kong.Parse(&flags, kong.Name("ring-spare"), kong.Description(description), kong.DefaultEnvars("RING"),
		kong.Vars{"version": "ring-spare " + server.Version()}, kong.Exit(func(code int) { os.Exit(min(code, 2)) }))
	flags.Main(func(ctx context.Context, log *slog.Logger) error {
		return server.RunNode(ctx, server.Spare, flags.NodeConfig, log)
	})
}
