package arena

import (
	"math/bits"
	"unsafe"

	"github.com/ringkv/ring/libring/internal/storage/offheap"
)

// addrSet is a set of addresses that are multiples of 8. It finds the nearest member
// in either direction in a few steps, however far away that is.
type addrSet struct {
	mem offheap.Region
	// levels[0] lies in mem, and has a bit for each address. Each later level has a bit
	// for each word of the one before, which is set if that word is not zero.
	levels [4][]uint64
}

// bytesPerWord is how many bytes of the arena one word of levels[0] covers.
const bytesPerWord = 64 * align

func wordsFor(limit uint64) int { return int((limit + bytesPerWord - 1) / bytesPerWord) }

// grow makes room for the addresses below limit.
func (s *addrSet) grow(limit uint64) {
	words := wordsFor(limit)
	if words <= len(s.levels[0]) {
		return
	}
	s.mem.Grow(8 * words)
	s.setLength(words)
	for l := 1; l < len(s.levels); l++ {
		words = (words + 63) / 64
		s.levels[l] = append(s.levels[l], make([]uint64, max(0, words-len(s.levels[l])))...)
	}
}

// shrink gives back the memory for the addresses from limit on, of which it has none.
func (s *addrSet) shrink(limit uint64) {
	s.mem.Shrink(8 * wordsFor(limit))
	s.setLength(wordsFor(limit))
}

func (s *addrSet) setLength(words int) {
	s.levels[0] = nil
	if words > 0 {
		s.levels[0] = unsafe.Slice((*uint64)(unsafe.Pointer(&s.mem.Bytes()[0])), words)
	}
}

func (s *addrSet) free() {
	s.mem.Free()
	*s = addrSet{mem: s.mem}
}

func (s *addrSet) has(addr uint64) bool {
	i := addr / align
	return i/64 < uint64(len(s.levels[0])) && s.levels[0][i/64]>>(i%64)&1 != 0
}

func (s *addrSet) add(addr uint64) {
	for l, i := 0, addr/align; l < len(s.levels); l, i = l+1, i/64 {
		word := &s.levels[l][i/64]
		wasZero := *word == 0
		*word |= 1 << (i % 64)
		if !wasZero {
			return
		}
	}
}

// remove takes a member out.
func (s *addrSet) remove(addr uint64) {
	for l, i := 0, addr/align; l < len(s.levels); l, i = l+1, i/64 {
		word := &s.levels[l][i/64]
		*word &^= 1 << (i % 64)
		if *word != 0 {
			return
		}
	}
}

// none is what next and prev return when there is no such member. It lies above
// every address.
const none = 1 << 62

// next returns the lowest member that is at least addr, or none.
func (s *addrSet) next(addr uint64) uint64 {
	// Climb until some word has a bit at or after the position.
	l, i := 0, addr/align
	for {
		if i/64 >= uint64(len(s.levels[l])) {
			return none
		}
		if after := s.levels[l][i/64] >> (i % 64); after != 0 {
			i += uint64(bits.TrailingZeros64(after))
			break
		}
		if l == len(s.levels)-1 {
			i = (i/64 + 1) * 64
		} else {
			l, i = l+1, i/64+1
		}
	}
	for ; l > 0; l-- {
		i = i*64 + uint64(bits.TrailingZeros64(s.levels[l-1][i]))
	}
	return i * align
}

// prev returns the highest member that is below addr, or none.
func (s *addrSet) prev(addr uint64) uint64 {
	// Climb until some word has a bit before the position.
	l, i := 0, min(addr/align, 64*uint64(len(s.levels[0])))
	for {
		if i == 0 {
			return none
		}
		i--
		if before := s.levels[l][i/64] << (63 - i%64); before != 0 {
			i -= uint64(bits.LeadingZeros64(before))
			break
		}
		if l == len(s.levels)-1 {
			i = i / 64 * 64
		} else {
			l, i = l+1, i/64
		}
	}
	for ; l > 0; l-- {
		i = i*64 + 63 - uint64(bits.LeadingZeros64(s.levels[l-1][i]))
	}
	return i * align
}
