// Package raftdb keeps a leader's Raft log and votes in one file, and finds damage
// to that file instead of acting on it.
//
// The file is a bbolt database in the format of hashicorp/raft-boltdb, which has no
// checksums. This package adds one record, the seal: the sum of the checksums of all
// other records, rewritten in every transaction. Open compares it with the contents,
// and each later read is compared with what Open saw.
//
// Releases of cluster version 1 use raft-boltdb itself, and leave the seal as it
// was. So the seal names the transaction that wrote it, and counts only if that was
// the last. Otherwise Open can check just the structure, and the next write seals
// the file again.
package raftdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"sync"

	"github.com/hashicorp/go-msgpack/v2/codec"
	"github.com/hashicorp/raft"
	"github.com/zeebo/xxh3"
	"go.etcd.io/bbolt"
)

const (
	// logsBucket has the entries, under their big-endian indexes.
	logsBucket = "logs"
	// confBucket has the term, the vote and the leader's own keys.
	confBucket = "conf"
	// sealBucket sorts last, so damage that cuts the list of buckets short cannot
	// take the seal along with some contents and leave a file that passes.
	sealBucket = "seal"
)

var (
	sealRecord    = record{sealBucket, "seal"}
	paddingRecord = record{sealBucket, "padding"}
)

// ErrNotFound is Get's error for a key that was never set. Raft knows it by its text.
var ErrNotFound = errors.New("not found")

// DamageError says that the file does not hold what was written to it.
type DamageError struct{ Cause error }

func (e *DamageError) Error() string { return e.Cause.Error() }

// DB is a raft.LogStore and a raft.StableStore.
type DB struct {
	bolt *bbolt.DB

	mu sync.RWMutex
	// sums has the checksum of every entry and key, and total is their sum.
	sums  map[record]uint64
	total uint64
}

// record names one entry or key.
type record struct{ bucket, key string }

func entryAt(index uint64) record {
	return record{logsBucket, string(binary.BigEndian.AppendUint64(nil, index))}
}

func (r record) sum(value []byte) uint64 {
	return xxh3.HashSeed(value, xxh3.HashString(r.bucket+r.key))
}

// seal is stored as its two numbers and a checksum of them.
type seal struct{ transaction, total uint64 }

func (s seal) encode() []byte {
	b := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, s.transaction), s.total)
	return binary.BigEndian.AppendUint64(b, xxh3.Hash(b))
}

func (s *seal) decode(b []byte) error {
	if len(b) >= 16 {
		s.transaction, s.total = binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])
	}
	if !bytes.Equal(s.encode(), b) {
		return errors.New("its checksum is unreadable")
	}
	return nil
}

// Close releases the file.
func (db *DB) Close() error { return db.bolt.Close() }

// guard runs a bbolt transaction. Pages that are damaged while the file is open
// make bbolt panic, or fault on its memory map.
func guard(transaction func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if r := recover(); r != nil {
			err = &DamageError{fmt.Errorf("it has changed while in use: %v", r)}
		}
	}()
	return transaction()
}

// change sets a record, or deletes it if value is nil.
type change struct {
	record
	value []byte
}

