package hyperloglog

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestRegistersAndEstimatesFromSparseToDense(t *testing.T) {
	s, want := New(), Union{}
	for n := 1; n <= 1<<18; n++ {
		o := Observe([]byte(strconv.Itoa(n)))
		if raised, ok := s.Raise(o); !ok || raised != (o.value > want[o.register]) {
			t.Fatalf("element %d: raised %v, ok %v", n, raised, ok)
		}
		if want[o.register] = max(want[o.register], o.value); n&(n-1) != 0 {
			continue
		}
		var got Union
		if !got.Add(s) || got != want || !s.Header().Valid(len(s)) || s.Header().Dense() != (n >= 2048) {
			t.Fatalf("after %d elements the sketch of %d bytes is wrong", n, len(s))
		}
		if estimate := got.Estimate(); math.Abs(float64(estimate)/float64(n)-1) > 0.03 {
			t.Errorf("%d elements are estimated at %d", n, estimate)
		}
	}
}

func TestAHighValueMakesASketchDense(t *testing.T) {
	s := New()
	s.Raise(Observation{0, maxSparseValue})
	s.Raise(Observation{Registers - 1, rankBits + 1})
	var u Union
	if !u.Add(s) || !s.Header().Dense() || u[0] != maxSparseValue || u[Registers-1] != rankBits+1 {
		t.Errorf("the sketch has %d bytes, and the registers %d and %d", len(s), u[0], u[Registers-1])
	}
}

func TestChangingACorruptSketchLeavesItCorrupt(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		s := New()[:HeaderSize]
		for range rng.IntN(12) {
			s = append(s, byte(rng.Uint32()))
		}
		sound := new(Union).Add(s)
		for range 8 {
			s.Raise(Observation{rng.IntN(1 << rng.IntN(indexBits+1)), uint8(1 + rng.IntN(34))})
		}
		if new(Union).Add(s) != sound {
			t.Fatalf("sound was %v before the changes that gave %x", sound, s)
		}
	}
}
