// Package wire defines the binary frames that nodes stream to each other, and
// the operations inside a batch.
//
// A frame is a fixed header and a body, little-endian:
//
//	0      4          8    9       10    11   12 13   14    16    24  32    40 48    56           60
//	|length|body CRC32C|kind|memgest|shard|from|to|flag|group|epoch|seq|block|id|limit|header CRC32C|
//
// The header has a checksum of its own so that a damaged length is caught at
// once, and so that one body can go to many holders and be summed only once.
package wire

import (
	"encoding/binary"
	"errors"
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

// Lane is one of the two streams from one node to another.
type Lane uint8

// Pulse carries pings and maps, so that they never queue behind Data.
const (
	Data Lane = iota
	Pulse
)

// Kind says what a frame means, and so which header fields it uses.
type Kind uint8

// Frames between nodes.
const (
	// Ping asks for a lease. Seq is the sender's clock, Limit its map version.
	Ping Kind = iota + 1
	// Pong echoes Seq. Flag Yes grants the lease. Limit is the map version;
	// Block, the set of memgests of which the sender has all that it should.
	Pong
	// Map has a newer map, of version Seq, as its body.
	Map
	// Import is chunk Seq of the handoff that began at Epoch.
	Import
	// Imported says that chunk Seq is committed, and the target has Limit keys.
	Imported
)

// Frames from a coordinator to a holder.
const (
	// Probe asks for a State. ID tells one round of probes from the next.
	Probe Kind = iota + 16
	// Begin starts an empty holder at Seq.
	Begin
	// Batch is entry Seq of the log. Entries up to Block may be forgotten.
	// Flag Yes has the lead parity relay it; ID and Limit are then the blocks
	// that the arena's cold and hot frontiers have reached.
	Batch
	// Trim says that entries up to Block may be forgotten.
	Trim
	// Fill is block Block and its locators as of Seq, for a holder whose
	// cursor is ID. Block Complete ends the rebuild.
	Fill
	// Want asks for a Grant of Limit blocks.
	Want
	// SendTail asks for the entries after Seq.
	SendTail
	// SendLocators asks for locators from Block on.
	SendLocators
	// Reduce asks for an Equation about Block. With Flag Yes it is a scrub.
	Reduce
	// Share answers Ask ID with a block as of Seq. An empty body is zeros.
	// Flag No means that the block has yet to be recovered.
	Share
	// Mend is to be added to the stripe of Block, outside the log.
	Mend
)

// Frames between the parities of a batch memgest.
const (
	// Sum is the lead parity's sum number Seq, or none if Seq is zero. Every
	// parity has the sums up to Block.
	Sum Kind = iota + 40
	// Staged says that the sums up to Seq have arrived, and those up to Block are applied.
	Staged
	// AskCut asks how many sums of epoch ID the parity has; Cut answers in Seq.
	AskCut
	Cut
)

// Frames to a coordinator.
const (
	// State answers Probe ID: Flag Yes if begun, and the fields of an Ack.
	State Kind = iota + 48
	// Ack reports entries applied up to Seq, blocks filled below Block, and
	// room reserved for Limit blocks.
	Ack
	// Grant answers a Want for ID blocks with the Limit, and Flag No if too low.
	Grant
	// Tail is entry Seq of a holder's log.
	Tail
	// Locators covers the blocks from Block up to ID.
	Locators
	// Equation answers Reduce ID. The body is the sum of the blocks at the set
	// of positions Seq, times their coefficients; empty means zeros. Limit is
	// how many blocks of the shard the holder's memory covers.
	Equation
	// Ask requests a Share of Block, for job ID. Flag Yes marks a scrub.
	Ask
	// Suspect has the error that Block would have if it were the one at fault.
	// Flag Yes allows a repair.
	Suspect
	// Verdict answers Suspect ID, with an arena.Verdict in Seq.
	Verdict
	// Stable says that every parity has the relayed entries up to Seq. ID and
	// Limit are the blocks that the cold and hot frontiers should catch up with.
	Stable
)

// BetweenParities reports whether frames of this kind come from a parity to another.
func (k Kind) BetweenParities() bool { return k >= Sum && k <= Cut }

// ToHolder reports whether frames of this kind are for a holder.
func (k Kind) ToHolder() bool { return k >= Probe && k < State }

// Flag is a frame's yes or no, if it has one.
type Flag uint8

// The flags.
const (
	Yes Flag = iota + 1
	No
)

// Complete is the cursor of a holder that has every block.
const Complete = 1 << 40

// Header addresses a frame to one member's part in one shard of one memgest.
// From and To are seats.
type Header struct {
	Kind                     Kind
	Memgest, Shard, From, To uint8
	Flag                     Flag
	Group                    uint16
	Epoch                    uint64
	Seq, Block, ID, Limit    uint64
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
	b[8], b[9], b[10], b[11], b[12], b[13] = byte(h.Kind), h.Memgest, h.Shard, h.From, h.To, byte(h.Flag)
	le.PutUint16(b[14:], h.Group)
	le.PutUint64(b[16:], h.Epoch)
	le.PutUint64(b[24:], h.Seq)
	le.PutUint64(b[32:], h.Block)
	le.PutUint64(b[40:], h.ID)
	le.PutUint64(b[48:], h.Limit)
	le.PutUint32(b[56:], crc32.Checksum(b[:56], castagnoli))
}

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
	f.Header = Header{
		Kind: Kind(b[8]), Memgest: b[9], Shard: b[10], From: b[11], To: b[12], Flag: Flag(b[13]),
		Group: le.Uint16(b[14:]), Epoch: le.Uint64(b[16:]),
		Seq: le.Uint64(b[24:]), Block: le.Uint64(b[32:]), ID: le.Uint64(b[40:]), Limit: le.Uint64(b[48:]),
	}
	return true, nil
}