// write makes some changes and seals the result, in one transaction.
func (db *DB) write(changes ...change) error {
	db.mu.Lock()
	defer db.mu.Unlock()
	total := db.total
	for _, c := range changes {
		total -= db.sums[c.record]
		if c.value != nil && c.bucket != sealBucket {
			total += c.sum(c.value)
		}
	}
	err := guard(func() error {
		return db.bolt.Update(func(tx *bbolt.Tx) error {
			for _, c := range append(changes, change{sealRecord, seal{uint64(tx.ID()), total}.encode()}) {
				bucket, err := tx.CreateBucketIfNotExists([]byte(c.bucket))
				if err == nil && c.value == nil {
					err = bucket.Delete([]byte(c.key))
				} else if err == nil {
					err = bucket.Put([]byte(c.key), c.value)
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	})
	if err != nil {
		return err
	}
	db.total = total
	for _, c := range changes {
		delete(db.sums, c.record)
		if c.value != nil && c.bucket != sealBucket {
			db.sums[c.record] = c.sum(c.value)
		}
	}
	return nil
}

func (db *DB) read(r record) (value []byte, err error) {
	db.mu.RLock()
	defer db.mu.RUnlock()
	want, exists := db.sums[r]
	if !exists {
		return nil, ErrNotFound
	}
	err = guard(func() error {
		return db.bolt.View(func(tx *bbolt.Tx) error {
			stored := tx.Bucket([]byte(r.bucket)).Get([]byte(r.key))
			if r.sum(stored) != want {
				return &DamageError{errors.New("a record has changed while in use")}
			}
			value = bytes.Clone(stored)
			return nil
		})
	})
	return value, err
}

// Reserve shows that the file can take this many more bytes, by writing and
// deleting them. bbolt keeps the pages for later entries.
func (db *DB) Reserve(size int) error {
	if err := db.write(change{paddingRecord, make([]byte, size)}); err != nil {
		return err
	}
	return db.write(change{paddingRecord, nil})
}

// Set stores a key.
func (db *DB) Set(key, value []byte) error {
	return db.write(change{record{confBucket, string(key)}, append([]byte{}, value...)})
}

// Get returns a key's value, or ErrNotFound.
func (db *DB) Get(key []byte) ([]byte, error) { return db.read(record{confBucket, string(key)}) }

// SetUint64 stores a number.
func (db *DB) SetUint64(key []byte, n uint64) error {
	return db.Set(key, binary.BigEndian.AppendUint64(nil, n))
}

// GetUint64 returns a number, or ErrNotFound.
func (db *DB) GetUint64(key []byte) (uint64, error) {
	value, err := db.Get(key)
	if err != nil {
		return 0, err
	}
	if len(value) != 8 {
		return 0, &DamageError{fmt.Errorf("%s is not a number", key)}
	}
	return binary.BigEndian.Uint64(value), nil
}

// StoreLog stores one entry.
func (db *DB) StoreLog(entry *raft.Log) error { return db.StoreLogs([]*raft.Log{entry}) }

// StoreLogs stores entries of distinct indexes, all or none.
func (db *DB) StoreLogs(entries []*raft.Log) error {
	changes := make([]change, len(entries))
	for i, entry := range entries {
		changes[i].record = entryAt(entry.Index)
		if err := codec.NewEncoderBytes(&changes[i].value, new(codec.MsgpackHandle)).Encode(entry); err != nil {
			return err
		}
	}
	return db.write(changes...)
}

// GetLog reads an entry, or returns raft.ErrLogNotFound.
func (db *DB) GetLog(index uint64, entry *raft.Log) error {
	value, err := db.read(entryAt(index))
	if errors.Is(err, ErrNotFound) {
		return raft.ErrLogNotFound
	} else if err != nil {
		return err
	}
	return decodeEntry(value, entry)
}

func decodeEntry(value []byte, entry *raft.Log) error {
	return codec.NewDecoderBytes(value, new(codec.MsgpackHandle)).Decode(entry)
}

// checkEntry finds what Raft would panic at, in a file that has no seal to go by.
func checkEntry(key, value []byte) error {
	var entry raft.Log
	err := decodeEntry(value, &entry)
	if err == nil && entry.Type == raft.LogConfiguration {
		err = codec.NewDecoderBytes(entry.Data, new(codec.MsgpackHandle)).Decode(new(raft.Configuration))
	}
	if err != nil || entry.Index == 0 || entry.Type > raft.LogConfiguration || entryAt(entry.Index).key != string(key) {
		return fmt.Errorf("the entry under key %x is unreadable", key)
	}
	return nil
}

// DeleteRange deletes the entries from first to last, both included.
func (db *DB) DeleteRange(first, last uint64) error {
	var changes []change
	for _, index := range db.indexes() {
		if first <= index && index <= last {
			changes = append(changes, change{entryAt(index), nil})
		}
	}
	return db.write(changes...)
}

// FirstIndex returns the lowest index, or zero if the log is empty.
func (db *DB) FirstIndex() (uint64, error) {
	if indexes := db.indexes(); len(indexes) > 0 {
		return indexes[0], nil
	}
	return 0, nil
}

// LastIndex returns the highest index, or zero if the log is empty.
func (db *DB) LastIndex() (uint64, error) {
	if indexes := db.indexes(); len(indexes) > 0 {
		return indexes[len(indexes)-1], nil
	}
	return 0, nil
}

// indexes lists the entries in order. Snapshots keep them to some hundreds.
func (db *DB) indexes() (indexes []uint64) {
	db.mu.RLock()
	defer db.mu.RUnlock()
	for r := range db.sums {
		if r.bucket == logsBucket {
			indexes = append(indexes, binary.BigEndian.Uint64([]byte(r.key)))
		}
	}
	slices.Sort(indexes)
	return indexes
}
