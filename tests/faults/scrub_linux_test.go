package faults

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	ring "github.com/ringkv/ring/libring"
	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/tests/harness"
)

func TestScrubFindsAndRepairsAFlippedBit(t *testing.T) {
	c := harness.Start(t, harness.Options{Leaders: 1})
	client := c.Dial()
	// The first parity is a plain XOR, so while it holds one record, that shows.
	for _, victim := range []struct{ memgest, node string }{{"srs32", "parity-1"}, {"srs32", ""}, {"rep3", "parity-2"}, {"rep3", ""}} {
		key := "{a}" + victim.memgest + victim.node
		value, coordinator := marked(t, client, key, victim.memgest)
		victim.node = cmp.Or(victim.node, coordinator)
		flip(t, c.PID(victim.node), append([]byte(key), value...), len(value))
		for _, options := range []admin.ScrubOptions{{DryRun: true}, {}} {
			result, err := client.Admin().Scrub(t.Context(), options)
			if m := result.Mismatches; err != nil || len(m) != 1 || m[0].Node != victim.node || m[0].Memgest != victim.memgest || m[0].Repaired == options.DryRun {
				t.Fatalf("%+v, %+v: scrub found %+v, %v", victim, options, m, err)
			}
		}
		requireValue(t, client, key, value)
	}
	run := workload(t, c, "rep3", "srs32")
	requireCleanScrub(t, c)
	run.Finish()
}

// marked stores a record that can be found in memory, and returns its coordinator.
func marked(t *testing.T, client *ring.Client, key, memgest string) (value []byte, coordinator string) {
	t.Helper()
	value = []byte("the marked value of " + key + ", with room to spare")
	if _, err := client.Put(t.Context(), key, value, ring.InMemgest(memgest)); err != nil {
		t.Fatal(err)
	}
	info, err := client.Stat(t.Context(), key)
	if err != nil {
		t.Fatal(err)
	}
	return value, info.Nodes[0]
}

func requireValue(t *testing.T, client *ring.Client, key string, value []byte) {
	t.Helper()
	if item, err := client.Get(t.Context(), key); err != nil || !bytes.Equal(item.Value, value) {
		t.Fatalf("%s now holds %q, %v", key, item.Value, err)
	}
}

func awaitDamage(c *harness.Cluster, node string, blocks int64) {
	c.WaitStatus(fmt.Sprint(node, " to count its damage"), func(s admin.Status) bool {
		return slices.ContainsFunc(s.Nodes, func(n admin.Node) bool { return n.Name == node && n.DamagedBlocks == blocks })
	})
}

func TestDamageSurvivesNeitherCompactionNorFailover(t *testing.T) {
	c := harness.Start(t, harness.Options{Leaders: 1, Spares: 1})
	client := c.Dial()
	const fillers = 400
	filler := func(i int) string { return fmt.Sprint("{a}", i) }
	each(t, fillers, func(i int) error {
		_, err := client.Put(t.Context(), filler(i), make([]byte, 1000), ring.InMemgest("srs32"))
		return err
	})
	// It comes last, so compaction must move it down once the others have gone.
	value, coordinator := marked(t, client, "{a}value", "srs32")
	flip(t, c.PID(coordinator), append([]byte("{a}value"), value...), len(value))
	each(t, fillers, func(i int) error { return client.Delete(t.Context(), filler(i)) })
	awaitDamage(c, coordinator, 1) // only compaction has looked at the record

	// The lowest bit of a header says whether it is short. Without it, lengths are huge.
	other, _ := marked(t, client, "{a}length", "rep3")
	flip(t, c.PID(coordinator), append([]byte("{a}length"), other...), -8)
	requireValue(t, client, "{a}length", other)
	awaitDamage(c, coordinator, 2)

	c.Kill(coordinator)
	awaitReplaced(c, coordinator)
	requireValue(t, client, "{a}value", value)
	requireValue(t, client, "{a}length", other)
	requireCleanScrub(t, c)
}

