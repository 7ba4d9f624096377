package btree_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/storage/btree"
	"github.com/ringkv/ring/libring/internal/storage/btree/btreetest"
)

type pair struct{ key, value string }

// rig holds a stored tree and a slice that should have the same entries.
type rig struct {
	t     *testing.T
	store *btreetest.Store
	tree  btree.Tree
	head  []byte
	model []pair
}

func newRig(t *testing.T, pageSize int) *rig {
	r := &rig{t: t, store: btreetest.New(pageSize)}
	r.tree.Reset(r.store)
	r.commit()
	return r
}

func (r *rig) commit() {
	r.head = r.tree.AppendHead(nil)
	r.store.Commit()
	r.tree.Open(r.store, r.head)
}

func (r *rig) check(rng *rand.Rand, ordered bool) {
	r.t.Helper()
	if err := r.tree.Check(ordered); err != nil {
		r.t.Fatal(err)
	}
	if pages := r.tree.Header().Pages; r.tree.Len() != len(r.model) || int(pages) != len(r.store.Pages) {
		r.t.Fatalf("%d entries in %d pages, want %d in %d", r.tree.Len(), pages, len(r.model), len(r.store.Pages))
	}
	first := rng.IntN(len(r.model) + 1)
	for _, span := range [][2]int{{0, len(r.model)}, {first, first + rng.IntN(len(r.model)-first+1)}} {
		var up, down []pair
		for key, value := range r.tree.Ascend(span[0], span[1]) {
			up = append(up, pair{string(key), string(value)})
		}
		for key, value := range r.tree.Descend(span[0], span[1]) {
			down = append(down, pair{string(key), string(value)})
		}
		if slices.Reverse(down); !slices.Equal(up, r.model[span[0]:span[1]]) || !slices.Equal(up, down) {
			r.t.Fatalf("ranks %v hold the wrong entries", span)
		}
	}
}

// text is mostly short, and sometimes long with a long prefix in common.
func text(rng *rand.Rand, pageSize int) string {
	padding := []int{0, 0, 0, 0, 10, 30, 40, pageSize / 5, pageSize / 4, 2 * pageSize}[rng.IntN(10)]
	return (strings.Repeat("x", padding) + fmt.Sprint(rng.IntN(1000)))[rng.IntN(2):]
}

func (r *rig) changeByKey(rng *rand.Rand, grow bool) {
	key, value := text(rng, r.store.PageSize()), text(rng, r.store.PageSize())
	if len(r.model) > 0 && (!grow || rng.IntN(5) == 0) {
		key = r.model[rng.IntN(len(r.model))].key
	}
	i, found := slices.BinarySearchFunc(r.model, key, func(p pair, key string) int { return strings.Compare(p.key, key) })
	if rank, ok := r.tree.Rank([]byte(key)); rank != i || ok != found {
		r.t.Fatalf("%q has rank %d, %v; want %d, %v", key, rank, ok, i, found)
	}
	switch {
	case !grow && rng.IntN(4) != 0:
		if r.tree.Delete([]byte(key)) != found {
			r.t.Fatalf("deleting %q did not say %v", key, found)
		} else if found {
			r.model = slices.Delete(r.model, i, i+1)
		}
	case r.tree.Put([]byte(key), []byte(value)) == found:
		r.t.Fatalf("putting %q did not say %v", key, !found)
	case found:
		r.model[i].value = value
	default:
		r.model = slices.Insert(r.model, i, pair{key, value})
	}
}

func (r *rig) changeByRank(rng *rand.Rand, grow bool) {
	i := []int{0, len(r.model), rng.IntN(len(r.model) + 1)}[rng.IntN(3)]
	p := pair{value: text(rng, r.store.PageSize())}
	switch {
	case grow:
		r.tree.InsertAt(i, nil, []byte(p.value))
		r.model = slices.Insert(r.model, i, p)
	case i < len(r.model) && rng.IntN(4) == 0:
		r.tree.At(i).SetValue([]byte(p.value))
		r.model[i] = p
	case len(r.model) > 0:
		i = min(i, len(r.model)-1)
		r.tree.At(i).Delete()
		r.model = slices.Delete(r.model, i, i+1)
	}
}

