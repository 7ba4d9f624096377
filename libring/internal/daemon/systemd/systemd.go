// Package systemd tells a service manager how a daemon stands.
//
// READY=1 means that the daemon serves, or that it lacks only other processes.
// Hosts start in any order, so waiting for those would stall a boot, and
// deadlock whoever starts hosts one by one. A daemon that the cluster refuses is
// never ready, and its start times out.
//
// A daemon whose main loop is stuck must look stuck to systemd. So everything
// but STOPPING=1 is sent only after that loop has reported its condition: the
// watchdog then fires, and no timeout is extended.
package systemd

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/ringkv/ring/libring/internal/model/vitals"
)

const (
	startingPace = 50 * time.Millisecond
	steadyPace   = time.Second
	// extension is how long a start or a stop may take after the latest reading.
	extension = 30 * time.Second
)

// Report runs until ctx ends. The daemon has been asked to stop once stopping is
// closed. Without NOTIFY_SOCKET it returns at once.
func Report(ctx context.Context, stopping <-chan struct{}, read func(context.Context) (vitals.Condition, error), log *slog.Logger) {
	if os.Getenv("NOTIFY_SOCKET") == "" {
		return
	}
	r := reporter{log: log}
	pace := steadyPace
	if limit, err := daemon.SdWatchdogEnabled(false); err != nil {
		log.Warn("cannot read systemd's watchdog settings", "error", err)
	} else if limit > 0 {
		r.watchdog, pace = true, min(pace, limit/4)
	}
	for {
		bounded, cancel := context.WithTimeout(ctx, steadyPace)
		condition, err := read(bounded)
		cancel()
		if err == nil {
			r.send(r.notifications(condition))
		}
		pause := pace
		if !r.ready && condition.Phase != vitals.Refused {
			pause = min(pause, startingPace)
		}
		select {
		case <-time.After(pause):
		case <-stopping:
		case <-ctx.Done():
		}
		select {
		case <-stopping:
			stopping, r.stopping = nil, true
			r.send([]string{daemon.SdNotifyStopping})
		default:
		}
		if ctx.Err() != nil {
			return
		}
	}
}

// reporter remembers what the manager has been told.
type reporter struct {
	log                               *slog.Logger
	watchdog, ready, stopping, warned bool
	status                            string
}

// notifications returns what to tell systemd after a reading, as KEY=VALUE lines.
func (r *reporter) notifications(c vitals.Condition) (lines []string) {
	// Quoting keeps a name or a peer's words from starting a line of their own.
	if quoted := strconv.Quote(c.String()); quoted != r.status {
		r.status = quoted
		lines = append(lines, "STATUS="+strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`))
	}
	switch {
	case r.stopping || !r.ready && c.Phase == vitals.Starting:
		lines = append(lines, fmt.Sprint("EXTEND_TIMEOUT_USEC=", extension.Microseconds()))
	case !r.ready && (c.Phase == vitals.Ready || c.Phase == vitals.Waiting):
		r.ready, lines = true, append(lines, daemon.SdNotifyReady)
	}
	if r.watchdog {
		lines = append(lines, daemon.SdNotifyWatchdog)
	}
	return lines
}

func (r *reporter) send(lines []string) {
	if len(lines) == 0 {
		return
	}
	if _, err := daemon.SdNotify(false, strings.Join(lines, "\n")); err != nil {
		if !r.warned {
			r.log.Warn("cannot notify systemd", "error", err)
		}
		r.warned, r.ready, r.status = true, false, "" // The next message repeats what was lost.
	}
}
