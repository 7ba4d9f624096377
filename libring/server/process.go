package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"runtime/metrics"
	"syscall"
	"time"

	"github.com/ringkv/ring/libring/internal/daemon/options"
	"github.com/ringkv/ring/libring/setting"
)

// runProcess calls run and exits: with 0 if it returns nil, 2 if its settings were
// wrong, and 1 otherwise. SIGTERM or SIGINT ends run's context, and a second
// signal exits at once. A daemon that is run with that context reports to
// systemd, if NOTIFY_SOCKET is set.
//
// It also tunes the garbage collector for a small resident size, unless GOGC
// is set.
func runProcess(source *options.Source, run func(context.Context, *slog.Logger) error) {
	level := &slog.HandlerOptions{Level: &source.Level}
	log := slog.New(slog.NewTextHandler(os.Stderr, level))
	if source.First.Logging.LogFormat == "json" {
		log = slog.New(slog.NewJSONHandler(os.Stderr, level))
	}
	slog.SetDefault(log)

	// A node's heap is mostly long-lived tables with no pointers, which cost
	// the collector nothing and would double the resident size at the default.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(10)
	}
	go returnBursts()

	ctx, stop := context.WithCancel(context.WithValue(context.Background(), ownsProcess{}, true))
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, syscall.SIGTERM, os.Interrupt)
	signal.Ignore(syscall.SIGPIPE) // A log's reader that goes away must not take the data along.
	go func() {
		<-signals
		stop()
		<-signals
		log.Warn("a second signal; exiting at once")
		os.Exit(1)
	}()

	err := run(ctx, log)
	if err == nil {
		log.Info("stopped")
		os.Exit(0)
	}
	fmt.Fprintf(os.Stderr, "%s: error: %v\n", filepath.Base(os.Args[0]), setting.Redact(source.First.Locate(err).Error(), os.Args[1:]))
	if _, usage := errors.AsType[options.UsageError](err); usage {
		os.Exit(2)
	}
	os.Exit(1)
}

// returnBursts gives the system back the buffers of a burst once it is over.
// The runtime would keep them for minutes, since a quiet node allocates too
// little to start a collection.
func returnBursts() {
	const (
		burst = 1 << 20 // allocated in one period
		// Buffer pools let go a period or two after their last use, which may
		// come long after they were filled.
		periodsToWatch = 3
		largeHeap      = 8 << 20
		largeHeapEvery = 10
	)
	samples := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/memory/classes/heap/objects:bytes"}}
	var allocated uint64
	quiet := periodsToWatch
	for range time.Tick(time.Second) {
		metrics.Read(samples)
		before := allocated
		if allocated = samples[0].Value.Uint64(); allocated-before >= burst {
			quiet = 0
			followHeapDown(time.Second)
			continue
		}
		quiet++
		if quiet <= periodsToWatch || quiet%largeHeapEvery == 0 && samples[1].Value.Uint64() >= largeHeap {
			debug.FreeOSMemory()
		}
	}
}

// followHeapDown gives the system back what a busy node's heap loses, for a while. When
// many small keys make way for a few large ones, a holder's locators leave the heap as
// fast as its blocks grow off it, and the runtime would return them far more slowly.
func followHeapDown(period time.Duration) {
	const looks, worthReturning = 10, 8 << 20
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/free:bytes"}}
	for range looks - 1 {
		time.Sleep(period / looks)
		metrics.Read(samples)
		live, free := samples[0].Value.Uint64(), samples[1].Value.Uint64()
		if free >= max(worthReturning, live/4) {
			debug.FreeOSMemory()
		}
	}
}
