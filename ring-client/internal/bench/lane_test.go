package bench

import (
	"slices"
	"testing"
)

func TestWorkersAreDealtInProportionToSlots(t *testing.T) {
	halfQuarterCrumb := []span{{0, 4095, "a"}, {4096, 8191, "b"}, {8192, 12287, "a"}, {12288, 12289, "crumb"}, {12290, 16383, "c"}}
	for _, c := range []struct {
		workers          int
		ofWorker, ofSpan []uint16
	}{
		{8, []uint16{0, 0, 0, 0, 1, 1, 2, 2}, []uint16{0, 1, 0, 2, 2}},
		{2, []uint16{0, 1}, []uint16{0, 1, 0, 1, 1}},
		{1, []uint16{0}, []uint16{0, 0, 0, 0, 0}},
	} {
		d := newDeal(halfQuarterCrumb, c.workers)
		var ofSpan []uint16
		for _, s := range halfQuarterCrumb {
			ofSpan = append(ofSpan, d.ofSlot[s.last])
		}
		if !slices.Equal(d.ofWorker, c.ofWorker) || !slices.Equal(ofSpan, c.ofSpan) {
			t.Errorf("%d workers are in lanes %v and the spans in %v; want %v and %v", c.workers, d.ofWorker, ofSpan, c.ofWorker, c.ofSpan)
		}
	}
}
