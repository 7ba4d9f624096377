package server

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/daemon/options"
	"github.com/ringkv/ring/libring/internal/engine/shard"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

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
		if _, usage := errors.AsType[options.UsageError](err); !usage || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want a usage error with %q", err, want)
		}
	}
}

// Package options may not import the engine, so it has these limits from the model.
func TestTheFlagsAllowWhatAShardCanStore(t *testing.T) {
	if cluster.MaxKey != shard.MaxKey || cluster.MaxValue != shard.MaxValue {
		t.Errorf("the flags allow %d and %d bytes, and a shard %d and %d", cluster.MaxKey, cluster.MaxValue, shard.MaxKey, shard.MaxValue)
	}
}
