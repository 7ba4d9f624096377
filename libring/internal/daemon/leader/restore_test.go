package leader

import (
	"compress/gzip"
	"context"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/ringkv/ring/libring/internal/control"
	"github.com/ringkv/ring/libring/internal/model/backup"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

func formed(t *testing.T) *cluster.Map {
	file, err := os.ReadFile("../../model/backup/testdata/version1.backup")
	must(t, err)
	b, err := backup.Decode(file)
	must(t, err)
	return b.Map
}

func TestTheRollCallFollowsTheLatestMap(t *testing.T) {
	old := formed(t)
	call := rollCall{latest: old, answered: map[cluster.NodeID]bool{}, names: map[string]string{}}
	first := *old.Node(old.Groups[0].Seats[0].Owner.Node)
	expect := func(ended []cluster.NodeID, wantDead int, wantAwaited ...string) {
		t.Helper()
		if dead, awaited := call.absent(ended); len(dead) != wantDead || !slices.Equal(awaited, wantAwaited) {
			t.Fatalf("dead are %v, and awaited %v", dead, awaited)
		}
	}
	foreign := old.Clone()
	foreign.ClusterID, foreign.Version, foreign.Groups = 1, 1000, nil
	call.hear(cluster.Heartbeat{Identity: cluster.Identity{ID: 1}, Map: foreign}, time.Now())
	for _, n := range control.Needed(old) {
		if n.ID != first.ID {
			call.hear(cluster.Heartbeat{Identity: n.Identity, Map: old}, time.Now())
		}
	}
	expect(nil, 0, first.Name)
	expect([]cluster.NodeID{first.ID}, 0, first.Name) // Its successor may know more.

	call.hear(cluster.Heartbeat{Identity: cluster.Identity{ID: 4, Name: "stranger", PeerAddr: first.PeerAddr}}, time.Now())
	expect([]cluster.NodeID{first.ID}, 0, first.Name) // An address may be reused.

	successor := cluster.Identity{ID: 2, Name: first.Name, PeerAddr: first.PeerAddr}
	call.hear(cluster.Heartbeat{Identity: successor}, time.Now())
	expect(nil, 0, first.Name) // An address alone proves nothing.
	expect([]cluster.NodeID{first.ID}, 1)

	later := old.Clone()
	later.Version++
	later.Nodes = append(later.Nodes, cluster.Node{Identity: cluster.Identity{ID: 3, Name: "newcomer"}})
	later.Groups[0].Seats[0].Owner.Node = 3
	call.hear(cluster.Heartbeat{Identity: successor, Map: later}, time.Now())
	call.hear(cluster.Heartbeat{Identity: successor, Map: old}, time.Now())
	expect(nil, 0, "newcomer")
	call.without = []string{"newcomer"}
	expect(nil, 1)
}

func TestEachRestoreFromOneBackupLandsFurther(t *testing.T) {
	m, taken := formed(t), time.Now()
	dead := []cluster.NodeID{m.Groups[0].Seats[0].Owner.Node}
	last := m
	for _, age := range []time.Duration{-time.Hour, time.Hour, 24 * time.Hour} {
		r := control.Restore(m, dead, taken, taken.Add(age))
		must(t, r.Check())
		g, old := r.Groups[0], last.Groups[0]
		if r.Version < last.Version+1<<20 || g.Epoch != r.Version || g.Seats[2].Era < old.Seats[2].Era+60 || len(g.Resets) != 3*len(m.Memgests) {
			t.Errorf("after %v: map %d with %+v follows map %d with %+v", age, r.Version, g, last.Version, old)
		}
		last = r
	}
}

// testdata/version1 was written by a leader called leader-1, and must never
// change. Its snapshot has the memgest "cold", and only its log has "later".
func TestAVersion1DataDirectoryOpens(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/version1")))
	packed, err := os.Open(filepath.Join(dir, "raft.db.gz"))
	must(t, err)
	defer func() { _ = packed.Close() }()
	unpacked, err := gzip.NewReader(packed)
	must(t, err)
	db, err := io.ReadAll(unpacked)
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, "raft.db"), db, 0o600))

	l, probe := listen(t, "127.0.0.1:0"), NewProbe()
	self := Peer{Name: "leader-1", Addr: l.Addr().String()}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	done := make(chan error, 1)
	// The nodes in its map ran long ago, and their ports may be anyone's now.
	nowhere := func(context.Context, string) (net.Conn, error) { return nil, net.ErrClosed }
	go func() {
		done <- Run(ctx, Config{Self: self, Peers: []Peer{self}, Listener: l, Dial: nowhere, DataDir: dir, Settings: settings, Log: quiet, Probe: probe})
	}()
	defer func() {
		cancel()
		must(t, <-done)
	}()
	for active := false; !active; time.Sleep(5 * time.Millisecond) {
		v, err := probe.Read(ctx)
		must(t, err)
		active = v.Active
	}
	if m := probe.server.Load().fsm.latest.Load(); m.MemgestNamed("cold") == nil || m.MemgestNamed("later") == nil || len(m.Slices) != 3 {
		t.Errorf("the map is %+v", m)
	}
}
