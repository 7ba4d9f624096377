package offheap

import (
	"bytes"
	"testing"
)

func TestGrowKeepsAndReleaseZeroes(t *testing.T) {
	for _, source := range []Source{System, Heap} {
		for _, unit := range []int{64, 64 << 10} {
			r := Region{Source: source}
			r.Touch(0, 3*unit)
			ones := bytes.Repeat([]byte{1}, unit)
			copy(r.Bytes(), bytes.Repeat(ones, 3))
			r.Grow(40 << 20)
			r.Release(unit, unit)
			want := bytes.Join([][]byte{ones, make([]byte, unit), ones, make([]byte, unit)}, nil)
			if !bytes.Equal(r.Bytes()[:4*unit], want) {
				t.Errorf("source %d, unit %d: wrong contents", source, unit)
			}
			if r.Free(); r.Bytes() != nil || r.Source != source {
				t.Errorf("source %d: a freed region is not empty", source)
			}
		}
	}
}
