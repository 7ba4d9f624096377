package btree

import (
	"iter"
	"math/bits"
)

// draftPiece is the unit in which a draft notes what was written. A page has at most 64.
const draftPiece = MaxPageSize / 64

// Draft is a transaction's private copy of a node. It notes which parts are written,
// so that the commit need not compare the whole page to find what has changed.
type Draft struct {
	size    int
	written uint64 // a bit for each piece
	copy    [MaxPageSize]byte
}

// Reset makes the draft a copy of page.
func (d *Draft) Reset(page []byte) { d.size, d.written = copy(d.copy[:], page), 0 }

// Bytes returns the page as it now is.
func (d *Draft) Bytes() []byte { return d.copy[:d.size] }

// Overwrite replaces the whole page.
func (d *Draft) Overwrite(page []byte) { d.markWritten(0, copy(d.Bytes(), page)) }

func (d *Draft) markWritten(at, size int) {
	if size > 0 {
		first, last := at/draftPiece, (at+size-1)/draftPiece
		d.written |= ^uint64(0) << first & (^uint64(0) >> (63 - last))
	}
}

// Changes yields the offset and the new bytes of each range that differs from the
// page of which the draft is a copy.
func (d *Draft) Changes(page []byte) iter.Seq2[int, []byte] {
	same := func(at int) bool { return le.Uint64(page[at:]) == le.Uint64(d.copy[at:]) }
	return func(yield func(at int, changed []byte) bool) {
		for pieces, next := d.written, 0; pieces != 0; {
			skip := bits.TrailingZeros64(pieces)
			length := bits.TrailingZeros64(^(pieces >> skip))
			from, to := (next+skip)*draftPiece, (next+skip+length)*draftPiece
			pieces, next = pieces>>skip>>length, next+skip+length
			for from < to && same(from) {
				from += 8
			}
			for from < to && same(to-8) {
				to -= 8
			}
			if from < to && !yield(from, d.copy[from:to]) {
				return
			}
		}
	}
}
