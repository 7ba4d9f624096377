package server

import (
	"cmp"
	"context"
	"log/slog"
	"runtime/debug"

	"github.com/ringkv/ring/libring/internal/daemon/leader"
	"github.com/ringkv/ring/libring/internal/daemon/monitor"
	"github.com/ringkv/ring/libring/internal/daemon/options"
	"github.com/ringkv/ring/libring/internal/net/transport"
)

// RunLeader runs a leader. When ctx ends, it hands leadership to another and
// returns nil.
func RunLeader(ctx context.Context, config LeaderConfig, log *slog.Logger) error {
	log = cmp.Or(log, slog.Default())
	shown := monitor.Identity{Name: config.Name, Role: options.LeaderRole, Version: version()}
	d, err := newDaemon(options.LeaderLoader(config), shown, log)
	if err != nil {
		return err
	}
	checked, err := options.CheckLeader(config, d.current.Load().Snapshot)
	if err != nil {
		return err
	}
	limitLeaderMemory(config.MaxMemory)
	stopFollowing := d.followFiles()
	defer stopFollowing()
	stopMonitoring, err := d.monitor(ctx, checked.HTTP, config.Security, config.Monitoring)
	if err != nil {
		return unlessStopped(err)
	}
	defer stopMonitoring()
	listener, err := d.listen(ctx, checked.Listener)
	if err != nil {
		return unlessStopped(err)
	}

	if len(checked.Peers) == 0 {
		checked.Self.Addr = checked.Listener.String()
		checked.Peers = []options.Peer{checked.Self}
	}
	c := leader.Config{
		DataDir: config.DataDir, Settings: checked.Settings, Self: leader.Peer(checked.Self),
		Join: config.Join, Restore: checked.Restore, RestoreWithout: config.RestoreWithout,
		Listener: d.keyring().Listener(listener), Dial: d.keyring().Dialer(transport.Dial),
		WhileActive: d.applyDeclared, Probe: leader.NewProbe(), Log: log, ScrubInterval: config.ScrubInterval,
	}
	for _, peer := range checked.Peers {
		c.Peers = append(c.Peers, leader.Peer(peer))
	}
	if len(c.Peers)%2 == 0 && !c.Join {
		log.Warn("an even number of leaders survives no more failures than one fewer; run 1, 3 or 5", "leaders", len(c.Peers))
	}
	shown.Name = c.Self.Name
	d.startup.Become(monitor.Leader(shown, c.Probe))
	log.Info("started", "name", c.Self.Name, "role", "leader", "addr", c.Self.Addr, "data_dir", c.DataDir, "version", version())
	return leader.Run(ctx, c)
}

// limitLeaderMemory sets the garbage collector's limit from --max-memory.
func limitLeaderMemory(limit Size) {
	// Below the runtime's own needs the collector would never rest.
	const least = 16 << 20
	if limit != 0 {
		debug.SetMemoryLimit(max(int64(limit), least))
	} else if size, err := defaultMemory(); err == nil {
		// A limit that GOMEMLIMIT or the program has set stands if it is lower.
		debug.SetMemoryLimit(min(int64(size), debug.SetMemoryLimit(-1)))
	}
}
