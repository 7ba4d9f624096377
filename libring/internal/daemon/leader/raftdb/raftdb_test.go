package raftdb

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
)

// store is what this package has in common with raft-boltdb, which releases of
// cluster version 1 use.
type store interface {
	raft.LogStore
	raft.StableStore
	Close() error
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openNew(t *testing.T, path string) store {
	t.Helper()
	must(t, Create(path))
	db, err := Open(path)
	must(t, err)
	db.bolt.NoSync = true
	return db
}

func openOld(t *testing.T, path string) store {
	t.Helper()
	db, err := raftboltdb.New(raftboltdb.Options{Path: path, NoSync: true, MsgpackUseNewTimeFormat: true})
	must(t, err)
	return db
}

// work does what Raft would: it appends, votes, and cuts the log at either end.
func work(t *testing.T, s store, rng *rand.Rand, steps, entrySize int) {
	t.Helper()
	for range steps {
		first, _ := s.FirstIndex()
		last, _ := s.LastIndex()
		switch n := rng.IntN(20); {
		case n == 0 && last > first+8:
			must(t, s.DeleteRange(first, first+rng.Uint64N((last-first)/2)))
		case n == 1 && last > first+8:
			must(t, s.DeleteRange(last-rng.Uint64N(4), last))
		case n < 4:
			must(t, s.SetUint64([]byte("term"), rng.Uint64()))
		default:
			must(t, s.StoreLog(&raft.Log{Index: last + 1, Term: 1, Data: bytes.Repeat([]byte{byte(n)}, rng.IntN(entrySize))}))
		}
	}
}

func contents(t *testing.T, s store) string {
	t.Helper()
	var b strings.Builder
	term, _ := s.GetUint64([]byte("term"))
	first, _ := s.FirstIndex()
	last, _ := s.LastIndex()
	fmt.Fprintln(&b, term)
	for index := first; index <= last; index++ {
		var entry raft.Log
		err := s.GetLog(index, &entry)
		fmt.Fprintln(&b, err, entry.Index, entry.Term, entry.Type, string(entry.Data))
	}
	return b.String()
}

func TestOldAndNewReleasesTakeTurnsWithOneFile(t *testing.T) {
	path, rng, want := filepath.Join(t.TempDir(), "raft.db"), rand.New(rand.NewPCG(1, 1)), ""
	for turn := range 30 {
		s := []func(*testing.T, string) store{openNew, openNew, openOld}[turn%3](t, path)
		if turn > 0 && contents(t, s) != want {
			t.Fatalf("turn %d reads other contents than were written", turn)
		}
		work(t, s, rng, 100, []int{100, 2000, 20000, 100}[turn%4])
		want = contents(t, s)
		must(t, s.Close())
	}
}

// damages calls try with a file that is cut short at each page, has each page
// zeroed or swapped with the next, or has a bit flipped.
func damages(sound []byte, try func(how string, file []byte)) {
	page, rng := os.Getpagesize(), rand.New(rand.NewPCG(2, 2))
	for at := 0; at < len(sound); at += page {
		try(fmt.Sprint("cut at ", at), sound[:at])
		try(fmt.Sprint("cut at ", at+100), sound[:at+100])
		try(fmt.Sprint("zeroed at ", at), slices.Concat(sound[:at], make([]byte, page), sound[at+page:]))
		if at+2*page <= len(sound) {
			try(fmt.Sprint("swapped at ", at), slices.Concat(sound[:at], sound[at+page:][:page], sound[at:][:page], sound[at+2*page:]))
		}
		// The start of a page has its structure, so try each byte there.
		for i := range min(120, len(bytes.TrimRight(sound[at:][:page], "\x00"))) {
			if i >= 100 {
				i = rng.IntN(page)
			}
			file := slices.Clone(sound)
			file[at+i] ^= 1 << rng.IntN(8)
			try(fmt.Sprint("flipped at ", at+i), file)
		}
	}
}

func TestDamageIsFoundOrHarmless(t *testing.T) {
	for name, open := range map[string]func(*testing.T, string) store{"sealed": openNew, "from an old release": openOld} {
		t.Run(name, func(t *testing.T) {
			path, rng := filepath.Join(t.TempDir(), "raft.db"), rand.New(rand.NewPCG(3, 3))
			s := open(t, path)
			work(t, s, rng, 40, 500)
			want := contents(t, s)
			must(t, s.Close())
			sound, err := os.ReadFile(path)
			must(t, err)
			found := 0
			damages(sound, func(how string, file []byte) {
				must(t, os.WriteFile(path, file, 0o600))
				db, err := Open(path)
				if _, isDamage := errors.AsType[*DamageError](err); isDamage {
					found++
					return
				}
				must(t, err)
				// Only the seal can show a flipped bit within a value.
				if contents(t, db) != want && (name == "sealed" || !strings.HasPrefix(how, "flipped")) {
					t.Fatalf("%s: the file opens with other contents", how)
				}
				db.bolt.NoSync = true
				work(t, db, rng, 2, 500)
				must(t, db.Close())
				must(t, openNew(t, path).Close())
			})
			t.Logf("%d kinds of damage to %d bytes were refused", found, len(sound))
		})
	}
}

// bbolt writes its two headers in turn, and would open this file at the term before.
func TestADamagedHeaderDoesNotTakeBackAVote(t *testing.T) {
	path := filepath.Join(t.TempDir(), "raft.db")
	for term := range uint64(2) {
		s := openNew(t, path)
		must(t, s.SetUint64([]byte("term"), term))
		must(t, s.Close())
		for header := range 2 {
			file, err := os.ReadFile(path)
			must(t, err)
			clear(file[header*os.Getpagesize():][:headerSize+metaSize])
			must(t, os.WriteFile(path+".damaged", file, 0o600))
			if _, err := Open(path + ".damaged"); err == nil {
				t.Fatalf("in term %d, the file opens without header %d", term, header)
			}
		}
	}
}

func TestDamageWhileTheFileIsOpen(t *testing.T) {
	for name, spoil := range map[string]func([]byte) []byte{
		"a value changes": func(b []byte) []byte { return bytes.ReplaceAll(b, []byte("precious"), []byte("previous")) },
		"zeroed": func(b []byte) []byte {
			return append(b[:2*os.Getpagesize():2*os.Getpagesize()], make([]byte, len(b))...)
		},
		"cut short": func(b []byte) []byte { return b[:2*os.Getpagesize()] },
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "raft.db")
			s := openNew(t, path)
			must(t, s.StoreLog(&raft.Log{Index: 1, Data: []byte("precious")}))
			file, err := os.ReadFile(path)
			must(t, err)
			must(t, os.WriteFile(path, spoil(file), 0o600))
			var entry raft.Log
			if _, isDamage := errors.AsType[*DamageError](s.GetLog(1, &entry)); !isDamage {
				t.Errorf("the entry reads as %q", entry.Data)
			}
			must(t, s.Close())
		})
	}
}
