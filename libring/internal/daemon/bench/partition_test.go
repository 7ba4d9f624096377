package bench

import (
	"slices"
	"testing"

	"github.com/ringkv/ring/libring/internal/net/router"
)

func TestWorkersAreAssignedInProportionToSlots(t *testing.T) {
	halfQuarterCrumb := []router.Span{
		{First: 0, Last: 4095, Addr: "a"},
		{First: 4096, Last: 8191, Addr: "b"},
		{First: 8192, Last: 12287, Addr: "a"},
		{First: 12288, Last: 12289, Addr: "crumb"},
		{First: 12290, Last: 16383, Addr: "c"},
	}
	for _, c := range []struct {
		workers          int
		ofWorker, ofSpan []uint16
	}{
		{8, []uint16{0, 0, 0, 0, 1, 1, 2, 2}, []uint16{0, 1, 0, 2, 2}},
		{2, []uint16{0, 1}, []uint16{0, 1, 0, 1, 1}},
		{1, []uint16{0}, []uint16{0, 0, 0, 0, 0}},
	} {
		d := newAssignment(halfQuarterCrumb, c.workers)
		var ofSpan []uint16
		for _, s := range halfQuarterCrumb {
			ofSpan = append(ofSpan, d.ofSlot[s.Last])
		}
		if !slices.Equal(d.ofWorker, c.ofWorker) || !slices.Equal(ofSpan, c.ofSpan) {
			t.Errorf("%d workers are in partitions %v and the spans in %v; want %v and %v", c.workers, d.ofWorker, ofSpan, c.ofWorker, c.ofSpan)
		}
	}
}
