package transfer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
)

type fakeCluster struct {
	memgests []admin.Memgest
	mu       sync.Mutex
	keys     map[string]record
	puts     int
	// fail, if set, says how the nth put ends.
	fail func(n int) error
}

func (f *fakeCluster) Memgests(context.Context) ([]admin.Memgest, error) { return f.memgests, nil }

func (f *fakeCluster) CreateMemgest(_ context.Context, name, scheme string, o admin.CreateOptions) error {
	f.memgests = append(f.memgests, admin.Memgest{Name: name, Scheme: scheme, Evictable: o.Evictable})
	return nil
}

func (f *fakeCluster) put(_ context.Context, r record) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.puts++; f.fail != nil && f.fail(f.puts) != nil {
		return f.fail(f.puts)
	}
	f.keys[r.key] = r
	return nil
}

// load feeds data through a file or a pipe, and returns the messages.
func (f *fakeCluster) load(t *testing.T, c LoadCmd, data []byte, piped bool) (string, error) {
	var in, w *os.File
	var err error
	if piped {
		if in, w, err = os.Pipe(); err == nil {
			go func() { _, _ = w.Write(data); _ = w.Close() }()
		}
	} else {
		path := filepath.Join(t.TempDir(), "input")
		if err = os.WriteFile(path, data, 0o600); err == nil {
			in, err = os.Open(path)
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = in.Close() }()
	var messages strings.Builder
	c.console.stderr, f.keys = &messages, map[string]record{}
	err = c.load(t.Context(), in, f, f.put)
	return messages.String(), err
}

func TestVersion1Loads(t *testing.T) {
	f := &fakeCluster{memgests: []admin.Memgest{{Name: "rep3", Scheme: "rep(3)"}, {Name: "srs32", Scheme: "srs(3,2)"}}}
	messages, err := f.load(t, LoadCmd{}, version1(t), false)
	if want := "created memgest \"cache\" as \"rep(1)\"\nloaded 4 keys\n"; err != nil || messages != want {
		t.Fatalf("got %q, %v", messages, err)
	}
	if f.memgests[2] != (admin.Memgest{Name: "cache", Scheme: "rep(1)", Evictable: true}) {
		t.Errorf("created %+v", f.memgests[2])
	}
	for _, want := range version1Records {
		if !sameRecord(f.keys[want.key], want) {
			t.Errorf("got %+v, want %+v", f.keys[want.key], want)
		}
	}
}

func TestMemgestWithAnotherMeaningIsRefused(t *testing.T) {
	for want, have := range map[string]admin.Memgest{
		`"srs(3,2)" in the dump and "srs(2,1)" in the cluster`: {Name: "srs32", Scheme: "srs(2,1)"},
		"may evict": {Name: "srs32", Scheme: "srs(3,2)", Evictable: true},
	} {
		f := &fakeCluster{memgests: []admin.Memgest{have}}
		if _, err := f.load(t, LoadCmd{}, version1(t), false); err == nil || !strings.Contains(err.Error(), want) || f.puts > 0 || len(f.memgests) > 1 {
			t.Errorf("got %v after %d puts, with %v", err, f.puts, f.memgests)
		}
		if _, err := f.load(t, LoadCmd{Memgest: "srs32"}, version1(t), false); err != nil || f.keys["session:1"].memgest != "srs32" {
			t.Errorf("with --memgest: %v, %v", err, f.keys)
		}
	}
}

func TestBadInputSaysWhetherItHadAnEffect(t *testing.T) {
	whole := version1(t)
	cut := whole[:bytes.Index(whole, []byte(`{"end"`))]
	f := new(fakeCluster)
	if _, err := f.load(t, LoadCmd{}, cut, false); !errors.Is(err, errTruncated) || errors.Is(err, ring.ErrUnknown) || f.puts > 0 || f.memgests != nil {
		t.Errorf("a file: %v after %d puts", err, f.puts)
	}
	if _, err := f.load(t, LoadCmd{}, cut, true); !errors.Is(err, errTruncated) || !errors.Is(err, ring.ErrUnknown) || !strings.Contains(err.Error(), "4 keys") {
		t.Errorf("a pipe: %v", err)
	}
	_, err := f.load(t, LoadCmd{}, []byte(lineExample+"\n"+`{"key":"a","value":"b","memgest":"typo"}`), false)
	if !errors.Is(err, ring.ErrNoMemgest) || !strings.HasPrefix(err.Error(), "line 2: ") || len(f.keys) > 0 {
		t.Errorf("an unknown memgest: %v, with %v", err, f.keys)
	}
}

func TestLaterLinesWinWhenWritesAreRepeated(t *testing.T) {
	var input []byte
	for i := range 20000 {
		input = fmt.Appendf(input, `{"key":"%d","value":"%d"}`+"\n", i%500, i/500)
	}
	f := &fakeCluster{fail: func(n int) error {
		if n%7 == 0 && n < 5000 && n/7%200 < 4 {
			return ring.ErrUnknown
		}
		return nil
	}}
	if _, err := f.load(t, LoadCmd{}, input, true); err != nil || len(f.keys) != 500 || f.puts == 20000 {
		t.Fatalf("%d keys after %d puts: %v", len(f.keys), f.puts, err)
	}
	for key, r := range f.keys {
		if string(r.value) != "39" {
			t.Errorf("%s is %s", key, r.value)
		}
	}

	f.fail = func(int) error { return ring.ErrOutOfMemory }
	if _, err := f.load(t, LoadCmd{}, input, false); !errors.Is(err, ring.ErrOutOfMemory) || !strings.HasPrefix(err.Error(), "line ") {
		t.Errorf("a full cluster: %v", err)
	}
}

func TestFailedDumpNeverLooksWhole(t *testing.T) {
	healthy := admin.Status{Health: admin.OK, Memgests: []admin.Memgest{{Name: "m", Scheme: "rep(2)"}}}
	lost := admin.Status{Health: admin.Lost, Memgests: healthy.Memgests}
	item := ring.Item{Key: "k", Value: bytes.Repeat([]byte("v"), 1<<20), Memgest: "m", Deadline: time.UnixMilli(4102444800000)}
	for name, tc := range map[string]struct {
		before, after admin.Status
		last          ring.Item
		err           error
	}{
		"whole":       {healthy, healthy, item, nil},
		"lost before": {lost, healthy, item, nil},
		"lost during": {healthy, lost, item, nil},
		"scan fails":  {healthy, healthy, item, ring.ErrUnavailable},
		"new memgest": {healthy, healthy, ring.Item{Memgest: "new"}, nil},
	} {
		run := func(file string, out io.Writer) error {
			next := tc.before
			status := func(context.Context) (now admin.Status, _ error) { now, next = next, tc.after; return now, nil }
			items := func(yield func(ring.TypedItem, error) bool) {
				_ = yield(ring.TypedItem{Item: item, Type: "string"}, nil) && yield(ring.TypedItem{Item: tc.last, Type: "string"}, tc.err)
			}
			return (&DumpCmd{File: file, console: console{io.Discard}}).dump(t.Context(), status, items, out)
		}
		path := filepath.Join(t.TempDir(), "dump")
		if err := os.WriteFile(path, []byte("older"), 0o600); err != nil {
			t.Fatal(err)
		}
		var streamed bytes.Buffer
		toFile, toStream := run(path, nil), run("", &streamed)
		records, unreadable := decodeAll(streamed.Bytes())
		saved, _ := os.ReadFile(path)
		if files, _ := os.ReadDir(filepath.Dir(path)); len(files) != 1 {
			t.Errorf("%s: left %v", name, files)
		}
		if name != "whole" {
			if toFile == nil || toStream == nil || unreadable == nil || string(saved) != "older" {
				t.Errorf("%s: got %v, %v and %v, and the file has %.20q", name, toFile, toStream, unreadable, saved)
			}
		} else if err := errors.Join(toFile, toStream, unreadable); err != nil || len(records) != 2 || records[1].deadline != 4102444800000 || !bytes.Equal(saved, streamed.Bytes()) {
			t.Errorf("%s: %d records, %v", name, len(records), err)
		}
	}
}

func TestEmptyClusterNeverReplacesADumpWithKeys(t *testing.T) {
	dir := t.TempDir()
	last := filepath.Join(dir, "last.jsonl")
	if err := os.WriteFile(last, version1(t), 0o600); err != nil {
		t.Fatal(err)
	}
	var printed strings.Builder
	dump := func(file string) error {
		status := func(context.Context) (admin.Status, error) { return admin.Status{Health: admin.OK}, nil }
		return (&DumpCmd{File: file, console: console{io.Discard}}).dump(t.Context(), status, func(func(ring.TypedItem, error) bool) {}, &printed)
	}
	if err := dump(last); err == nil || !strings.Contains(err.Error(), "not replaced") {
		t.Errorf("onto the last dump: %v", err)
	}
	if err := dump(dir); err != nil || !strings.HasPrefix(printed.String(), filepath.Join(dir, "keys-")) {
		t.Errorf("into its directory: %q, %v", printed.String(), err)
	}
	if err := dump(strings.TrimSpace(printed.String())); err != nil {
		t.Errorf("onto a dump with no keys: %v", err)
	}
	if saved, _ := os.ReadFile(last); !bytes.Equal(saved, version1(t)) {
		t.Errorf("the last dump is now %q", saved)
	}
}

func TestDumpLoadedOverKeysWarns(t *testing.T) {
	for _, ifAbsent := range []bool{false, true} {
		f := &fakeCluster{memgests: []admin.Memgest{{Name: "rep3", Scheme: "rep(3)", Keys: 7}}}
		messages, err := f.load(t, LoadCmd{IfAbsent: ifAbsent}, version1(t), false)
		if err != nil || strings.Contains(messages, "warning: the cluster has 7 keys") == ifAbsent {
			t.Errorf("with --if-absent %v: %q, %v", ifAbsent, messages, err)
		}
	}
}

func TestSourcePasswords(t *testing.T) {
	t.Setenv("RING_IMPORT_PASSWORD", "from-env")
	for source, want := range map[string]string{
		"127.0.0.1:7000":                       "127.0.0.1:7000 0  from-env",
		"redis://app:s%40cret@127.0.0.1:1/3":   "127.0.0.1:1 3 app s@cret",
		"rediss://app@localhost":               "localhost:6379 0 app from-env",
		"redis://:secret@127.0.0.1:port":       "",
		"redis://:secret%zz@127.0.0.1":         "",
		"redis://app:123#secret@127.0.0.1":     "127.0.0.1:6379 0 app 123#secret",
		"redis://:sec/secret@127.0.0.1":        "127.0.0.1:6379 0  sec/secret",
		"valkey://localhost/2?read_timeout=5s": "localhost:6379 2  from-env",
		"localhost":                            "localhost:6379 0  from-env",
		"redis://[::1%25lo]:1":                 "[::1%lo]:1 0  from-env",
		"unix:///run/redis.sock?db=1":          "/run/redis.sock 1  from-env",
		"rdma://127.0.0.1:1":                   "",
		"":                                     "",
		"http://:secret@127.0.0.1":             "",
		"redis://127.0.0.1/0?password=secret":  "",
	} {
		o, err := parseSource(source)
		if err != nil {
			if want != "" || strings.Contains(err.Error(), "secret") {
				t.Errorf("%s: %v", source, err)
			}
		} else if got := fmt.Sprintf("%s %d %s %s", o.Addr, o.DB, o.Username, o.Password); got != want {
			t.Errorf("%s: got %q, want %q", source, got, want)
		}
	}
}
