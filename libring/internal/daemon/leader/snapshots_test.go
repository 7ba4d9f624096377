package leader

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"
)

// snapshotted makes a data directory with snapshots of entries 5 and 10, and a log
// of entries 8 to 12. It returns the directory of the later snapshot too.
func snapshotted(t *testing.T) (dir, latest string) {
	dir = t.TempDir()
	s, err := openStore(dir, "a", false, raftLogger(quiet))
	must(t, err)
	must(t, s.SetUint64([]byte(termKey), 2))
	for index := uint64(8); index <= 12; index++ {
		must(t, s.StoreLog(&raft.Log{Index: index, Term: 2}))
	}
	_, encoder := raft.NewInmemTransport("")
	for _, index := range []uint64{5, 10} {
		members := raft.Configuration{Servers: []raft.Server{{ID: "a", Address: "10.0.0.1:7495"}}}
		sink, err := s.snapshots.Create(raft.SnapshotVersionMax, index, 2, members, 1, encoder)
		must(t, err)
		_, err = fmt.Fprint(sink, "the map as of ", index)
		must(t, err)
		must(t, sink.Close())
		latest = filepath.Join(dir, "snapshots", sink.ID())
	}
	must(t, s.Close())
	return dir, latest
}

// startingPoint opens a directory, and describes the snapshot that Raft would take.
func startingPoint(t *testing.T, dir string) (string, error) {
	s, err := openStore(dir, "a", false, raftLogger(quiet))
	if err != nil {
		if !strings.Contains(err.Error(), "is damaged") || !strings.Contains(err.Error(), "--restore") {
			t.Fatalf("the error gives no way out: %v", err)
		}
		return "", err
	}
	defer func() { must(t, s.Close()) }()
	all, err := s.snapshots.List()
	must(t, err)
	m, state, err := s.snapshots.Open(all[0].ID)
	must(t, err)
	b, err := io.ReadAll(state)
	must(t, err)
	return fmt.Sprint(m.Index, m.Term, m.Size, m.Configuration, m.ConfigurationIndex, string(b)), state.Close()
}

func TestADamagedSnapshotIsFoundOrHarmless(t *testing.T) {
	dir, latest := snapshotted(t)
	want, err := startingPoint(t, dir)
	must(t, err)
	for _, name := range []string{"meta.json", "state.bin"} {
		path := filepath.Join(latest, name)
		sound, err := os.ReadFile(path)
		must(t, err)
		spoilt := [][]byte{nil, sound[:len(sound)/2], make([]byte, len(sound))}
		for i := range sound {
			spoilt = append(spoilt, slices.Clone(sound))
			spoilt[len(spoilt)-1][i] ^= 1 // This bit turns a digit into another.
		}
		for _, file := range spoilt {
			must(t, os.WriteFile(path, file, 0o600))
			if got, err := startingPoint(t, dir); err == nil && got != want {
				t.Fatalf("with %s as %q, Raft would start from %s, not %s", name, bytes.TrimSpace(file), got, want)
			}
		}
		must(t, os.WriteFile(path, sound, 0o600))
	}
}

func TestMissingFilesAreDamage(t *testing.T) {
	for name, remove := range map[string]func(dir, latest string) string{
		"raft.db":             func(dir, _ string) string { return filepath.Join(dir, "raft.db") },
		"every snapshot":      func(dir, _ string) string { return filepath.Join(dir, "snapshots") },
		"the latest snapshot": func(_, latest string) string { return latest },
		"its map":             func(_, latest string) string { return filepath.Join(latest, "state.bin") },
	} {
		dir, latest := snapshotted(t)
		must(t, os.RemoveAll(remove(dir, latest)))
		if got, err := startingPoint(t, dir); err == nil {
			t.Errorf("without %s, Raft would start from %s", name, got)
		}
	}
}
