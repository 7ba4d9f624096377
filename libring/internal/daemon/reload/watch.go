package reload

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/fsnotify/fsnotify"
)

const (
	// settle is the quiet after an event, in which a writer may finish.
	settle = 100 * time.Millisecond
	// poll serves the file systems that send no events.
	poll = 30 * time.Second
	// maxLinks ends a loop of symbolic links.
	maxLinks = 40
)

// Follow calls read whenever the files that were last read may have changed, or
// a signal comes, until ctx ends. If they have changed, it calls the function
// that read returns.
func Follow(ctx context.Context, last Files, signals <-chan os.Signal, log *slog.Logger, read func(*Files) (adopt func())) {
	if len(last.paths) == 0 {
		return
	}
	var events <-chan fsnotify.Event
	var overflows <-chan error // An error means that events were lost.
	watcher, err := fsnotify.NewWatcher()
	if err != nil {
		log.Warn("cannot watch files for changes; checking them now and then instead", "every", poll, "error", err)
	} else {
		defer func() { _ = watcher.Close() }()
		events, overflows = watcher.Events, watcher.Errors
	}
	var names []string
	// The first look covers the time before the watches were set.
	for due := time.NewTimer(settle); ; {
		select {
		case <-ctx.Done():
			return
		case e := <-events:
			if slices.Contains(names, filepath.Clean(e.Name)) {
				due.Reset(settle)
			}
		case err := <-overflows:
			if err != nil {
				due.Reset(settle)
			}
		case <-signals:
			due.Reset(0)
		case <-due.C:
			due.Reset(poll)
			names = watch(watcher, last.paths)
			var now Files
			adopt := read(&now)
			if now.sum != last.sum {
				adopt()
			}
			if !slices.Equal(now.paths, last.paths) {
				due.Reset(settle)
			}
			last = now
		}
	}
}

// watch sets the watches for paths, and returns the names whose events count.
func watch(watcher *fsnotify.Watcher, paths []string) (names []string) {
	if watcher == nil {
		return nil
	}
	var dirs []string
	for _, path := range paths {
		for _, name := range trail(path) {
			names, dirs = append(names, name, filepath.Dir(name)), append(dirs, filepath.Dir(name))
			_ = watcher.Add(filepath.Dir(name)) // Polling covers what cannot be watched.
		}
	}
	for _, dir := range watcher.WatchList() {
		if !slices.Contains(dirs, dir) {
			_ = watcher.Remove(dir) // It may be gone.
		}
	}
	return names
}

// trail returns the entries that decide what path means: each symbolic link on
// the way, and then the file or the first part that is missing.
func trail(path string) (entries []string) {
	const separator = string(filepath.Separator)
	path, _ = filepath.Abs(path)
	at, rest := separator, strings.Split(path, separator)
	for len(rest) > 0 && len(entries) < maxLinks {
		next := filepath.Join(at, rest[0])
		rest = rest[1:]
		target, err := os.Readlink(next)
		switch {
		case os.IsNotExist(err):
			return append(entries, next)
		case err != nil:
			at = next
			continue
		case filepath.IsAbs(target):
			at = separator
		}
		entries, rest = append(entries, next), append(strings.Split(target, separator), rest...)
	}
	return append(entries, at)
}
