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
	// settle is how long to wait after an event, so that a writer can finish.
	settle = 100 * time.Millisecond
	// poll is how often to look anyway, since some file systems send no events.
	poll = 30 * time.Second
	// retry is the time between attempts while a reload is refused.
	retry = time.Second
	// complainEvery is how often the log repeats such a refusal.
	complainEvery = 5 * time.Minute
	// maxLinks ends a loop of symbolic links.
	maxLinks = 40
)

// Follow keeps settings in step with their files until ctx ends. It starts from
// the files that the running settings were read from, and logs their warnings.
//
// It calls read whenever the files may have changed, or a signal comes. If they
// have changed, it calls the function that read returns, which puts the new
// settings in force or says why it cannot.
//
// A refusal can pass with no change to any file, as when a certificate becomes
// valid. So refused settings are tried again until they are adopted.
func Follow(ctx context.Context, last Files, signals <-chan os.Signal, log *slog.Logger, read func(*Files) (adopt func() error)) {
	last.logWarnings(log)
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
	var refused bool
	var complained time.Time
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
			complained = time.Time{} // Whoever sent it is looking for an answer.
			due.Reset(0)
		case <-due.C:
			names = watch(watcher, last.paths)
			var now Files
			adopt, changed := read(&now), now.sum != last.sum
			if changed || refused {
				err := adopt()
				if refused = err != nil; !refused {
					now.logWarnings(log)
				} else if changed || time.Since(complained) >= complainEvery {
					log.Error("cannot reload; the running settings stand", "error", err)
					complained = time.Now()
				}
			}
			if refused {
				due.Reset(retry)
			} else {
				due.Reset(poll)
			}
			if !slices.Equal(now.paths, last.paths) {
				due.Reset(settle)
			}
			last = now
		}
	}
}

func (f *Files) logWarnings(log *slog.Logger) {
	for _, warning := range f.Warnings {
		log.Warn("a setting may be a mistake", "warning", warning)
	}
}

// watch sets the watches for paths, and returns the names whose events count.
func watch(watcher *fsnotify.Watcher, paths []string) (names []string) {
	if watcher == nil {
		return nil
	}
	var dirs []string
	for _, path := range paths {
		for _, name := range pathEntries(path) {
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

// pathEntries returns the entries that decide what path means: each symbolic link on
// the way, and then the file or the first part that is missing.
func pathEntries(path string) (entries []string) {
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
