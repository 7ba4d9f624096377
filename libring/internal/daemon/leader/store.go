package leader

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// layout is the version of a data directory's arrangement.
const layout = "1"

// store is a leader's data directory: raft.db and snapshots/.
type store struct {
	*raftboltdb.BoltStore
	snapshots raft.SnapshotStore
}

func openStore(dir, name string, log hclog.Logger) (_ *store, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("data directory %q: %w", dir, err)
		}
	}()
	const unwritable = "%w; give --data-dir a directory that this user can write"
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf(unwritable, err)
	}
	db, err := raftboltdb.New(raftboltdb.Options{
		Path:                    filepath.Join(dir, "raft.db"),
		BoltOptions:             &bbolt.Options{Timeout: time.Second},
		MsgpackUseNewTimeFormat: true,
	})
	if _, isPath := errors.AsType[*os.PathError](err); isPath {
		return nil, fmt.Errorf(unwritable, err)
	} else if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, errors.New("another process has it locked; stop that one, or give each leader its own --data-dir")
	} else if err != nil {
		return nil, fmt.Errorf("raft.db is damaged: %w; restore it from a backup", err)
	}
	s := &store{BoltStore: db}
	err = s.claim("ring-layout", layout, "its layout has version %q and this release knows %q; run the release that wrote it, or a later one")
	if err == nil {
		err = s.claim("ring-name", name, "it belongs to leader %q, not %q; start it under its own name, or choose another --data-dir")
	}
	if err == nil {
		s.snapshots, err = raft.NewFileSnapshotStoreWithLogger(dir, 2, log)
	}
	if err != nil {
		_ = db.Close()
		return nil, err
	}
	return s, nil
}

// claim stores want under key, unless something else is there.
func (s *store) claim(key, want, mismatch string) error {
	got, err := s.Get([]byte(key))
	switch {
	case errors.Is(err, raftboltdb.ErrKeyNotFound):
		return s.Set([]byte(key), []byte(want))
	case err == nil && string(got) != want:
		return fmt.Errorf(mismatch, got, want)
	}
	return err
}
