package zset

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/storage/btree"
	"github.com/ringkv/ring/libring/internal/storage/btree/btreetest"
)

func newSet(pageSize int) (Set, *btreetest.Store) {
	store, tree := btreetest.New(pageSize), new(btree.Tree)
	tree.Reset(store)
	return Of(tree), store
}

// collidingMembers returns pairs of members with the same hash.
func collidingMembers() (members []string) {
	seen := map[string]string{}
	for i := 0; len(members) < 8; i++ {
		member := fmt.Sprint("c", i)
		hash := string(longKey(new(keyBuffer), []byte(member))[:shortKeySize])
		if other, ok := seen[hash]; ok {
			members = append(members, other, member)
		}
		seen[hash] = member
	}
	return members
}

func inOrder(model map[string]float64) []string {
	return slices.SortedFunc(maps.Keys(model), func(a, b string) int { return cmp.Or(cmp.Compare(model[a], model[b]), cmp.Compare(a, b)) })
}

func compare(t *testing.T, s Set, model map[string]float64) {
	t.Helper()
	if s.Len() != len(model) {
		t.Fatalf("%d members, want %d", s.Len(), len(model))
	}
	for want, member := range inOrder(model) {
		if rank, score, found := s.Rank([]byte(member)); !found || rank != want || score != model[member] {
			t.Fatalf("%.20q has rank %d and score %v, want %d and %v", member, rank, score, want, model[member])
		}
	}
	scanned, visits := map[string]float64{}, 0
	visit := func(member []byte, score float64) { scanned[string(member)], visits = score, visits+1 }
	for cursor := s.Scan(0, 1, visit); cursor != 0; {
		cursor = s.Scan(cursor, 1, visit)
	}
	if visits != len(model) || !maps.Equal(scanned, model) {
		t.Fatalf("a scan made %d visits and found %v, want %v", visits, scanned, model)
	}
}

func TestSetFollowsAModel(t *testing.T) {
	colliding := collidingMembers()
	for seed := range uint64(6) {
		r := rand.New(rand.NewPCG(seed, 0))
		s, store := newSet(btree.MinPageSize << (seed % 3))
		model, switches := map[string]float64{}, 0
		for step := range 4000 {
			member := fmt.Sprint(r.IntN(150))
			switch r.IntN(8) {
			case 0, 1:
				member = colliding[r.IntN(len(colliding))]
			case 2:
				member = strings.Repeat("x", 90*r.IntN(4))
			}
			score := []float64{float64(r.IntN(60) - 30), r.NormFloat64(), math.Inf(r.IntN(2) - 1), math.Copysign(0, -1)}[r.IntN(7)/2]
			old, had := model[member]
			if got, found := s.Score([]byte(member)); found != had || (found && got != old) {
				t.Fatalf("seed %d, step %d: score %v, %v; want %v, %v", seed, step, got, found, old, had)
			}
			wasIndexed, shrinking := s.indexed(), step/500%2 == 1
			switch n := r.IntN(10); {
			case n < 4 && shrinking && len(model) > 0:
				first := r.IntN(len(model))
				end := min(first+r.IntN(5), len(model))
				for _, gone := range inOrder(model)[first:end] {
					delete(model, gone)
				}
				s.RemoveRange(first, end)
			case n < 3:
				if delete(model, member); s.Remove([]byte(member)) != had {
					t.Fatalf("seed %d, step %d: Remove did not report %v", seed, step, had)
				}
			case had:
				s.Update([]byte(member), old, score)
				model[member] = score
			default:
				s.Insert([]byte(member), score)
				model[member] = score
			}
			head := s.tree.AppendHead(nil)
			store.Commit()
			s.tree.Open(store, head)
			if wasIndexed != s.indexed() {
				switches++
			}
			if step%20 == 0 {
				compare(t, s, model)
			}
		}
		if switches < 4 {
			t.Errorf("seed %d: the index came or went only %d times", seed, switches)
		}
	}
}

func TestScanFindsAllThatStaysWhileTheSetGrows(t *testing.T) {
	s, _ := newSet(btree.MinPageSize)
	unseen := map[string]bool{}
	for i := range 300 {
		s.Insert(fmt.Append(nil, "old", i), float64(i))
		unseen[fmt.Sprint("old", i)] = true
	}
	for cursor, added := uint64(0), 0; cursor != 0 || added == 0; {
		cursor = s.Scan(cursor, 10, func(member []byte, _ float64) { delete(unseen, string(member)) })
		for range 10 {
			added++
			s.Insert(fmt.Append(nil, "new", added), float64(added%400))
		}
	}
	if len(unseen) > 0 {
		t.Errorf("the scan missed %v", unseen)
	}
}

func TestBytesForEachMember(t *testing.T) {
	const members, limit = 6667, 76
	s, _ := newSet(btree.MaxPageSize)
	r := rand.New(rand.NewPCG(1, 1))
	for range members {
		s.Insert(fmt.Appendf(nil, "%016x", r.Uint64()), r.Float64())
	}
	each := float64(s.tree.Header().Bytes) / members
	if t.Logf("%.1f bytes of pages for each member", each); each > limit {
		t.Errorf("that is over %d", limit)
	}
}
