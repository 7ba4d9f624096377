package raftdb

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
)

// lockWait lets a process that is just exiting release the file.
const lockWait = time.Second

// ErrLocked means that another process has the file open.
var ErrLocked = errors.New("another process has it locked")

// Create makes an empty file at path, unless one is there. The file appears whole
// or not at all, so one that is short has been damaged since.
func Create(path string) error {
	dir, err := openLocked(filepath.Dir(path), os.O_RDONLY)
	if err != nil {
		return err
	}
	defer func() { _ = dir.Close() }()
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	draft := path + ".new"
	_ = os.Remove(draft) // A crash may have left one.
	defer func() { _ = os.Remove(draft) }()
	bolt, err := bbolt.Open(draft, 0o600, nil)
	if err != nil {
		return err
	}
	err = bolt.Update(func(tx *bbolt.Tx) error {
		_, logsErr := tx.CreateBucket([]byte(logsBucket))
		_, confErr := tx.CreateBucket([]byte(confBucket))
		return cmp.Or(logsErr, confErr)
	})
	if err := cmp.Or(err, bolt.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft, path); err != nil {
		return err
	}
	return dir.Sync()
}

// Open locks a file and checks all of it. It writes nothing.
func Open(path string) (*DB, error) {
	file, err := openLocked(path, os.O_RDWR)
	if err != nil {
		return nil, err
	}
	db := &DB{sums: map[record]uint64{}}
	if err := db.load(file); err != nil {
		_ = file.Close()
		return nil, &DamageError{err}
	}
	// bbolt takes the same lock on the same descriptor, and closes it.
	db.bolt, err = bbolt.Open(path, 0o600, &bbolt.Options{OpenFile: func(string, int, fs.FileMode) (*os.File, error) { return file, nil }})
	if err != nil {
		return nil, err
	}
	return db, nil
}

func openLocked(path string, flag int) (*os.File, error) {
	file, err := os.OpenFile(path, flag, 0)
	if err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(lockWait); ; time.Sleep(lockWait / 50) {
		switch err = syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); {
		case err == nil:
			return file, nil
		case !errors.Is(err, syscall.EWOULDBLOCK):
			return nil, errors.Join(err, file.Close())
		case time.Now().After(deadline):
			return nil, errors.Join(ErrLocked, file.Close())
		}
	}
}

// load takes the checksum of every record, and compares their total with the seal.
func (db *DB) load(file *os.File) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	var stored seal
	buckets, transaction, err := readPages(file, info.Size(), func(bucket string, key, value []byte) error {
		r := record{bucket, string(key)}
		switch {
		case r == sealRecord:
			return stored.decode(value)
		case r == paddingRecord:
			return nil
		case bucket == logsBucket:
			if err := checkEntry(key, value); err != nil {
				return err
			}
		case bucket != confBucket:
			return fmt.Errorf("it has a record %q in a bucket %q", key, bucket)
		}
		db.sums[r] = r.sum(value)
		db.total += db.sums[r]
		return nil
	})
	switch {
	case err != nil:
		return err
	case !slices.Contains(buckets, logsBucket) || !slices.Contains(buckets, confBucket):
		return errors.New("its log or its votes are missing")
	case stored.transaction > transaction || stored.transaction == transaction && stored.total != db.total:
		return errors.New("its contents fail their checksum")
	}
	return nil
}
