// Package savefile writes backups: dumps, and the leaders' state.
//
// Invariants:
//   - A file gets its name only once it is whole and on disk, so a failed
//     backup leaves an earlier one as it was.
//   - A backup into a directory never replaces or removes a file.
package savefile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// timeLayout sorts by time, and has no character that a shell or a file system
// would object to.
const timeLayout = "20060102T150405.000Z"

// Write saves all that write writes, readable by its owner alone, and returns
// the file's path.
//
// If path is a directory or ends in a slash, the file is a new one in that
// directory. Its name is pattern with the time in place of the "*".
func Write(path, pattern string, write func(io.Writer) error) (string, error) {
	info, err := os.Stat(path)
	switch {
	case strings.HasSuffix(path, "/"), err == nil && info.IsDir():
		return addTo(path, pattern, time.Now(), write)
	case err == nil && !info.Mode().IsRegular():
		// A pipe or a device must be written to, not replaced.
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return "", err
		}
		return path, errors.Join(write(f), f.Close())
	}
	target, err := filepath.EvalSymlinks(path)
	if err != nil {
		target = path
	}
	return path, publish(filepath.Dir(target), write, func(whole string) error { return os.Rename(whole, target) })
}

// addTo writes a file into dir under a name that no other has.
func addTo(dir, pattern string, at time.Time, write func(io.Writer) error) (path string, _ error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	err := publish(dir, write, func(whole string) error {
		for ; ; at = at.Add(time.Millisecond) {
			path = filepath.Join(dir, strings.Replace(pattern, "*", at.UTC().Format(timeLayout), 1))
			// Unlike a rename, a link fails if the name is taken.
			if err := os.Link(whole, path); err == nil {
				return os.Remove(whole)
			}
			// If the name is free, this file system has no links.
			if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
				return os.Rename(whole, path)
			} else if err != nil {
				return err
			}
		}
	})
	return path, err
}

// publish writes a hidden file in dir and, once that is on disk, has rename
// give it its real name.
func publish(dir string, write func(io.Writer) error, rename func(whole string) error) error {
	f, err := os.CreateTemp(dir, ".ring-*.partial")
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot create a file in %q: %w", dir, cause.Err)
	} else if err != nil {
		return err
	}
	if err = write(f); err == nil {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = rename(f.Name())
	}
	if err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	// This makes the new name durable, where the file system allows it.
	if d, err := os.Open(dir); err == nil {
		_, _ = d.Sync(), d.Close()
	}
	return nil
}
