package wire

// The body of a Sum has the batches that it stands for without their deltas, and
// then those deltas, multiplied and added up, as extents of the parity. An
// extent lies within one stripe.
//
//	| number of steps 4 | steps | extents |
//	step:   | shard 1 | kind 1 | address 4 | length 4 | hash 4 |
//	extent: | stripe 4 | offset 4 | length 4 | bytes |

const stepSize = 14

// EndOfBatch is the kind of the step that closes one of a shard's batches.
const EndOfBatch OpKind = 0

// Step is an operation whose delta is elsewhere.
type Step struct {
	Op
	Shard, Size int
}

// Append appends the encoding of s to buf.
func (s Step) Append(buf []byte) []byte {
	buf = le.AppendUint32(append(buf, byte(s.Shard), byte(kindByte(s.Kind, s.Tag))), uint32(s.Addr>>3))
	return le.AppendUint32(le.AppendUint32(buf, uint32(s.Size)), s.Tag.Hash())
}

// Read takes the step at the front of b, which SplitSum has checked.
func (s *Step) Read(b []byte) (rest []byte) {
	kind, page := readKind(b[1])
	s.Shard, s.Kind, s.Addr = int(b[0]), kind, uint64(le.Uint32(b[2:]))<<3
	s.Size, s.Tag = int(le.Uint32(b[6:])), TagOf(le.Uint32(b[10:]), page)
	return b[stepSize:]
}

// Steps starts the body of a Sum with steps, which Step.Append has made.
func (o *Ops) Steps(steps []byte) {
	o.Buf = append(le.AppendUint32(o.Buf, uint32(len(steps)/stepSize)), steps...)
}

// Extent appends an extent of n zeros to a Sum, for the caller to add to.
func (o *Ops) Extent(stripe, offset, n int) []byte {
	o.Buf = le.AppendUint32(le.AppendUint32(le.AppendUint32(o.Buf, uint32(stripe)), uint32(offset)), uint32(n))
	b := o.extend(n)
	clear(b)
	return b
}

// Extent is bytes to be added to a stripe.
type Extent struct {
	Stripe, Offset int
	Bytes          []byte
}

// Read takes the extent at the front of b, and reports false if it is not whole.
func (e *Extent) Read(b []byte) (rest []byte, ok bool) {
	if len(b) < 12 || int(le.Uint32(b[8:])) > len(b)-12 {
		return nil, false
	}
	end := 12 + int(le.Uint32(b[8:]))
	e.Stripe, e.Offset, e.Bytes = int(le.Uint32(b)), int(le.Uint32(b[4:])), b[12:end]
	return b[end:], true
}

// SplitSum checks the body of a Sum and returns its parts.
func SplitSum(body []byte, shards, blockSize int) (steps, extents []byte, ok bool) {
	if len(body) < 4 || int(le.Uint32(body))*stepSize > len(body)-4 {
		return nil, nil, false
	}
	end := 4 + int(le.Uint32(body))*stepSize
	steps, extents = body[4:end], body[end:]
	var s Step
	for b := steps; len(b) > 0; {
		b = s.Read(b)
		if s.Shard >= shards || s.Kind > OpFree || s.Kind == OpInsert && s.Size == 0 || s.Addr+uint64(s.Size) > MaxAddr {
			return nil, nil, false
		}
	}
	var e Extent
	for b := extents; len(b) > 0; {
		b, ok = e.Read(b)
		if !ok || e.Offset+len(e.Bytes) > blockSize || e.Stripe >= (MaxAddr/blockSize+1)*shards {
			return nil, nil, false
		}
	}
	return steps, extents, true
}
