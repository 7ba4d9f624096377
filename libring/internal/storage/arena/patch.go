package arena

import (
	"crypto/subtle"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/invariant"
)

// PatchValue writes changed over the value of the record at addr, from offset on, and
// journals only that range. The range must have been checked in this turn.
func (a *Arena) PatchValue(addr uint64, offset int, changed []byte) {
	header, key, value := lengths(le.Uint64(a.mem.Bytes()[addr:]))
	invariant.Assert(uint64(offset+len(changed)) <= value, "a patch lies within its value")
	a.patch(addr+header+key+uint64(offset), changed)
}

func (a *Arena) patch(at uint64, changed []byte) {
	end := at + uint64(len(changed))
	mem := a.mem.Bytes()[at:end]
	if a.Journal != nil {
		// The journal's addresses are multiples of 8.
		lead := int(at % align)
		addDifference(a.patchDelta(at-uint64(lead), lead+len(changed))[lead:], mem, changed)
	}
	copy(mem, changed)
	a.seal(at, end)
}

// recentPatches remembers where the journal has the deltas of some patches. Each command on
// a collection changes the same few words, such as its version and its counts. Deltas add
// up in any order, so one operation for each word can serve a whole batch.
type recentPatches [1 << recentPatchBits]struct {
	addr, batch uint64
	span
}

const recentPatchBits = 6

// patchDelta returns the open batch's delta for the n bytes at addr, for the caller to add to.
func (a *Arena) patchDelta(addr uint64, n int) []byte {
	const scatter = 0x9e3779b97f4a7c15
	j, p := a.Journal, &a.recentPatches[addr*scatter>>(64-recentPatchBits)]
	if p.addr == addr && p.batch == j.Batch && p.size >= n {
		return j.Buf[j.Open+p.start:][:n]
	}
	delta := j.Write(addr, n)
	clear(delta)
	p.addr, p.batch, p.span = addr, j.Batch, span{len(j.Buf) - n - j.Open, n}
	return delta
}

// addDifference adds old XOR changed to delta. All three have the same length.
func addDifference(delta, old, changed []byte) {
	const worthACall = 64
	for len(delta) >= 8 && len(delta) < worthACall {
		le.PutUint64(delta, le.Uint64(delta)^le.Uint64(old)^le.Uint64(changed))
		delta, old, changed = delta[8:], old[8:], changed[8:]
	}
	if len(delta) > 0 {
		subtle.XORBytes(delta, delta, old)
		subtle.XORBytes(delta, delta, changed)
	}
}

// patchRecord is Overwrite for a record that is mostly as it was, such as the head of a
// collection. It journals only the ranges that differ.
func (a *Arena) patchRecord(addr uint64, r *Record) {
	a.image = slices.Grow(a.image[:0], r.Size())[:r.Size()]
	r.encode(a.image)
	a.patchDifferences(addr, a.image)
}

// patchDifferences makes the bytes at addr equal to image.
func (a *Arena) patchDifferences(addr uint64, image []byte) {
	// An operation costs more than a gap of this many bytes would.
	const shortGap = 32
	n := len(image)
	mem := a.mem.Bytes()[addr:][:n]
	from, to := 0, 0
	for at := nextDifference(mem, image, 0); at < n; at = nextDifference(mem, image, at+align) {
		if from < to && at-to >= shortGap {
			a.patch(addr+uint64(from), image[from:to])
			from = to
		}
		if from == to {
			from = at
		}
		to = min(at+align, n)
	}
	if from < to {
		a.patch(addr+uint64(from), image[from:to])
	}
}

// nextDifference skips, from at on, the whole words in which a and b are equal.
func nextDifference(a, b []byte, at int) int {
	const stride = 4 * align
	for ; at+stride <= len(a); at += stride {
		x, y := (*[stride]byte)(a[at:at+stride]), (*[stride]byte)(b[at:at+stride])
		if (le.Uint64(x[:])^le.Uint64(y[:]))|(le.Uint64(x[8:])^le.Uint64(y[8:]))|
			(le.Uint64(x[16:])^le.Uint64(y[16:]))|(le.Uint64(x[24:])^le.Uint64(y[24:])) != 0 {
			break
		}
	}
	for at+align <= len(a) && le.Uint64(a[at:]) == le.Uint64(b[at:]) {
		at += align
	}
	return at
}
