package members

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/ringkv/ring/libring/internal/storage/btree"
	"github.com/ringkv/ring/libring/internal/storage/btree/btreetest"
)

func TestPositionsNeverChange(t *testing.T) {
	// XXH3 of no bytes is 0x2d06800538d394c2.
	if got := AppendKey(nil, nil); string(got) != "\x16\x83\x40\x02" {
		t.Errorf("the empty member's key is %x, so stored tables can no longer be searched", got)
	}
}

func TestPageKeepsMembersOfOnePositionTogether(t *testing.T) {
	var tree btree.Tree
	tree.Reset(btreetest.New(btree.MaxPageSize))
	table, byPosition := In(&tree), map[string]string{}
	table.Share()
	for i := 0; table.Len() == 0; i++ {
		member := fmt.Sprint(i)
		position := string(AppendKey(nil, []byte(member))[:PositionSize])
		if other, ok := byPosition[position]; ok {
			table.Put([]byte(member), nil)
			table.Put([]byte(other), nil)
		}
		byPosition[position] = member
	}
	if first, end, next := table.Page(0, 1); first != 0 || end != 2 || next != 0 {
		t.Errorf("the page is from %d up to %d, and the next cursor %d", first, end, next)
	}
}

func TestDistinctRanksAreDistinctAndEven(t *testing.T) {
	const length, count, rounds = 10, 4, 10_000
	random := rand.New(rand.NewPCG(1, 2))
	var picked [length]int
	for range rounds {
		var seen [length]bool
		for _, rank := range DistinctRanks(random, length, count) {
			if seen[rank] {
				t.Fatalf("rank %d came twice", rank)
			}
			seen[rank] = true
			picked[rank]++
		}
	}
	for rank, n := range picked {
		if want := rounds * count / length; n < want*9/10 || n > want*11/10 {
			t.Errorf("rank %d was picked %d times, want about %d", rank, n, want)
		}
	}
}
