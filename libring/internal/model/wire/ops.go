package wire

import "slices"

// OpKind is one kind of change to an arena.
type OpKind uint8

// The body of a Batch is a run of operations. Addresses are in units of 8.
//
//	OpInsert | kind | address 4 | length 4 | hash 4 | delta |
//	OpWrite  | kind | address 4 | length 4 | delta |
//	OpDrop   | kind | address 4 |
//	OpFree   | kind | address 4 |
//
// The kind of an OpInsert has its top bit set if the record is a page.
const (
	// OpInsert is an OpWrite that also adds a locator.
	OpInsert OpKind = iota + 1
	// OpWrite carries old XOR new.
	OpWrite
	// OpDrop removes a locator. The record's bytes stay until OpFree.
	OpDrop
	// OpFree releases the block at the address. For a coded arena, an OpWrite
	// has zeroed it first.
	OpFree
)

const insertsPage = OpInsert | 0x80

// kindByte returns the byte that starts an operation.
func kindByte(kind OpKind, tag Tag) OpKind {
	if kind == OpInsert && tag.IsPage() {
		return insertsPage
	}
	return kind
}

// readKind is the reverse of kindByte.
func readKind(b byte) (kind OpKind, page bool) {
	if OpKind(b) == insertsPage {
		return OpInsert, true
	}
	return OpKind(b), false
}

// MaxAddr bounds an arena, at 32 GiB.
const MaxAddr = 8 << 32

// Op is one change to an arena.
type Op struct {
	Kind  OpKind
	Addr  uint64
	Tag   Tag
	Delta []byte
}

// Ops is a buffer that operations are appended to.
type Ops struct {
	Buf []byte
	// Open is where the batch that is being written starts. Batch counts the
	// batches before it. Its deltas may still be changed.
	Open  int
	Batch uint64
}

// Insert appends an OpInsert and returns its delta for the caller to fill.
func (o *Ops) Insert(addr uint64, n int, tag Tag) []byte {
	o.Mark(kindByte(OpInsert, tag), addr)
	o.Buf = le.AppendUint32(le.AppendUint32(o.Buf, uint32(n)), tag.Hash())
	return o.extend(n)
}

// Write appends an OpWrite and returns its delta for the caller to fill.
func (o *Ops) Write(addr uint64, n int) []byte {
	o.Mark(OpWrite, addr)
	o.Buf = le.AppendUint32(o.Buf, uint32(n))
	return o.extend(n)
}

// Mark appends an OpDrop or an OpFree.
func (o *Ops) Mark(kind OpKind, addr uint64) {
	o.Buf = le.AppendUint32(append(o.Buf, byte(kind)), uint32(addr>>3))
}

func (o *Ops) extend(n int) []byte {
	start := len(o.Buf)
	if cap(o.Buf)-start < n {
		o.Buf = slices.Grow(o.Buf, max(n, min(start, 64<<20)))
	}
	o.Buf = o.Buf[:start+n]
	return o.Buf[start:]
}

// Read takes the operation at the front of b and returns the rest. It reports
// false if b does not start with a whole one.
func (op *Op) Read(b []byte) (rest []byte, ok bool) {
	if len(b) < 5 {
		return nil, false
	}
	kind, page := readKind(b[0])
	op.Kind, op.Addr, op.Delta = kind, uint64(le.Uint32(b[1:]))<<3, nil
	head := 9
	switch op.Kind {
	case OpDrop, OpFree:
		return b[5:], true
	case OpInsert:
		head = 13
	case OpWrite:
	default:
		return nil, false
	}
	if len(b) < head {
		return nil, false
	}
	n := uint64(le.Uint32(b[5:]))
	if n == 0 || n > uint64(len(b)-head) || op.Addr+n > MaxAddr {
		return nil, false
	}
	op.Tag, op.Delta = TagOf(le.Uint32(b[head-4:]), page), b[head:head+int(n)]
	return b[head+int(n):], true
}

// ValidOps reports whether b is a run of whole operations. A batch is applied
// all or nothing, so it is checked first.
func ValidOps(b []byte) bool {
	var op Op
	ok := true
	for ok && len(b) > 0 {
		b, ok = op.Read(b)
	}
	return ok
}
