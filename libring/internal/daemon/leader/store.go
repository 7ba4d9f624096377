package leader

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/ringkv/ring/libring/internal/daemon/leader/raftdb"
)

// layout is the version of a data directory's arrangement.
const layout = "1"

// termKey is where Raft keeps its term.
const termKey = "CurrentTerm"

// store is a leader's data directory: raft.db and snapshots/.
//
// Raft does not cope with a store that fails. It panics if it cannot save its term
// or read an entry, and after any other failure it goes on answering heartbeats as
// if all were well. So the store reports its first failure to fail, which shuts
// Raft down.
type store struct {
	*raftdb.DB
	snapshots *snapshotStore
	fail      func(error)
}

// damaged is the error for a file that does not hold what was written to it.
func damaged(file string, cause error) error {
	return &raftdb.DamageError{Cause: fmt.Errorf("%s is damaged: %w; move the directory aside. "+
		"If most of the leaders are sound, start this one with --join, and run ring-client leader remove and leader add for it. "+
		"Otherwise leave the data nodes running, run ring-client leader backup FILE, and start one leader with --restore FILE", file, cause)}
}

// openStore opens and checks a data directory, or makes one. afresh says that the
// operator means this leader to start with no state.
func openStore(dir, name string, afresh bool, log hclog.Logger) (*store, error) {
	db, err := openDB(dir, afresh)
	if err != nil {
		return nil, err
	}
	s := &store{DB: db, fail: func(error) {}}
	if err := s.prepare(dir, name, log); err != nil {
		_ = db.Close()
		return nil, err
	}
	return s, nil
}

func openDB(dir string, afresh bool) (db *raftdb.DB, err error) {
	path := filepath.Join(dir, "raft.db")
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		// snapshots/ is made after raft.db, so it shows that there was one.
		if left, err := os.ReadDir(filepath.Join(dir, "snapshots")); err == nil && (len(left) > 0 || !afresh) {
			return nil, damaged("raft.db", errors.New("it is missing"))
		}
	}
	if err = os.MkdirAll(dir, 0o700); err == nil {
		err = raftdb.Create(path)
	}
	if err == nil {
		db, err = raftdb.Open(path)
	}
	if errors.Is(err, raftdb.ErrLocked) {
		return nil, fmt.Errorf("%w; stop that one, or give each leader its own --data-dir", err)
	}
	return db, explain(err)
}

// explain turns an error of raft.db into damage, with the way out, or a writeError.
func explain(err error) error {
	if damage, ok := errors.AsType[*raftdb.DamageError](err); ok {
		return damaged("raft.db", damage.Cause)
	}
	if !isFailure(err) {
		return err
	}
	return &writeError{err}
}

func (s *store) prepare(dir, name string, log hclog.Logger) error {
	if err := s.claim("ring-layout", layout, "its layout has version %q and this release knows %q; run the release that wrote it, or a later one"); err != nil {
		return err
	}
	if err := s.claim("ring-name", name, "it belongs to leader %q, not %q; start it under its own name, or choose another --data-dir"); err != nil {
		return err
	}
	files, err := raft.NewFileSnapshotStoreWithLogger(dir, 2, log)
	if err != nil {
		return &writeError{err}
	}
	s.snapshots = &snapshotStore{FileSnapshotStore: files, dir: filepath.Join(dir, "snapshots"), store: s}
	covered, err := s.snapshots.check()
	if err != nil {
		return err
	}
	return s.checkLog(covered)
}

// claim stores want under key, unless something else is there.
func (s *store) claim(key, want, mismatch string) error {
	got, err := s.Get([]byte(key))
	switch {
	case errors.Is(err, raftdb.ErrNotFound):
		return s.Set([]byte(key), []byte(want))
	case err == nil && string(got) != want:
		return fmt.Errorf(mismatch, got, want)
	}
	return err
}

// checkLog requires every entry after those that the latest snapshot covers, and a
// term that is as late as theirs.
func (s *store) checkLog(covered uint64) error {
	term, err := s.GetUint64([]byte(termKey))
	if err != nil && !errors.Is(err, raftdb.ErrNotFound) {
		return err
	}
	last, err := s.LastIndex()
	for index := covered + 1; err == nil && index <= last; index++ {
		var entry raft.Log
		switch err = explain(s.GetLog(index, &entry)); {
		case errors.Is(err, raft.ErrLogNotFound):
			return damaged("raft.db or snapshots/", fmt.Errorf("entry %d is in neither", index))
		case err == nil && entry.Term > max(term, 1):
			return damaged("raft.db", fmt.Errorf("entry %d is of term %d, which is after its own term %d", index, entry.Term, term))
		}
	}
	return err
}

// found writes what raft.BootstrapCluster would, but the entry before the term. In
// Raft's order, a full disk between the two leaves a leader that counts as founded
// and knows no members.
func (s *store) found(group raft.Configuration) error {
	// Raft checks the members and makes the entry, in a store that is thrown away.
	trial, config := raft.NewInmemStore(), raft.DefaultConfig()
	config.LocalID = "trial"
	if err := raft.BootstrapCluster(config, trial, trial, raft.NewDiscardSnapshotStore(), nil, group); err != nil {
		return err
	}
	var first raft.Log
	if err := trial.GetLog(1, &first); err != nil {
		return err
	}
	if err := s.StoreLog(&first); err != nil {
		return err
	}
	return s.SetUint64([]byte(termKey), first.Term)
}

// report passes a failure of raft.db to fail, and returns it.
func (s *store) report(err error) error {
	if err = explain(err); isFailure(err) {
		s.fail(err)
	}
	return err
}

func isFailure(err error) bool {
	return err != nil && !errors.Is(err, raftdb.ErrNotFound) && !errors.Is(err, raft.ErrLogNotFound)
}

func (s *store) Set(key, value []byte) error { return s.report(s.DB.Set(key, value)) }

func (s *store) SetUint64(key []byte, n uint64) error { return s.report(s.DB.SetUint64(key, n)) }

func (s *store) Get(key []byte) ([]byte, error) {
	value, err := s.DB.Get(key)
	return value, s.report(err)
}

func (s *store) GetUint64(key []byte) (uint64, error) {
	n, err := s.DB.GetUint64(key)
	return n, s.report(err)
}

func (s *store) StoreLog(entry *raft.Log) error { return s.report(s.DB.StoreLog(entry)) }

func (s *store) StoreLogs(entries []*raft.Log) error { return s.report(s.DB.StoreLogs(entries)) }

func (s *store) DeleteRange(first, last uint64) error { return s.report(s.DB.DeleteRange(first, last)) }

// raftStore is the store as Raft's goroutines see it. Where Raft would answer an
// error with a panic, the goroutine ends instead. It must not go on as if the call
// had worked, and the failure has already begun to shut the others down.
type raftStore struct{ *store }

func (s raftStore) SetUint64(key []byte, n uint64) error {
	if err := s.store.SetUint64(key, n); err != nil {
		runtime.Goexit()
	}
	return nil
}

func (s raftStore) GetLog(index uint64, entry *raft.Log) error {
	err := s.report(s.DB.GetLog(index, entry))
	if isFailure(err) {
		runtime.Goexit()
	}
	return err
}