func TestScheduledScrubRepairsALocator(t *testing.T) {
	harness.Long(t)
	c := harness.Start(t, harness.Options{Leaders: 1, Spares: 1, Args: func(name string) []string {
		if name == "leader-1" {
			return []string{"--scrub-interval", "1s"}
		}
		return nil
	}})
	client := c.Dial()
	// A locator is a record's offset over 8, and 4 bytes of hash. These records take 1,000
	// bytes each, so their list shows by its offsets.
	const records, size = 20, 1000
	key, value := func(i int) string { return fmt.Sprintf("{a}%05d", i) }, make([]byte, size-16-8)
	for i := range records {
		if _, err := client.Put(t.Context(), key(i), value, ring.InMemgest("rep3")); err != nil {
			t.Fatal(err)
		}
	}
	isList := func(b []byte) bool {
		for i := range records {
			if int(binary.LittleEndian.Uint16(b[6*i:])) != i*size/8 {
				return false
			}
		}
		return true
	}
	for _, holder := range []string{"parity-1", "parity-2"} {
		damage(t, c.PID(holder), false, func(region []byte) (places []int) {
			for at := 0; at+6*records <= len(region); at += 2 {
				if region[at+6] == size/8 && isList(region[at:]) {
					places = append(places, at+2, at+3)
				}
			}
			return places
		})
		awaitDamage(c, holder, 1)
	}
	c.WaitStatus("a scrub that repairs", func(s admin.Status) bool { return s.Scrub.LastMismatches > 0 && s.Scrub.LastUnrepaired == 0 })
	if out := c.MustClient("status"); !strings.Contains(out, "Damaged memory: parity-1 has found 1 block") || !strings.Contains(out, "one runs every 1s") {
		t.Errorf("status does not show the scrub:\n%s", out)
	}
	info, err := client.Stat(t.Context(), key(0))
	if err != nil {
		t.Fatal(err)
	}
	c.Kill(info.Nodes[0])
	requireValue(t, client, key(0), value)
}

// flip changes the lowest bit of the byte at some offset from a record's key.
func flip(t *testing.T, pid int, record []byte, offset int) {
	t.Helper()
	flipped := damage(t, pid, true, func(region []byte) []int {
		if i := bytes.Index(region, record); i >= 0 {
			return []int{i + offset}
		}
		return nil
	})
	if flipped != 1 {
		t.Fatalf("found %q in %d places", record, flipped)
	}
}

// damage changes the lowest bit of the bytes that choose picks from each writable mapping
// of the test's own child, or only from its arenas, and returns how many there were.
func damage(t *testing.T, pid int, arenasOnly bool, choose func(region []byte) []int) (flipped int) {
	t.Helper()
	maps, err := os.ReadFile(fmt.Sprintf("/proc/%d/smaps", pid))
	if err != nil {
		t.Fatal(err)
	}
	mem, err := os.OpenFile(fmt.Sprintf("/proc/%d/mem", pid), os.O_RDWR, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = mem.Close() }()
	var start, end int64
	for line := range strings.Lines(string(maps)) {
		var from, to int64
		if n, _ := fmt.Sscanf(line, "%x-%x", &from, &to); n == 2 {
			start, end = from, to
		}
		if !strings.HasPrefix(line, "VmFlags:") || !strings.Contains(line, " wr") {
			continue
		}
		// Arenas are the mappings that reserve no swap.
		if arenasOnly && !strings.Contains(line, " nr") {
			continue
		}
		for _, run := range residentRuns(t, pid, start, end) {
			region := make([]byte, run.end-run.start)
			if _, err := mem.ReadAt(region, run.start); err != nil {
				t.Fatal(err)
			}
			for _, at := range choose(region) {
				if _, err := mem.WriteAt([]byte{region[at] ^ 1}, run.start+int64(at)); err != nil {
					t.Fatal(err)
				}
				flipped++
			}
		}
	}
	return flipped
}

type addresses struct{ start, end int64 }

// residentRuns returns the parts of a mapping that are in memory. Most of an arena's is not.
func residentRuns(t *testing.T, pid int, start, end int64) (runs []addresses) {
	t.Helper()
	pagemap, err := os.Open(fmt.Sprintf("/proc/%d/pagemap", pid))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = pagemap.Close() }()
	// Each page has a word there, whose top bit says whether it is present.
	page := int64(os.Getpagesize())
	words := make([]byte, (end-start)/page*8)
	if _, err := pagemap.ReadAt(words, start/page*8); err != nil {
		t.Fatal(err)
	}
	for at := start; at < end; at, words = at+page, words[8:] {
		switch last := len(runs) - 1; {
		case binary.NativeEndian.Uint64(words)>>63 == 0:
		case last >= 0 && runs[last].end == at:
			runs[last].end += page
		default:
			runs = append(runs, addresses{at, at + page})
		}
	}
	return runs
}
