package faults

import (
	"bytes"
	"fmt"
	"os"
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
		value := []byte("the marked value of " + key + ", with room to spare")
		if _, err := client.Put(t.Context(), key, value, ring.InMemgest(victim.memgest)); err != nil {
			t.Fatal(err)
		}
		if victim.node == "" {
			info, err := client.Stat(t.Context(), key)
			if err != nil {
				t.Fatal(err)
			}
			victim.node = info.Nodes[0]
		}
		flip(t, c.PID(victim.node), append([]byte(key), value...))
		for _, options := range []admin.ScrubOptions{{DryRun: true}, {}} {
			result, err := client.Admin().Scrub(t.Context(), options)
			if m := result.Mismatches; err != nil || len(m) != 1 || m[0].Node != victim.node || m[0].Memgest != victim.memgest || m[0].Repaired == options.DryRun {
				t.Fatalf("%+v, %+v: scrub found %+v, %v", victim, options, m, err)
			}
		}
		if item, err := client.Get(t.Context(), key); err != nil || !bytes.Equal(item.Value, value) {
			t.Fatalf("%+v: the key now holds %q, %v", victim, item.Value, err)
		}
	}
	run := workload(t, c, "rep3", "srs32")
	requireCleanScrub(t, c)
	run.Finish()
}

// flip changes one bit of record, wherever the test's own child has it outside
// the Go heap.
func flip(t *testing.T, pid int, record []byte) {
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
	flipped := 0
	for line := range strings.Lines(string(maps)) {
		var from, to int64
		if n, _ := fmt.Sscanf(line, "%x-%x", &from, &to); n == 2 {
			start, end = from, to
		}
		// Arenas are the mappings that reserve no swap.
		if !strings.HasPrefix(line, "VmFlags:") || !strings.Contains(line, " nr") || end-start > 64<<20 {
			continue
		}
		region := make([]byte, end-start)
		if _, err := mem.ReadAt(region, start); err != nil {
			t.Fatal(err)
		}
		if i := bytes.Index(region, record); i >= 0 {
			last := i + len(record) - 1
			if _, err := mem.WriteAt([]byte{region[last] ^ 1}, start+int64(last)); err != nil {
				t.Fatal(err)
			}
			flipped++
		}
	}
	if flipped != 1 {
		t.Fatalf("found the record in %d places", flipped)
	}
}
