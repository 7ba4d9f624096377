package leader

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/ringkv/ring/libring/internal/model/ctlmsg"
	"github.com/ringkv/ring/libring/internal/net/handshake"
)

// A leader that cannot write its data directory can neither vote nor store a map.
// It shuts Raft down, so that the others do not count on it, and tells whoever
// calls why. Once there is room it starts again from what is on the disk, just as a
// new process would.
const (
	// headroom must be free, both in raft.db and beside it, before it does. A
	// leader that came back for a few bytes would only fail again.
	headroom = 1 << 20
	// retryEvery is how often it looks.
	retryEvery = time.Second
)

// writeError is a failure to write the data directory.
type writeError struct{ cause error }

func (e *writeError) Unwrap() error { return e.cause }

func (e *writeError) Error() string {
	if e.full() {
		return fmt.Sprintf("%v; free at least %d MiB there", e.cause, 2*headroom>>20)
	}
	return fmt.Sprintf("%v; give --data-dir a directory that this user can write", e.cause)
}

// full goes by the text, because Raft and bbolt pass some errors on as text.
func (e *writeError) full() bool {
	for _, errno := range []syscall.Errno{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG} {
		if strings.Contains(e.cause.Error(), errno.Error()) {
			return true
		}
	}
	return false
}

// awaitRoom returns once the data directory takes a trial write, or ctx ends.
// Meanwhile the probe reports the failure.
func awaitRoom(ctx context.Context, c Config) {
	tick := time.NewTicker(retryEvery)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-c.Probe.pings:
		case <-tick.C:
			// If the directory is gone, opening the store says what that means.
			if err := trialWrite(c.DataDir); err == nil || errors.Is(err, os.ErrNotExist) {
				return
			}
		}
	}
}

func trialWrite(dir string) error {
	path := filepath.Join(dir, "trial.tmp")
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(path) }()
	_, err = file.Write(make([]byte, 2*headroom))
	return cmp.Or(err, file.Sync(), file.Close())
}

// excuse answers a hello during an outage. Any release takes the verdict for a
// reason to try another leader.
func excuse(name string, h handshake.Hello) handshake.Hello {
	return handshake.Hello{
		Kind: h.Kind, Version: ctlmsg.Version, From: idOf(name), To: h.From,
		Verdict: handshake.Standby, Sequence: handshake.DiskFailing,
	}
}

// freeBytes returns the room that this user has in a directory.
func freeBytes(dir string) int64 {
	var fs syscall.Statfs_t
	if syscall.Statfs(dir, &fs) != nil {
		return 0
	}
	return int64(fs.Bavail) * int64(fs.Bsize) //nolint:unconvert // Its type depends on the platform.
}
