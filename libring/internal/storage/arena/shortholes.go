package arena

import "math/bits"

// shortHoles lists short holes by their length. Taking the lowest hole that is long
// enough would cut small records' holes into slivers, and a block can have hundreds of
// them to search through. These lists give the best fit at once.
//
// They are only hints. An entry is checked against the bitmaps before it is used, and a
// hole that is on no list can still be found by address.
type shortHoles struct {
	// lists[i] has the starts of holes of 8*i bytes, divided by 8.
	lists [][]uint32
	// filled has a bit for each list that is not empty.
	filled [longestShortHole / align / 64]uint64
	count  int
}

const (
	longestShortHole = 4096
	// mostShortHoles bounds the entries, stale ones included.
	mostShortHoles = 1 << 17
)

// shortLimit returns the length from which a hole is not short.
func (a *Arena) shortLimit() uint64 { return min(longestShortHole, a.blockSize()/2) }

func (a *Arena) listIfShort(hole extent) {
	if hole.length() >= a.shortLimit() {
		return
	}
	s := &a.short
	if s.lists == nil || s.count == mostShortHoles {
		*s = shortHoles{lists: make([][]uint32, a.shortLimit()/align)}
	}
	i := hole.length() / align
	s.lists[i] = append(s.lists[i], uint32(hole.start/align))
	s.filled[i/64] |= 1 << (i % 64)
	s.count++
}

// shortHoleOf returns a listed hole of exactly n bytes, after dropping stale entries.
func (a *Arena) shortHoleOf(n uint64) (extent, bool) {
	s, i := &a.short, n/align
	if i >= uint64(len(s.lists)) {
		return extent{}, false
	}
	for list := s.lists[i]; len(list) > 0; list = s.lists[i] {
		start := uint64(list[len(list)-1]) * align
		hole := extent{start, start + n}
		if a.holes.has(start) && a.starts.next(start) == hole.end && a.usable(hole) == hole {
			return hole, true
		}
		s.lists[i] = list[:len(list)-1]
		s.count--
	}
	s.filled[i/64] &^= 1 << (i % 64)
	if cap(s.lists[i]) > 256 {
		s.lists[i] = nil
	}
	return extent{}, false
}

// shortHoleFor returns the shortest listed hole of at least n bytes.
func (a *Arena) shortHoleFor(n uint64) (extent, bool) {
	s := &a.short
	for i := n / align; i < uint64(len(s.lists)); {
		longer := s.filled[i/64] >> (i % 64)
		if longer == 0 {
			i = (i/64 + 1) * 64
			continue
		}
		i += uint64(bits.TrailingZeros64(longer))
		if hole, ok := a.shortHoleOf(i * align); ok {
			return hole, true
		}
	}
	return extent{}, false
}
