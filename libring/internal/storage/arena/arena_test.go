package arena

import (
	"bytes"
	"crypto/subtle"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/offheap"
)

func TestRecordSizes(t *testing.T) {
	for _, c := range []struct {
		key, value int
		version    uint64
		deadline   int64
		want       int
	}{
		{0, 0, 1, 0, 8}, {16, 32, 1<<48 - 1, 0, 56}, {16, 32, 1 << 48, 0, 64}, {16, 32, 1, 99, 64},
		{63, 127, 1, 0, 200}, {64, 0, 1, 0, 80}, {16, 1024, 1, 0, 1056}, {1 << 20, 1, 1, 99, 1<<20 + 32},
	} {
		in := Record{Key: bytes.Repeat([]byte{'k'}, c.key), Value: bytes.Repeat([]byte{'v'}, c.value), Version: c.version, Deadline: c.deadline, Kept: c.key == 16}
		b := make([]byte, in.Size())
		in.encode(b)
		var out Record
		if out.decode(b); len(b) != c.want || int(sizeAt(b)) != c.want || !same(in, out) {
			t.Errorf("%+v: %d bytes, read back as version %d, deadline %d", c, len(b), out.Version, out.Deadline)
		}
	}
}

func same(a, b Record) bool {
	return bytes.Equal(a.Key, b.Key) && bytes.Equal(a.Value, b.Value) && a.Version == b.Version && a.Deadline == b.Deadline && a.Kept == b.Kept
}

// rig is an arena, a naive holder that replays its journal, and a model.
type rig struct {
	*Arena
	t       *testing.T
	rng     *rand.Rand
	records map[uint64]Record
	addrs   []uint64
	mirror  []byte
	located map[uint64]bool
}

func newRig(t *testing.T, seed uint64, blockSize int) *rig {
	r := &rig{Arena: New(offheap.Heap, blockSize), t: t, rng: rand.New(rand.NewPCG(seed, 0)), records: map[uint64]Record{}, located: map[uint64]bool{}}
	r.Journal, r.Coded, r.Batched = &wire.Ops{}, true, seed%2 == 1
	return r
}

func (r *rig) Movable(uint64, []byte) (uint32, bool) { return 0, true }

func (r *rig) Moved(_ uint32, from, to uint64) {
	r.records[to] = r.records[from]
	delete(r.records, from)
	r.addrs[slices.Index(r.addrs, from)] = to
}

func (r *rig) record(maxValue int) Record {
	value := bytes.Repeat([]byte{byte(1 + r.rng.IntN(255))}, r.rng.IntN(maxValue+1))
	return Record{Key: fmt.Appendf(nil, "%08x", r.rng.Uint32()), Value: value, Version: r.rng.Uint64N(1 << 40)}
}

func (r *rig) insert(maxValue int) uint64 {
	rec := r.record(maxValue)
	r.UseLane(Lane(r.rng.IntN(2)))
	reach := r.Reach(rec.Size(), true)
	addr := r.Insert(&rec, 0)
	if r.Top() > reach {
		r.t.Fatalf("Reach promised %d blocks, and the insert took %d", reach, r.Top())
	}
	r.records[addr], r.addrs = rec, append(r.addrs, addr)
	return addr
}

func (r *rig) kill() {
	i := r.rng.IntN(len(r.addrs))
	r.Kill(r.addrs[i])
	delete(r.records, r.addrs[i])
	r.addrs = slices.Delete(r.addrs, i, i+1)
}

func (r *rig) compact() {
	for steps := 0; r.Compactable(false); steps++ {
		if r.Compact(r); steps > 100_000 {
			r.t.Fatal("compaction does not come to rest")
		}
	}
}