func TestATreeAgreesWithASlice(t *testing.T) {
	for seed := range uint64(12) {
		rng := rand.New(rand.NewPCG(seed, 0))
		ordered := seed%2 == 0
		r := newRig(t, []int{btree.MinPageSize, btree.MinPageSize, btree.MaxPageSize}[seed%3])
		for round := range 400 {
			before := slices.Clone(r.model)
			for range rng.IntN(20) {
				grow := round%200 < 90 != (rng.IntN(8) == 0)
				switch {
				case rng.IntN(300) == 0:
					first := rng.IntN(len(r.model) + 1)
					end := first + rng.IntN(len(r.model)-first+1)/2
					r.tree.DeleteRange(first, end)
					r.model = slices.Delete(r.model, first, end)
				case ordered:
					r.changeByKey(rng, grow)
				default:
					r.changeByRank(rng, grow)
				}
			}
			if rng.IntN(6) == 0 {
				r.store.Abort()
				r.tree.Open(r.store, r.head)
				r.model = before
			} else {
				r.commit()
			}
			if round%4 == 0 {
				r.check(rng, ordered)
			}
		}
		r.tree.DeleteRange(0, len(r.model))
		r.model = nil
		r.commit()
		if r.check(rng, ordered); len(r.store.Pages) > 0 || !r.tree.Flat() {
			t.Fatalf("seed %d: an empty tree has %d pages", seed, len(r.store.Pages))
		}
	}
}

func TestPagesAreWellFilledAndChangesAreSmall(t *testing.T) {
	const entries, entrySize = 20_000, 2 + 2 + 8 + 16
	rng := rand.New(rand.NewPCG(1, 0))
	value := bytes.Repeat([]byte{'v'}, 16)
	for _, c := range []struct {
		name string
		key  func(i uint64) uint64
		fill float64
	}{
		{"random", func(uint64) uint64 { return rng.Uint64() }, 0.62},
		{"rising", func(i uint64) uint64 { return i }, 0.95},
		{"falling", func(i uint64) uint64 { return entries - i }, 0.95},
		{"two rising runs", func(i uint64) uint64 { return i%2<<60 | i }, 0.95},
	} {
		r := newRig(t, btree.MaxPageSize)
		for i := range uint64(entries) {
			r.tree.Put(binary.BigEndian.AppendUint64(nil, c.key(i)), value)
			r.commit()
		}
		fill, shipped := float64(entries*entrySize)/float64(r.tree.Header().Bytes), r.store.Shipped/entries
		if t.Logf("%s: filled to %.2f, %d bytes an insert", c.name, fill, shipped); fill < c.fill || shipped > 350 {
			t.Errorf("%s: want at least %.2f and at most 350", c.name, c.fill)
		}
		for left := entries; left > entries/10; left-- {
			r.tree.At(rng.IntN(left)).Delete()
			r.commit()
		}
		if fill := float64(entries/10*entrySize) / float64(r.tree.Header().Bytes); fill < 0.25 {
			t.Errorf("%s: filled to %.2f after deletes", c.name, fill)
		}
	}
}

func TestAHeadKeepsItsMetaAndDueTime(t *testing.T) {
	r := newRig(t, btree.MinPageSize)
	r.tree.SetMeta([]byte("meta"))
	r.tree.SetDue(12345)
	r.tree.Put([]byte("key"), make([]byte, 1000))
	r.commit()
	if h := btree.HeaderOf(r.head); string(r.tree.Meta()) != "meta" || h.Due != 12345 || h.Pages != 1 || h.Bytes != 1000 || r.tree.Changed() {
		t.Errorf("meta %q, header %+v", r.tree.Meta(), h)
	}
}
