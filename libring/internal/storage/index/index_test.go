package index

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ringkv/ring/libring/internal/storage/offheap"
)

func TestIndexAgreesWithAMap(t *testing.T) {
	// The masks crowd the hashes into one segment, into collisions, and against
	// the end of a segment.
	for _, shape := range []struct{ mask, set uint32 }{{math.MaxUint32, 0}, {lowMask, 0}, {0x30000ff, 0}, {0xfff, 0xfffff000}} {
		rng := rand.New(rand.NewPCG(1, uint64(shape.mask)))
		x, model := New(offheap.System), map[Entry]uint32{}
		var places []Entry
		for step := range 30_000 {
			if growing := step < 18_000; len(places) == 0 || growing == (rng.IntN(4) > 0) {
				hash, place := rng.Uint32()&shape.mask|shape.set, At(uint8(1+rng.IntN(63)), uint64(step)*8)
				if want := len(x.Find(hash)) > 0; x.Insert(hash, place) != want {
					t.Fatalf("Insert(%x) did not report shared = %v", hash, want)
				}
				model[place], places = hash, append(places, place)
				continue
			}
			i := rng.IntN(len(places))
			x.Remove(model[places[i]], places[i])
			delete(model, places[i])
			places[i] = places[len(places)-1]
			places = places[:len(places)-1]
		}
		check(t, x, model)
		x.Filter(func(e Entry) bool { return e.Memgest()%2 == 0 })
		maps.DeleteFunc(model, func(e Entry, _ uint32) bool { return e.Memgest()%2 != 0 })
		check(t, x, model)
		x.Close()
	}
}

func check(t *testing.T, x *Index, model map[Entry]uint32) {
	t.Helper()
	for place, hash := range model {
		if x.Entry(hash, place) == nil {
			t.Fatalf("hash %x at %x is missing", hash, place)
		}
	}
	var walked []uint32
	for hash, run := x.Next(0); len(run) > 0; hash, run = x.Next(hash + 1) {
		walked = append(walked, slices.Repeat([]uint32{hash}, len(run))...)
		if hash == math.MaxUint32 {
			break
		}
	}
	if want := slices.Sorted(maps.Values(model)); !slices.Equal(walked, want) || x.Len() != len(want) {
		t.Fatalf("the walk gave %d hashes and Len %d; want the model's %d, in order", len(walked), x.Len(), len(want))
	}
}

func TestAgeAndPlaceAreIndependent(t *testing.T) {
	x := New(offheap.Heap)
	x.Insert(7, At(63, 1<<35-8))
	x.Find(7)[0].SetAge(MaxAge)
	x.Find(7)[0].MoveTo(At(1, 8))
	if e := x.Find(7)[0]; e.Age() != MaxAge || e.Memgest() != 1 || e.Addr() != 8 {
		t.Errorf("age %d, memgest %d, address %d", e.Age(), e.Memgest(), e.Addr())
	}
}

func TestAnEntryCostsUnderElevenBytes(t *testing.T) {
	x, rng := New(offheap.System), rand.New(rand.NewPCG(2, 2))
	defer x.Close()
	for i := range 1_000_000 {
		x.Insert(rng.Uint32(), At(1, uint64(i)*8))
	}
	if each := float64(x.Bytes()) / float64(x.Len()); each > 11 {
		t.Errorf("%.1f bytes an entry", each)
	}
}

func TestKeysInHashOrderDoNotCrowd(t *testing.T) {
	const n = 40_000
	x, s := New(offheap.Heap), func(x *Index) *segment { return &x.segments[0] }
	worst := 0
	note := func(hash uint32) { worst = max(worst, s(x).seek(hash)-s(x).home(hash)) }
	hash := func(i int) uint32 { return uint32(i * (lowMask / n)) }
	for i := range n {
		x.Insert(hash(i), At(1, uint64(i)*8))
		note(hash(i))
	}
	if each := x.Bytes() / n; each > 11 {
		t.Errorf("%d bytes an entry", each)
	}
	for i := range n {
		x.Remove(hash(i), At(1, uint64(i)*8))
		note(hash(n - 1))
	}
	if worst > n/32 || x.Bytes() > 4096 {
		t.Errorf("an entry lay %d slots from home, and the empty index takes %d bytes", worst, x.Bytes())
	}
}
