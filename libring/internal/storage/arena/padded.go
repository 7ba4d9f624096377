package arena

import (
	"unsafe"

	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/model/keytype"
)

// A string whose Capacity is set is stored as a padded record, which can grow and can
// gain or lose a deadline while its bytes stay where they are. It has a long header
// with the type keytype.PaddedString, whose value length covers all that follows the key:
//
//	| word | version | deadline | key |           length | bytes | zeros |
//	| word | version | key | 8 spare bytes      | length | bytes | zeros |
//
// The bytes and the zeros add up to Capacity. All that comes before them is the front.
const paddedOverhead = 32

// paddedFront returns the size of the front of a padded record, given its first word.
func paddedFront(word uint64) uint64 {
	_, key, _ := lengths(word)
	return paddedOverhead + key
}

// encodeFront fills b, which is as long as the front.
func (r *Record) encodeFront(b []byte) {
	word, header := uint64(len(r.Key))<<3|uint64(keytype.PaddedString)<<typeShift, 16
	le.PutUint64(b[8:], r.Version)
	if r.Deadline != 0 {
		le.PutUint64(b[header:], uint64(r.Deadline))
		word, header = word|flagExpires, header+8
	}
	if r.Kept {
		word |= flagKept
	}
	le.PutUint64(b, word|(uint64(r.Capacity)+uint64(paddedOverhead-header))<<32)
	clear(b[header+copy(b[header:], r.Key):])
	le.PutUint64(b[len(b)-8:], uint64(len(r.Value)))
}

func (r *Record) encodePadded(b []byte) {
	invariant.Assert(r.Type == keytype.String && len(r.Value) <= int(r.Capacity), "a padded record holds a string that fits it")
	front := paddedOverhead + len(r.Key)
	r.encodeFront(b[:front])
	clear(b[front+copy(b[front:], r.Value):])
}

// unpad finishes decoding the padded record b. The length is clamped because a caller
// that wants only the header may not have checked it.
func (r *Record) unpad(b []byte) {
	front := min(paddedOverhead+len(r.Key), len(b))
	room := b[front:]
	length := min(le.Uint64(b[front-8:]), uint64(len(room)))
	r.Type, r.Value, r.Capacity = keytype.String, room[:length:length], uint32(len(room))
}

// PaddedValue returns the bytes of the padded record at addr, and the zeros after them.
func (a *Arena) PaddedValue(addr uint64) []byte {
	word := le.Uint64(a.mem.Bytes()[addr:])
	header, key, value := lengths(word)
	return a.mem.Bytes()[addr+paddedFront(word) : addr+header+key+value]
}

// LacksPart is Lacks for part of a value, which must point into the arena.
func (a *Arena) LacksPart(part []byte) (first, end int) {
	if len(part) == 0 {
		return 0, 0
	}
	from := uint64(uintptr(unsafe.Pointer(&part[0])) - uintptr(unsafe.Pointer(&a.mem.Bytes()[0])))
	to := from + uint64(len(part))
	if first = a.firstUnsound(from, to); first < 0 {
		return 0, 0
	}
	return first, a.blocksFor(to)
}

// PatchPadded is PatchValue for a padded record. The range may lie among its zeros.
func (a *Arena) PatchPadded(addr uint64, offset int, changed []byte) {
	invariant.Assert(offset+len(changed) <= len(a.PaddedValue(addr)), "a patch lies within its record's capacity")
	a.patch(addr+paddedFront(le.Uint64(a.mem.Bytes()[addr:]))+uint64(offset), changed)
}

// OverwriteFront gives the padded record at addr the version, deadline, flags and length
// of r, which has the same key and capacity. SoundKey must have passed in this turn.
func (a *Arena) OverwriteFront(addr uint64, r *Record) {
	invariant.Assert(r.Size() == a.Size(addr), "a new front leaves its record's size alone")
	hadDeadline := a.mem.Bytes()[addr]&flagExpires != 0
	a.image = append(a.image[:0], make([]byte, paddedOverhead+len(r.Key))...)
	r.encodeFront(a.image)
	a.patchDifferences(addr, a.image)
	// This is account, less its walk over all of the record's blocks.
	if addr >= a.counted {
		return
	}
	if hadDeadline {
		a.expiring--
	}
	if r.Deadline != 0 {
		a.expiring++
		a.blocks[a.blockOf(addr)].expiresBy(r.Deadline)
	}
}
