package server

import (
	"context"
	"log/slog"
	"os"
	"sync/atomic"
	"time"

	"github.com/ringkv/ring/libring/internal/daemon/declared"
	"github.com/ringkv/ring/libring/internal/daemon/monitor"
	"github.com/ringkv/ring/libring/internal/daemon/options"
	"github.com/ringkv/ring/libring/internal/daemon/reload"
	"github.com/ringkv/ring/libring/internal/model/access"
	"github.com/ringkv/ring/libring/internal/net/handshake"
)

// daemon is what data nodes and leaders share: settings that follow their
// files, and what the monitoring shows of them.
type daemon struct {
	loader  options.Loader
	log     *slog.Logger
	startup *monitor.Startup

	firstFiles reload.Files
	current    atomic.Pointer[loaded]
	// refused is set while the latest attempt to reload has failed.
	refused atomic.Bool
	// unapplied counts the file's memgests and rules that the cluster refused.
	unapplied atomic.Int64
	// A reload sends on these. Each holds only the latest value not yet taken.
	newUsers chan access.Users
	reloaded chan struct{}
}

// loaded is the settings in force.
type loaded struct {
	*options.Snapshot
	at       time.Time
	warnings int
}

func newDaemon(loader options.Loader, id monitor.Identity, log *slog.Logger) (*daemon, error) {
	d := &daemon{
		loader: loader, log: log, startup: monitor.NewStartup(id),
		newUsers: make(chan access.Users, 1), reloaded: make(chan struct{}, 1),
	}
	first, err := loader.First(&d.firstFiles)
	if err != nil {
		return nil, err
	}
	d.current.Store(&loaded{first, time.Now(), len(d.firstFiles.Warnings)})
	return d, nil
}

// followFiles reloads until the returned function is called. It takes no
// context because a node must go on reloading during its handover at SIGTERM.
func (d *daemon) followFiles() (stop func()) {
	var hangups <-chan os.Signal
	if s := d.loader.Source(); s != nil {
		hangups = s.Hangups
	}
	ctx, stop := context.WithCancel(context.Background())
	go reload.Follow(ctx, d.firstFiles, hangups, d.log, func(files *reload.Files) func() error {
		next, err := d.loader.Next(files, d.current.Load().Snapshot)
		return func() error {
			if err == nil {
				d.adopt(&loaded{next, time.Now(), len(files.Warnings)})
			}
			d.refused.Store(err != nil)
			return err
		}
	})
	return stop
}

func (d *daemon) adopt(next *loaded) {
	d.current.Store(next)
	replace(d.newUsers, next.Users)
	replace(d.reloaded, struct{}{})
	if s := d.loader.Source(); s != nil {
		s.Level.Set(next.Flags.Logging.LogLevel)
		for key, running := range s.First.NeedRestart(next.Flags) {
			d.log.Warn("a changed setting takes a restart", "key", key, "running", running)
		}
	}
	d.log.Info("reloaded the configuration")
}

// replace puts v in c, in place of what is there. Only one goroutine may send on c.
func replace[T any](c chan T, v T) {
	select {
	case <-c:
	default:
	}
	c <- v
}

func (d *daemon) keyring() handshake.Keyring {
	return func() handshake.Keys { return d.current.Load().Keys }
}

// applyDeclared runs while a leader is active. It applies the file's memgests
// and rules at the start and after each reload.
//
// The cluster may refuse some, such as a rule for a memgest that has yet to be
// created. Those are tried again, and only those: applying the whole file again
// would undo what an operator has changed since with ring-client.
func (d *daemon) applyDeclared(ctx context.Context, ask declared.Ask) {
	const notReadyPause, refusedPause = 200 * time.Millisecond, 2 * time.Second
	defer d.unapplied.Store(0)
	pending := d.current.Load().Declared
	for {
		var again <-chan time.Time
		if refused, err := pending.Apply(ctx, ask, d.log); err != nil {
			d.log.Debug("the configuration's memgests and rules must wait", "error", err)
			again = time.After(notReadyPause)
		} else {
			pending = refused
			d.unapplied.Store(int64(refused.Len()))
			if refused.Len() > 0 {
				again = time.After(refusedPause)
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-d.reloaded:
			pending = d.current.Load().Declared
		case <-again:
		}
	}
}
