package leader

import (
	"context"
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/ringkv/ring/libring/internal/control"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/net/transport"
)

var settings = cluster.Settings{Shards: 3, Redundant: 2, Groups: 1, BlockSize: cluster.DefaultBlockSize, FailureTimeout: cluster.DefaultFailureTimeout}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func entry(t *testing.T, version, policyTerm, term uint64) *raft.Log {
	m := control.Found(1, settings)
	m.Version = version
	b, err := cluster.Marshal(m)
	must(t, err)
	return &raft.Log{Term: term, Data: b, Extensions: binary.BigEndian.AppendUint64(nil, policyTerm)}
}

func newFSM(t *testing.T) *fsm { return &fsm{fail: func(err error) { t.Error(err) }} }

func TestTheFSMTakesOnlyTheNextMapOfItsOwnTerm(t *testing.T) {
	f := newFSM(t)
	for _, c := range []struct{ version, policyTerm, term, latest uint64 }{
		{1, 1, 1, 1}, {1, 1, 1, 1}, {3, 1, 1, 1}, {2, 1, 3, 1}, {2, 3, 3, 2},
	} {
		before := f.latest.Load()
		refusal := f.Apply(entry(t, c.version, c.policyTerm, c.term))
		if after := f.latest.Load(); after.Version != c.latest || (refusal == nil) != (after != before) {
			t.Errorf("%+v: the map is %d, and Apply said %v", c, after.Version, refusal)
		}
	}
}

func TestASnapshotRestoresTheMap(t *testing.T) {
	f, snapshots := newFSM(t), raft.NewInmemSnapshotStore()
	for version := range uint64(3) {
		if version > 0 {
			f.Apply(entry(t, version, 1, 1))
		}
		snapshot, err := f.Snapshot()
		must(t, err)
		sink, err := snapshots.Create(raft.SnapshotVersionMax, version, 1, raft.Configuration{}, 0, nil)
		must(t, err)
		must(t, snapshot.Persist(sink))
		_, r, err := snapshots.Open(sink.ID())
		must(t, err)
		restored := newFSM(t)
		must(t, restored.Restore(r))
		if m := restored.latest.Load(); (m == nil) != (version == 0) || m != nil && m.Version != version {
			t.Errorf("map %d came back as %+v", version, m)
		}
	}
}

// runAlone runs a group of one until ctx ends.
func runAlone(ctx context.Context, t *testing.T, dir, name string) error {
	l := listen(t, "127.0.0.1:0")
	self := Peer{Name: name, Addr: l.Addr().String()}
	return Run(ctx, Config{Self: self, Peers: []Peer{self}, Listener: l, Dial: transport.Dial, DataDir: dir, Settings: settings, Log: quiet})
}

func TestADataDirectoryThatCannotBeUsed(t *testing.T) {
	edit := func(t *testing.T, dir string, change func(*store)) {
		stopped, cancel := context.WithCancel(t.Context())
		cancel()
		must(t, runAlone(stopped, t, dir, "a"))
		s, err := openStore(dir, "a", false, raftLogger(quiet))
		must(t, err)
		change(s)
		must(t, s.Close())
	}
	newer := []byte{byte(cluster.Latest) + 1, 0x80}
	for _, c := range []struct {
		name, want string
		prepare    func(t *testing.T, dir string)
	}{
		{"a file", "a directory that this user can write", func(t *testing.T, dir string) { must(t, os.WriteFile(dir, nil, 0o600)) }},
		{"locked", "another process has it locked", func(t *testing.T, dir string) {
			s, err := openStore(dir, "a", false, raftLogger(quiet))
			must(t, err)
			t.Cleanup(func() { _ = s.Close() })
		}},
		{"damaged", "raft.db is damaged", func(t *testing.T, dir string) {
			must(t, os.Mkdir(dir, 0o700))
			must(t, os.WriteFile(filepath.Join(dir, "raft.db"), make([]byte, 1<<16), 0o600))
		}},
		{"another leader's", `belongs to leader "b", not "a"`, func(t *testing.T, dir string) {
			edit(t, dir, func(s *store) { must(t, s.Set([]byte("ring-name"), []byte("b"))) })
		}},
		{"a newer layout", `layout has version "2"`, func(t *testing.T, dir string) {
			edit(t, dir, func(s *store) { must(t, s.Set([]byte("ring-layout"), []byte("2"))) })
		}},
		{"a newer entry", "run the release that wrote it", func(t *testing.T, dir string) {
			edit(t, dir, func(s *store) {
				last, err := s.LastIndex()
				must(t, err)
				must(t, s.StoreLog(&raft.Log{Index: last + 1, Term: 1, Data: newer}))
			})
		}},
		{"a newer snapshot", "run the release that wrote it", func(t *testing.T, dir string) {
			edit(t, dir, func(s *store) {
				_, encoder := raft.NewInmemTransport("")
				sink, err := s.snapshots.Create(raft.SnapshotVersionMax, 1, 1, raft.Configuration{}, 1, encoder)
				must(t, err)
				_, err = sink.Write(newer)
				must(t, err)
				must(t, sink.Close())
			})
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "data")
			c.prepare(t, dir)
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			if err := runAlone(ctx, t, dir, "a"); err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), dir) {
				t.Errorf("got %v", err)
			}
		})
	}
}
