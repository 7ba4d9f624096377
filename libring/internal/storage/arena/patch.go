package arena

import (
	"crypto/subtle"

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
		delta := a.Journal.Write(at-uint64(lead), lead+len(changed))
		clear(delta[:lead])
		subtle.XORBytes(delta[lead:], mem, changed)
	}
	copy(mem, changed)
	a.seal(at, end)
}

// patchRecord is Overwrite for a record that is mostly as it was, such as the head of a
// collection. It journals only the ranges that differ.
func (a *Arena) patchRecord(addr uint64, r *Record) {
	a.image = append(a.image[:0], make([]byte, r.Size())...)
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
	for at := 0; at < n; at += align {
		if at+align <= n && le.Uint64(image[at:]) == le.Uint64(mem[at:]) {
			continue
		}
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
