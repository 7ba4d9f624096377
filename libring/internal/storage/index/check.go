package index

import (
	"iter"

	"github.com/ringkv/ring/libring/internal/model/invariant"
)

// All yields every entry. The index must not change meanwhile.
func (x *Index) All() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		for i := range x.segments {
			for _, e := range x.segments[i].slots {
				if e != 0 && !yield(e) {
					return
				}
			}
		}
	}
}

// Check walks the whole table, and panics unless every entry can be found and the
// totals are right. It is meant for builds with invariant.Costly.
func (x *Index) Check() {
	count, bytes := 0, int64(0)
	for i := range x.segments {
		s := &x.segments[i]
		s.check()
		count += s.count
		bytes += 8 * int64(len(s.slots))
	}
	invariant.Assert(count == x.count && bytes == x.bytes, "the index's totals equal a recount")
}

func (s *segment) check() {
	count, lastEmpty, lastLow := 0, -1, uint32(0)
	for i, e := range s.slots {
		if e == 0 {
			lastEmpty = i
			continue
		}
		home := s.home(e.low())
		invariant.Assert(lastEmpty < home && home <= i, "no empty slot lies between an entry and its home")
		invariant.Assert(lastLow <= e.low(), "entries are in hash order")
		count, lastLow = count+1, e.low()
	}
	invariant.Assert(lastEmpty == len(s.slots)-1, "a segment's last slot is empty")
	invariant.Assert(count == s.count, "a segment's count equals a recount")
}