func (r *rig) check() {
	r.t.Helper()
	var op wire.Op
	for b := r.Journal.Buf; len(b) > 0; {
		var ok bool
		if b, ok = op.Read(b); !ok {
			r.t.Fatal("the journal is broken")
		}
		end := int(op.Addr) + len(op.Delta)
		r.mirror = append(r.mirror, make([]byte, max(0, end-len(r.mirror)))...)
		subtle.XORBytes(r.mirror[op.Addr:end], r.mirror[op.Addr:end], op.Delta)
		switch op.Kind {
		case wire.OpInsert:
			r.located[op.Addr] = true
		case wire.OpDrop:
			delete(r.located, op.Addr)
		}
	}
	*r.Journal = wire.Ops{Batch: r.Journal.Batch + 1}
	if !bytes.Equal(bytes.TrimRight(r.mirror, "\x00"), bytes.TrimRight(r.Image(), "\x00")) {
		r.t.Fatal("replaying the journal does not give the arena")
	}
	if !slices.Equal(slices.Sorted(maps.Keys(r.located)), slices.Sorted(maps.Keys(r.records))) {
		r.t.Fatal("the journal's locators are not the live records")
	}
	var live int64
	for addr, want := range r.records {
		var got Record
		if r.Read(addr, &got); !same(got, want) {
			r.t.Fatalf("the record at %d has changed", addr)
		}
		live += int64(want.Size())
	}
	if r.Live() != live {
		r.t.Fatalf("Live is %d, want %d", r.Live(), live)
	}
}

func TestJournalRebuildsTheArena(t *testing.T) {
	for seed := range uint64(24) {
		r := newRig(t, seed, 256)
		maxValue := []int{8, 100, 2000}[seed%3]
		for step := range 1500 {
			switch n := r.rng.IntN(10); {
			case n < 4 || len(r.addrs) == 0:
				r.insert(maxValue)
			case n < 7:
				r.kill()
			case n < 9:
				addr := r.addrs[len(r.addrs)-1]
				rec := r.record(len(r.records[addr].Value))
				r.Overwrite(addr, &rec)
				r.records[addr] = rec
			case r.Compactable(false):
				r.Compact(r)
			}
			if step%50 == 0 {
				r.check()
			}
		}
		r.compact()
		r.check()
	}
}

func TestCompactionGivesMemoryBack(t *testing.T) {
	for _, maxValue := range []int{40, 1000} {
		r := newRig(t, 2, 4096)
		for range 4000 * (1 + 100/maxValue) {
			r.insert(maxValue)
		}
		for range len(r.addrs) * 3 / 4 {
			r.kill()
		}
		for _, most := range []float64{1.25, 1.12} {
			r.compact()
			r.check()
			if got := float64(r.Top()-1) * 4096 / float64(r.Live()); got > most {
				t.Errorf("values up to %d: the arena is %.2f times its records, want at most %.2f", maxValue, got, most)
			}
			r.Tighten()
		}
	}
}

func TestTighteningEndsThoughKeysKeepDying(t *testing.T) {
	r := newRig(t, 2, 1024)
	for range 4000 {
		r.insert(100)
	}
	r.compact()
	for killed := 0; !r.Shrunk(); killed++ {
		if r.kill(); killed > 1200 {
			t.Fatal("nearly a third is gone, and the arena has not shrunk")
		}
		r.compact()
	}
	r.Tighten()
	for r.Tight() {
		if len(r.addrs) < 1000 {
			t.Fatal("the arena is still tight")
		}
		for len(r.victims) == 0 && r.churn < r.live/32 {
			r.kill()
		}
		if r.Compactable(false) {
			r.Compact(r)
		}
	}
	r.check()
}

func TestABatchCarriesARepeatedKeyOnce(t *testing.T) {
	r := newRig(t, 1, 4096)
	rec := Record{Key: []byte("k"), Value: make([]byte, 1000)}
	addr := r.Insert(&rec, 0)
	once := len(r.Journal.Buf)
	for rec.Version = 1; rec.Version < 10; rec.Version++ {
		r.Overwrite(addr, &rec)
		r.records[addr] = rec
	}
	if len(r.Journal.Buf) != once {
		t.Errorf("ten writes took %d bytes, and one takes %d", len(r.Journal.Buf), once)
	}
	r.check()
}

func TestHotAndColdRecordsShareNoBlock(t *testing.T) {
	r := newRig(t, 1, 256)
	lanes := map[int]Lane{}
	for range 2000 {
		block := r.blockOf(r.insert(20))
		if lane, ok := lanes[block]; ok && lane != r.lane {
			t.Fatalf("block %d has records of both lanes", block)
		}
		lanes[block] = r.lane
	}
}
