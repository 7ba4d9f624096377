package btree

import (
	"crypto/subtle"
	"iter"
	"math/bits"
)

// undoPiece is the unit in which a page's old bytes are saved. A page has at most 64.
const undoPiece = MaxPageSize / 64

// Undo holds the old contents of the parts of a page that a transaction has written.
// Pages are changed where they lie, so a change costs only the bytes that it touches.
type Undo struct {
	page []byte
	// saved has a bit for each piece that is in old.
	saved uint64
	old   [MaxPageSize]byte
}

// Reset starts on a page that has not been written.
func (u *Undo) Reset(page []byte) { u.page, u.saved = page, 0 }

func (u *Undo) save(at, size int) {
	if size == 0 {
		return
	}
	first, last := at/undoPiece, (at+size-1)/undoPiece
	wanted := ^uint64(0) << first & (^uint64(0) >> (63 - last))
	for from, to := range runs(wanted &^ u.saved) {
		copy(u.old[from:to], u.page[from:to])
	}
	u.saved |= wanted
}

// runs yields the range of bytes of each run of pieces in a set.
func runs(pieces uint64) iter.Seq2[int, int] {
	return func(yield func(from, to int) bool) {
		for at := 0; pieces != 0; {
			skip := bits.TrailingZeros64(pieces)
			length := bits.TrailingZeros64(^(pieces >> skip))
			if !yield((at+skip)*undoPiece, (at+skip+length)*undoPiece) {
				return
			}
			at, pieces = at+skip+length, pieces>>skip>>length
		}
	}
}

// RollBack gives the page its old contents again, and keeps the changes as Deltas.
func (u *Undo) RollBack() {
	for from, to := range runs(u.saved) {
		page, old := u.page[from:to], u.old[from:to]
		subtle.XORBytes(old, old, page)
		subtle.XORBytes(page, page, old)
	}
	u.page = nil
}

// Deltas yields, after RollBack, the offset and the old XOR new of each changed range.
func (u *Undo) Deltas() iter.Seq2[int, []byte] {
	return func(yield func(at int, delta []byte) bool) {
		for from, to := range runs(u.saved) {
			for from < to && le.Uint64(u.old[from:]) == 0 {
				from += 8
			}
			for from < to && le.Uint64(u.old[to-8:]) == 0 {
				to -= 8
			}
			if from < to && !yield(from, u.old[from:to]) {
				return
			}
		}
	}
}
