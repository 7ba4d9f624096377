// Package wire defines the binary frames that nodes send each other, and
// the operations inside a batch.
//
// A frame is a fixed header and a body, little-endian:
//
//	0      4           8    9       10    11   12 13   14    16    24 32 40 48 56            60
//	|length|body CRC32C|kind|memgest|shard|from|to|flag|group|epoch|a |b |c |d |header CRC32C|
//
// What the flag and the words a to d mean depends on the kind. Each kind has a
// struct that names them, such as Ack, and no other package sees the words.
//
// The header has a checksum of its own so that a damaged length is caught at
// once, and so that one body can go to many holders and be summed only once.
package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
)

// Version covers the frames, the record layout, the key hash and the coding
// matrix. Nodes with different versions must not talk.
const Version = 1

// HeaderSize is the length of a frame with no body. MaxFrame leaves room for
// the largest transaction behind a full batch.
const (
	HeaderSize = 60
	MaxFrame   = 600 << 20
)

// Lane is one of the two connections from one node to another.
type Lane uint8

// Pulse carries pings and maps, so that they never queue behind Data.
const (
	Data Lane = iota
	Pulse
)

// Complete is the cursor of a holder that has every block.
const Complete = 1 << 40

// Route addresses a frame to one member's part in one shard of one memgest.
// From and To are seats.
type Route struct {
	Memgest, Shard, From, To uint8
	Group                    uint16
	Epoch                    uint64
}

// Header is all of a frame but its body.
type Header struct {
	Route
	Message
}

// String describes the header, for traces.
func (h Header) String() string {
	return fmt.Sprintf("%v group=%d epoch=%d memgest=%d shard=%d seats=%d>%d", h.Message, h.Group, h.Epoch, h.Memgest, h.Shard, h.From, h.To)
}

var (
	le         = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	blank      [HeaderSize]byte

	errHeader = errors.New("a frame's header fails its checksum")
	errBody   = errors.New("a frame's body fails its checksum")
	errSize   = errors.New("a frame is larger than any that a node sends")
)

// Start appends room for a header. The body is appended after it.
func Start(buf []byte) []byte { return append(buf, blank[:]...) }

// Seal records the length and checksum of a frame's body.
func Seal(frame []byte) {
	le.PutUint32(frame, uint32(len(frame)-HeaderSize))
	le.PutUint32(frame[4:], crc32.Checksum(frame[HeaderSize:], castagnoli))
}

// Address writes h into a sealed frame, which may be addressed many times.
func (h *Header) Address(frame []byte) {
	b := frame[:HeaderSize]
	b[8], b[9], b[10], b[11], b[12], b[13] = byte(h.Kind), h.Memgest, h.Shard, h.From, h.To, byte(h.flag)
	le.PutUint16(b[14:], h.Group)
	le.PutUint64(b[16:], h.Epoch)
	le.PutUint64(b[24:], h.a)
	le.PutUint64(b[32:], h.b)
	le.PutUint64(b[40:], h.c)
	le.PutUint64(b[48:], h.d)
	le.PutUint32(b[56:], crc32.Checksum(b[:56], castagnoli))
}

// KindOf returns the kind of a frame that has been addressed, without checking it.
func KindOf(frame []byte) Kind { return Kind(frame[8]) }

// Frame is a checked frame. Raw points into the buffer that it was read from.
type Frame struct {
	Header
	Raw []byte
}

// Body returns what follows the header.
func (f *Frame) Body() []byte { return f.Raw[HeaderSize:] }

// Read takes the frame at the front of b, and reports whether it is all there.
func (f *Frame) Read(b []byte) (whole bool, err error) {
	if len(b) < HeaderSize {
		return false, nil
	}
	if crc32.Checksum(b[:56], castagnoli) != le.Uint32(b[56:]) {
		return false, errHeader
	}
	size := HeaderSize + int(le.Uint32(b))
	if size > MaxFrame {
		return false, errSize
	}
	if len(b) < size {
		return false, nil
	}
	if crc32.Checksum(b[HeaderSize:size], castagnoli) != le.Uint32(b[4:]) {
		return false, errBody
	}
	f.Raw = b[:size]
	f.Route = Route{Memgest: b[9], Shard: b[10], From: b[11], To: b[12], Group: le.Uint16(b[14:]), Epoch: le.Uint64(b[16:])}
	f.Message = Message{
		Kind: Kind(b[8]), flag: flag(b[13]),
		a: le.Uint64(b[24:]), b: le.Uint64(b[32:]), c: le.Uint64(b[40:]), d: le.Uint64(b[48:]),
	}
	return true, nil
}
