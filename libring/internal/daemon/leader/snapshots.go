package leader

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/hashicorp/raft"

	"github.com/ringkv/ring/libring/internal/daemon/leader/raftdb"
)

// snapshotKey holds the receipt of the latest snapshot.
const snapshotKey = "ring-snapshot"

// snapshotStore is Raft's snapshot directory, with checks that Raft lacks. Raft has
// a checksum for a snapshot's map but none for its index, term and members, and it
// passes over a snapshot that is unreadable or gone. So raft.db keeps a receipt
// for the latest.
type snapshotStore struct {
	*raft.FileSnapshotStore
	dir   string
	store *store
}

// receipt is a snapshot's index, and a checksum of all that Raft reads beside the map.
func receipt(index, term uint64, members raft.Configuration, membersIndex uint64) []byte {
	sum := sha256.Sum256(fmt.Appendf(nil, "%d %d %d %q", index, term, membersIndex, members.Servers))
	return append(binary.BigEndian.AppendUint64(nil, index), sum[:]...)
}

// check verifies the snapshot that Raft will start from, and returns its index, or
// zero if there is none.
func (s *snapshotStore) check() (covered uint64, err error) {
	// What a crash or a full disk left half written would take room for ever.
	entries, _ := os.ReadDir(s.dir) // List reports the error.
	for _, e := range entries {
		if strings.HasSuffix(e.Name(), ".tmp") {
			_ = os.RemoveAll(filepath.Join(s.dir, e.Name()))
		}
	}
	all, err := s.List()
	if err != nil {
		return 0, damaged("snapshots/", err)
	}
	var got []byte
	if len(all) > 0 {
		m := all[0]
		if err := s.checkFiles(m); err != nil {
			return 0, damaged(fmt.Sprintf("snapshot %q", m.ID), err)
		}
		covered, got = m.Index, receipt(m.Index, m.Term, m.Configuration, m.ConfigurationIndex)
	}
	// A later snapshot than the receipt's was made just before a crash, or by a
	// release that keeps no receipts.
	switch want, err := s.store.Get([]byte(snapshotKey)); {
	case errors.Is(err, raftdb.ErrNotFound):
	case err != nil:
		return 0, err
	case len(want) < 8:
		return 0, damaged("raft.db", errors.New("its record of the latest snapshot is unreadable"))
	case binary.BigEndian.Uint64(want) >= covered && !bytes.Equal(want, got):
		return 0, damaged("snapshots/", fmt.Errorf("the snapshot of entry %d is missing or changed", binary.BigEndian.Uint64(want)))
	}
	return covered, nil
}

func (s *snapshotStore) checkFiles(m *raft.SnapshotMeta) error {
	if m.Version != raft.SnapshotVersionMax || !strings.HasPrefix(m.ID, fmt.Sprintf("%d-%d-", m.Term, m.Index)) {
		return errors.New("its meta.json does not match its name")
	}
	_, state, err := s.FileSnapshotStore.Open(m.ID) // This verifies the map's checksum.
	if err != nil {
		return err
	}
	defer func() { _ = state.Close() }()
	size, err := io.Copy(io.Discard, state)
	if err == nil && size != m.Size {
		err = fmt.Errorf("it has %d bytes, and should have %d", size, m.Size)
	}
	return err
}

// Open stops the leader if a snapshot has been damaged since it started. It could
// otherwise never bring a standby up to date, and would not say why.
func (s *snapshotStore) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	m, state, err := s.FileSnapshotStore.Open(id)
	// A file that cannot be opened may just have been replaced by a later snapshot.
	if _, unopened := errors.AsType[*os.PathError](err); err != nil && !unopened {
		s.store.fail(damaged(fmt.Sprintf("snapshot %q", id), err))
	}
	return m, state, err
}

func (s *snapshotStore) Create(version raft.SnapshotVersion, index, term uint64, members raft.Configuration, membersIndex uint64, trans raft.Transport) (raft.SnapshotSink, error) {
	sink, err := s.FileSnapshotStore.Create(version, index, term, members, membersIndex, trans)
	if err != nil {
		return nil, s.store.report(err)
	}
	return &snapshotSink{sink, s.store, receipt(index, term, members, membersIndex)}, nil
}

type snapshotSink struct {
	raft.SnapshotSink
	store   *store
	receipt []byte
}

func (s *snapshotSink) Write(b []byte) (int, error) {
	n, err := s.SnapshotSink.Write(b)
	return n, s.store.report(err)
}

func (s *snapshotSink) Close() error {
	if err := s.SnapshotSink.Close(); err != nil {
		return s.store.report(err)
	}
	return s.store.Set([]byte(snapshotKey), s.receipt)
}
