package bench

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestKeys(t *testing.T) {
	if name := spell(1234567890); string(name[:]) != "bench:1234567890" {
		t.Errorf("got %q", name)
	}
	// CRC-16/XMODEM modulo 16384, from another implementation.
	for key, want := range map[int64]uint16{0: 3189, 1234567890: 8308} {
		if got := spelledSlot(key); got != want {
			t.Errorf("key %d is in slot %d, not %d", key, want, got)
		}
	}
	s, r := newSlotter(), rand.New(rand.NewPCG(1, 1))
	for range 10000 {
		if key := r.Int64N(1e10); s.slot(key) != spelledSlot(key) {
			t.Fatalf("the tables give key %d the wrong slot", key)
		}
	}
}

func TestEveryTearAndFlipIsCaught(t *testing.T) {
	v := newValues(100)
	before, after := v.append(nil, 7, 1), v.append(nil, 7, 2)
	if !v.valid(7, before) || !newValues(100).valid(7, after) || v.valid(8, before) || v.valid(0, make([]byte, 100)) {
		t.Fatal("whole values are misjudged")
	}
	for i := range before {
		torn := slices.Concat(after[:i], before[i:])
		if v.valid(7, torn) && !slices.Equal(torn, before) && !slices.Equal(torn, after) {
			t.Errorf("a tear at %d passes", i)
		}
		flipped := slices.Clone(before)
		if flipped[i] ^= 1 << (i % 8); v.valid(7, flipped) {
			t.Errorf("a flip at %d passes", i)
		}
	}
}

func TestZipfFollowsTheLaw(t *testing.T) {
	const n, draws = 100000, 200000
	law := make([]float64, n+1)
	for r := 1; r <= n; r++ {
		law[r] = law[r-1] + math.Pow(float64(r), -theta)
	}
	if math.Abs(zeta(n)/law[n]-1) > 1e-6 {
		t.Errorf("zeta is %v, not %v", zeta(n), law[n])
	}
	z := newZipf(n)
	for _, top := range []int64{1, 2, 10, 1000, n / 2, n} {
		hits := 0
		for i := range draws {
			if z.rank(float64(i)/draws) < top {
				hits++
			}
		}
		if got, want := float64(hits)/draws, law[top]/law[n]; math.Abs(got-want) > 0.015 {
			t.Errorf("the top %d get %.3f of the draws, not %.3f", top, got, want)
		}
	}
	seen := map[int64]bool{}
	for rank := range int64(1000) {
		seen[scatter(rank, 1000)] = true
	}
	if len(seen) != 1000 {
		t.Errorf("scatter reaches %d of 1000 keys", len(seen))
	}
}

func TestQuantilesAgainstSorting(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	var halves [2]histogram
	all := make([]time.Duration, 10000)
	for i := range all {
		all[i] = time.Duration(math.Exp(r.Float64() * 28))
		halves[i%2].add(all[i])
	}
	halves[0].merge(&halves[1])
	slices.Sort(all)
	for _, q := range []float64{0.01, 0.2, 0.5, 0.9, 0.99, 0.999, 1} {
		want := all[int(math.Ceil(q*10000))-1]
		if got := halves[0].quantile(q); got < want || got > want+want/100 {
			t.Errorf("quantile %v is %v, not %v", q, want, got)
		}
	}
}
