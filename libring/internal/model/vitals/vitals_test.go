package vitals

import (
	"testing"
	"time"
)

func TestABoundBelongsToItsBucket(t *testing.T) {
	for i := range len(Histogram{}.Buckets) - 1 {
		var h Histogram
		h.Add(Bound(i))
		h.Add(Bound(i) + 1)
		if h.Buckets[i] != 1 || h.Buckets[i+1] != 1 || h.Micros != uint64(2*Bound(i).Microseconds()) {
			t.Errorf("at %v: %+v", Bound(i), h)
		}
	}
	var h Histogram
	for _, d := range []time.Duration{-1, 0, time.Hour} {
		h.Add(d)
	}
	if h.Buckets[0] != 2 || h.Buckets[len(h.Buckets)-1] != 1 || h.Count() != 3 {
		t.Errorf("the extremes: %+v", h)
	}
}
