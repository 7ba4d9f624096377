package command

import "github.com/ringkv/ring/libring/resp"

// Reply is where commands write their replies, in the client's protocol. An
// array or a map is written as its length and then its elements.
type Reply struct {
	Buf   []byte
	Proto resp.Protocol
	// Room, if set, returns how many bytes Buf may still grow by.
	Room func() int
	// Omitted counts the bytes that were left out for want of room. The reply is
	// then useless: its owner must abort the command, and may try it again later.
	Omitted int
}

// smallBuffer is the size up to which Buf grows without asking for room.
const smallBuffer = 256 << 10

// Mark is a point in a Reply.
type Mark struct{ written, omitted int }

// Mark returns the present end of the reply.
func (r *Reply) Mark() Mark { return Mark{len(r.Buf), r.Omitted} }

// SizeSince returns how long the reply since m is, or would be given the room.
func (r *Reply) SizeSince(m Mark) int { return len(r.Buf) - m.written + r.Omitted - m.omitted }

// Retract drops the reply since m.
func (r *Reply) Retract(m Mark) { r.Buf, r.Omitted = r.Buf[:m.written], m.omitted }

// Bulk writes a string that may be large, such as a value.
func (r *Reply) Bulk(b []byte) {
	const framing = 16
	if n := len(b) + framing; n <= cap(r.Buf)-len(r.Buf) || r.grow(n) {
		r.Buf = resp.AppendBulk(r.Buf, b)
	}
}

// Encoded writes elements that are already in RESP, and may be large.
func (r *Reply) Encoded(b []byte) {
	if len(b) <= cap(r.Buf)-len(r.Buf) || r.grow(len(b)) {
		r.Buf = append(r.Buf, b...)
	}
}

// grow makes space for n more bytes, or counts them as omitted. It doubles the
// buffer if it may. Append would add only a quarter to a large one, and so copy
// each value several times over.
func (r *Reply) grow(n int) bool {
	need := len(r.Buf) + n
	// With some slack, a short reply after a large one does not copy it.
	size := max(need+min(need/8, 4<<10), 2*cap(r.Buf))
	if size > smallBuffer && r.Room != nil {
		if size = min(size, cap(r.Buf)+r.Room()); size < need || r.Omitted > 0 {
			r.Omitted += n
			return false
		}
	}
	r.Buf = append(make([]byte, 0, size), r.Buf...)
	return true
}

// BulkOrNull writes a value if it was found, and else a null.
func (r *Reply) BulkOrNull(b []byte, found bool) {
	if found {
		r.Bulk(b)
	} else {
		r.Null()
	}
}

// OK writes +OK.
func (r *Reply) OK() { r.Buf = append(r.Buf, "+OK\r\n"...) }

// Simple writes a simple string.
func (r *Reply) Simple(text string) { r.Buf = resp.AppendSimple(r.Buf, text) }

// Int writes an integer.
func (r *Reply) Int(n int64) { r.Buf = resp.AppendInt(r.Buf, n) }

// Bool writes the integer 1 or 0.
func (r *Reply) Bool(b bool) {
	if b {
		r.Int(1)
	} else {
		r.Int(0)
	}
}

// Text writes a short bulk string.
func (r *Reply) Text(text string) { r.Buf = resp.AppendBulk(r.Buf, text) }

// Verbatim writes text that is meant for people.
func (r *Reply) Verbatim(text string) { r.Buf = r.Proto.AppendVerbatim(r.Buf, text) }

// Null writes a missing string.
func (r *Reply) Null() { r.Buf = r.Proto.AppendNull(r.Buf) }

// NullArray writes a missing array.
func (r *Reply) NullArray() { r.Buf = r.Proto.AppendNullArray(r.Buf) }

// Array opens an array of n elements.
func (r *Reply) Array(n int) { r.Buf = resp.AppendArray(r.Buf, n) }

// Map opens a map of n keys, each followed by its value.
func (r *Reply) Map(n int) { r.Buf = r.Proto.AppendMap(r.Buf, n) }

// Texts writes an array of short strings.
func (r *Reply) Texts(list []string) { r.Buf = resp.AppendCommand(r.Buf, list...) }

// SimpleSet writes a set of simple strings.
func (r *Reply) SimpleSet(list []string) {
	r.Buf = r.Proto.AppendSet(r.Buf, len(list))
	for _, text := range list {
		r.Simple(text)
	}
}

// TextField writes one key and value of a map.
func (r *Reply) TextField(name, value string) {
	r.Text(name)
	r.Text(value)
}

// IntField writes one key and value of a map.
func (r *Reply) IntField(name string, value int64) {
	r.Text(name)
	r.Int(value)
}
