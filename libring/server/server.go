// Package server runs Ring's daemons: [RunNode] a data node, [RunLeader] a
// leader. The programs ring-coord, ring-parity, ring-spare and ring-leader are
// [NodeMain] and [LeaderMain].
//
// The configuration structs are also the programs' flags, through their kong
// tags. A field that is left zero takes the flag's default, unless it says
// otherwise. Listeners bind loopback by default, and anything else only with
// credentials or Insecure.
package server

import (
	"context"
	"crypto/tls"
	"log/slog"
	"runtime/debug"

	"github.com/ringkv/ring/libring/internal/daemon/options"
	"github.com/ringkv/ring/libring/internal/daemon/reload"
	"github.com/ringkv/ring/libring/setting"
)

// release is set by the linker in scripts/install.
var release string

// version returns the version of the running program.
func version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}

// Size is a number of bytes. Its text is like 1048576, 4GiB, 4Gi or "512 mb".
type Size = setting.Size

// NodeConfig is a data node's settings. It has a field for each flag of
// ring-coord, such as MaxMemory for --max-memory, and embeds [Security] and
// [Monitoring]. docs/reference/configuration.md describes them.
type NodeConfig = options.NodeConfig

// LeaderConfig is a leader's settings, with a field for each flag of
// ring-leader. Shards, Redundant, Groups, Nodes and FailureTimeout count only
// when the cluster is founded. Redundant has no default: zero means no
// redundant seats. MaxMemory limits the whole program's garbage collector.
type LeaderConfig = options.LeaderConfig

// Security is the settings that every daemon has for its credentials: Config,
// SecretFile, PeerCert, PeerKey, PeerCA and Insecure. The files that it names are
// read again when they change. Config supplies users, memgests and rules; the
// flags in it count only under [NodeMain] and [LeaderMain].
type Security = options.Security

// Monitoring is the settings of every daemon's HTTP listener: HTTP, HTTPCert,
// HTTPKey and Pprof.
type Monitoring = options.Monitoring

// CheckConfig returns the first fault that a daemon of any role would find in a
// configuration file, or in the files that it names. It opens no port. Of the
// environment, only secrets and passwords count. Package config makes the same
// check, and also returns its warnings.
func CheckConfig(path string) error {
	_, err := options.CheckFile(path)
	return err
}

// ServeTLS returns the TLS configuration with which data nodes serve clients,
// for a program that stands in front of them. The certificate and its key are
// PEM files, which are read again when they change, until ctx ends.
func ServeTLS(ctx context.Context, certFile, keyFile string, log *slog.Logger) (*tls.Config, error) {
	return reload.ServeTLS(ctx, certFile, keyFile, log)
}
