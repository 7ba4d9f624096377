package api_test

import (
	"fmt"
	"slices"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
)

// sevenMemgests runs the memgests of the Ring paper's figure 3, as the paper
// spells them, and moves a key from each to each.
func sevenMemgests(f fixture) {
	memgests := []struct {
		name, spelled, scheme string
		nodes, survives       int
	}{
		{"fig-srs32", "SRS(3,2,3)", "srs(3,2)", 3, 2},
		{"fig-srs31", "SRS(3,1,3)", "srs(3,1)", 2, 1},
		{"fig-srs21", "SRS(2,1,3)", "srs(2,1)", 2, 1},
		{"fig-rep1", "Rep(1,3)", "rep(1)", 1, 0},
		{"fig-rep2", "Rep(2,3)", "rep(2)", 2, 1},
		{"fig-rep4", "Rep(4,3)", "rep(4)", 4, 3},
		{"fig-rep5", "Rep(5,3)", "rep(5)", 5, 4},
	}
	for _, m := range memgests {
		f.ok(f.client.Admin().CreateMemgest(f.Context(), m.name, m.spelled, admin.CreateOptions{}))
	}
	size := 0
	for _, from := range memgests {
		for _, to := range memgests {
			size += 1999 // the later values span blocks
			key, value := from.name+">"+to.name, noise(size)
			before := f.put(key, value, ring.InMemgest(from.name))
			f.holds(key, value, from.name)
			after, err := f.client.Move(f.Context(), key, to.name)
			f.ok(err)
			if item := f.holds(key, value, to.name); item.Version != after || (after <= before && from != to) {
				f.Errorf("%s: version %d, then %d from the move, then %d", key, before, after, item.Version)
			}
		}
	}
	for _, m := range memgests {
		f.eventually(m.name+" to be counted", func() error {
			got, err := f.client.Admin().Memgest(f.Context(), m.name)
			if err != nil || got.Scheme != m.scheme || got.Keys != 7 || got.Survives != m.survives || got.SurvivesNow != m.survives {
				return fmt.Errorf("got %+v, %v", got, err)
			}
			return nil
		})
		key := memgests[0].name + ">" + m.name
		info, err := f.client.Stat(f.Context(), key)
		f.ok(err)
		slices.Sort(info.Nodes)
		if info.Scheme != m.scheme || info.Survives != m.survives || len(slices.Compact(info.Nodes)) != m.nodes || info.Slot != ring.Slot(key) {
			f.Errorf("%s: %+v", key, info)
		}
	}
}

func memgestLifecycle(f fixture) {
	ctx, cluster := f.Context(), f.client.Admin()
	f.ok(cluster.CreateMemgest(ctx, "interim", "rep(3,ack=quorum)", admin.CreateOptions{}))
	f.refused(cluster.CreateMemgest(ctx, "interim", "rep(2)", admin.CreateOptions{}), admin.ErrExists)

	f.put("life/old", []byte("1"))
	f.ok(cluster.SetDefaultMemgest(ctx, "interim"))
	f.put("life/old", []byte("2"))
	f.holds("life/old", []byte("2"), "srs32")
	const keys = 200
	for i := range keys {
		f.put(fmt.Sprint("life/", i), noise(i))
	}
	f.ok(cluster.SetDefaultMemgest(ctx, "srs32"))

	f.refused(cluster.DeleteMemgest(ctx, "interim", admin.DeleteOptions{}), admin.ErrNotEmpty)
	f.refused(cluster.DeleteMemgest(ctx, "interim", admin.DeleteOptions{MoveTo: "nowhere"}), admin.ErrNoMemgest)
	f.put("life/0", noise(0), ring.InMemgest("interim"))
	for i := range keys {
		f.holds(fmt.Sprint("life/", i), noise(i), "interim")
	}

	f.ok(cluster.DeleteMemgest(ctx, "interim", admin.DeleteOptions{MoveTo: "rep3"}))
	for i := range keys {
		f.holds(fmt.Sprint("life/", i), noise(i), "rep3")
	}
	_, err := cluster.Memgest(ctx, "interim")
	f.refused(err, admin.ErrNoMemgest)
	_, err = f.client.Put(ctx, "life/0", nil, ring.InMemgest("interim"))
	f.refused(err, ring.ErrNoMemgest)

	// The name is free again, and a memgest whose keys were deleted is empty.
	f.ok(cluster.CreateMemgest(ctx, "interim", "srs(2,2)", admin.CreateOptions{}))
	f.put("life/last", noise(9), ring.InMemgest("interim"))
	f.refused(cluster.DeleteMemgest(ctx, "interim", admin.DeleteOptions{}), admin.ErrNotEmpty)
	f.ok(f.client.Delete(ctx, "life/last"))
	f.ok(cluster.DeleteMemgest(ctx, "interim", admin.DeleteOptions{}))
}
