package arena

import (
	"bytes"
	"crypto/subtle"
	"fmt"
	"maps"
	"math"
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
	r.UseClass(Class(r.rng.IntN(2)))
	reach := r.Reach(rec.Size())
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

func (r *rig) compact(slack Slack) {
	for steps := 0; r.Compactable(slack); steps++ {
		top := r.Top()
		r.Compact(r, slack)
		if r.Top() > top {
			r.t.Fatal("compaction has raised Top")
		}
		if steps > 100_000 {
			r.t.Fatal("compaction does not come to rest")
		}
	}
}

func (r *rig) check() {
	r.t.Helper()
	r.Check()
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
			case r.Compactable(8):
				r.Compact(r, 8)
			}
			if step%50 == 0 {
				r.check()
			}
		}
		r.compact(8)
		r.check()
	}
}

func TestCompactionGivesMemoryBack(t *testing.T) {
	for _, maxValue := range []int{40, 1000, 6000} {
		r := newRig(t, 2, 4096)
		for range 4000 * (1 + 100/maxValue) {
			r.insert(maxValue)
		}
		for range len(r.addrs) * 3 / 4 {
			r.kill()
		}
		for i, most := range []float64{1.16, 1.05} {
			r.compact([]Slack{8, 32}[i])
			r.check()
			if got := float64(r.Top()-1) * 4096 / float64(r.Live()); got > most {
				t.Errorf("values up to %d: the arena is %.2f times its records, want at most %.2f", maxValue, got, most)
			}
		}
	}
}

func TestAnyMixOfSizesFitsOnceThereIsRoom(t *testing.T) {
	const top, slack = 200, 16
	for seed := range uint64(6) {
		r := newRig(t, seed, 256)
		for step := range 3000 {
			rec := r.record([]int{10, 130, 600, 40, 3000}[step/300%5])
			n, sent := rec.Size(), len(r.Journal.Buf)
			for r.Reach(n) > top && r.ReachLowest(n) > top {
				if r.StartWidening(n, slack) {
					r.Widen(r, nil, math.MaxInt)
					continue
				}
				if r.Waste() > top*256/slack+int64(n)+256 {
					t.Fatalf("seed %d: no room for %d bytes, though %d are free", seed, n, r.Waste())
				}
				r.kill()
			}
			addr := r.Insert(&rec, 0)
			r.records[addr], r.addrs = rec, append(r.addrs, addr)
			if moved := len(r.Journal.Buf) - sent; r.Top() > top || moved > 2*slack*(n+2*256) {
				t.Fatalf("seed %d: %d bytes took %d of the journal, and Top is %d", seed, n, moved, r.Top())
			}
			if step%100 == 0 {
				r.check()
			}
		}
	}
}

func TestSmallWritesLeaveAWidenedHoleAlone(t *testing.T) {
	r := newRig(t, 0, 256)
	for range 400 {
		r.insert(40)
	}
	for range 150 {
		r.kill()
	}
	const large = 2000
	r.StartWidening(large, 8)
	if r.Widen(r, nil, math.MaxInt); !r.HoleReady() {
		t.Fatal("no hole was made")
	}
	for range 150 {
		r.insert(40)
	}
	if top := r.Top(); r.Reach(large) > top {
		t.Error("the hole is gone")
	}
	r.check()
}

// pinning lets no record move from a multiple of 64.
type pinning struct{ *rig }

func (p pinning) Movable(addr uint64, _ []byte) (uint32, bool) { return 0, addr%64 != 0 }

func TestCompactionRestsWhereRecordsCannotMove(t *testing.T) {
	for seed := range uint64(10) {
		r := newRig(t, seed, 256)
		for range 600 {
			r.insert(300)
		}
		for range 300 {
			r.kill()
		}
		for steps := 0; r.Compactable(32); steps++ {
			if r.Compact(pinning{r}, 32); steps > 10_000 {
				t.Fatalf("seed %d: compaction does not come to rest", seed)
			}
		}
		r.check()
	}
}

// oneVictim lets no record move, and evicts only one.
type oneVictim struct {
	*rig
	victim uint64
}

func (oneVictim) Movable(uint64, []byte) (uint32, bool) { return 0, false }
func (oneVictim) EvictIfCold(uint64) bool               { return false }
func (oneVictim) Evict(uint64) bool                     { return false }

func (o oneVictim) EvictColdest() bool {
	if !o.IsLive(o.victim) {
		return false
	}
	o.Kill(o.victim)
	delete(o.records, o.victim)
	return true
}

// If the hole's old start stayed listed as a hole too, it could end up inside a record.
func TestHoleThatGrowsDownwardsWhileItIsWidenedStaysOneHole(t *testing.T) {
	r := newRig(t, 0, 512)
	var addrs [3]uint64
	for i := range addrs {
		rec := Record{Key: []byte{byte(i)}, Value: make([]byte, 100), Version: 1}
		addrs[i] = r.Insert(&rec, 0)
		r.records[addrs[i]] = rec
	}
	r.Kill(addrs[1])
	delete(r.records, addrs[1])
	if !r.StartEvicting(400) {
		t.Fatal("no hole is being widened")
	}
	cache := oneVictim{r, addrs[0]}
	r.Widen(cache, cache, 1)
	if r.IsLive(addrs[0]) {
		t.Fatal("the record before the hole was not evicted")
	}
	r.check()
}

func TestAddrSetFindsNeighbours(t *testing.T) {
	const limit = 1 << 29 // wider than one word of the last level
	rng := rand.New(rand.NewPCG(1, 1))
	var set addrSet
	defer set.free()
	set.grow(limit)
	var members []uint64
	near := func() uint64 { return (rng.Uint64N(4)<<27 + rng.Uint64N(1<<rng.IntN(27))) &^ 7 }
	for range 20_000 {
		addr := near()
		i, found := slices.BinarySearch(members, addr)
		prev, next := uint64(none), uint64(none)
		if i > 0 {
			prev = members[i-1]
		}
		if i < len(members) {
			next = members[i]
		}
		if set.has(addr) != found || set.prev(addr) != prev || set.next(addr) != next {
			t.Fatalf("around %d: %d and %d, want %d and %d", addr, set.prev(addr), set.next(addr), prev, next)
		}
		if len(members) > 6 && i < len(members) {
			set.remove(next)
			members = slices.Delete(members, i, i+1)
		} else if !found {
			set.add(addr)
			members = slices.Insert(members, i, addr)
		}
	}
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
	classes := map[int]Class{}
	for range 2000 {
		block := r.blockOf(r.insert(20))
		if class, ok := classes[block]; ok && class != r.class {
			t.Fatalf("block %d has records of both classes", block)
		}
		classes[block] = r.class
	}
}
