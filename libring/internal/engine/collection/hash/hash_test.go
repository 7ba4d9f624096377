package hash

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/storage/btree"
	"github.com/ringkv/ring/libring/internal/storage/btree/btreetest"
)

type modelField struct {
	value    string
	deadline int64
}

// contents reads a hash by scanning it.
func contents(h Hash) map[string]modelField {
	all := map[string]modelField{}
	for cursor := uint64(0); ; {
		var first, end int
		first, end, cursor = h.Fields().Page(cursor, 7)
		for field, value := range h.Fields().Ascend(first, end) {
			all[string(field)] = modelField{string(value), h.Deadline(field)}
		}
		if cursor == 0 {
			return all
		}
	}
}

func TestHashMatchesAMap(t *testing.T) {
	for seed := range uint64(20) {
		random, store := rand.New(rand.NewPCG(seed, 0)), btreetest.New(btree.MinPageSize)
		var tree btree.Tree
		tree.Reset(store)
		h, model, now := In(&tree), map[string]modelField{}, int64(1)
		for step := range 2000 {
			name := fmt.Sprint(random.IntN(300))
			if step > 300 && random.IntN(20) == 0 {
				name = strings.Repeat("long", 30) + name[:1]
			}
			field, value := []byte(name), strings.Repeat("v", random.IntN(60))
			old, exists := model[name]
			switch n := random.IntN(10); {
			case n < 4:
				if model[name] = (modelField{value: value}); h.Set(field, []byte(value)) == exists {
					t.Fatalf("seed %d: Set(%s) is wrong about whether it was new", seed, name)
				}
			case n == 4:
				if delete(model, name); h.Delete(field) != exists {
					t.Fatalf("seed %d: Delete(%s) is wrong about whether it was there", seed, name)
				}
			case n == 5:
				model[name] = modelField{value, old.deadline}
				h.Update(field, []byte(value))
			case n < 9 && exists && step > 50*int(seed):
				model[name] = modelField{old.value, now + 1 + random.Int64N(50)}
				h.SetDeadline(field, model[name].deadline)
			case n == 9:
				now++
				maps.DeleteFunc(model, func(_ string, f modelField) bool { return f.deadline != 0 && f.deadline <= now })
				h.RemoveDue(h.CountDue(now))
			}
			head := tree.AppendHead(nil)
			store.Commit()
			tree.Open(store, head)

			var due int64
			for _, f := range model {
				if f.deadline != 0 && (due == 0 || f.deadline < due) {
					due = f.deadline
				}
			}
			if h.Len() != len(model) || btree.DueOf(head) != due || step%50 == 0 && !maps.Equal(contents(h), model) {
				t.Fatalf("seed %d, step %d: %d fields due from %d, want %d from %d, or they differ", seed, step, h.Len(), btree.DueOf(head), len(model), due)
			}
		}
	}
}
