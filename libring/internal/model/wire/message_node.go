package wire

import "time"

// Frames between nodes, whatever seats they hold.
const (
	KindPing Kind = iota + 1
	KindPong
	KindMap
	KindImport
	KindImported
)

// Ping asks a peer for a lease, and shows that the sender is alive.
type Ping struct {
	Sent       time.Duration // by the sender's clock
	MapVersion uint64
}

// Pack encodes m.
func (m Ping) Pack() Message {
	return Message{Kind: KindPing, a: uint64(m.Sent), d: m.MapVersion}
}

// Ping decodes a message of KindPing.
func (m Message) Ping() Ping { return Ping{Sent: time.Duration(m.a), MapVersion: m.d} }

// Pong answers a Ping.
type Pong struct {
	PingSent   time.Duration // the Sent of the Ping
	Grants     bool          // the lease
	MapVersion uint64
	// Stocked is the set of memgests of which the sender has all that it should.
	Stocked uint64
}

// Pack encodes m.
func (m Pong) Pack() Message {
	return Message{Kind: KindPong, a: uint64(m.PingSent), flag: yes.when(m.Grants), d: m.MapVersion, b: m.Stocked}
}

// Pong decodes a message of KindPong.
func (m Message) Pong() Pong {
	return Pong{PingSent: time.Duration(m.a), Grants: m.flag == yes, MapVersion: m.d, Stocked: m.b}
}

// Map has a newer cluster map as its body.
type Map struct {
	Version uint64
}

// Pack encodes m.
func (m Map) Pack() Message { return Message{Kind: KindMap, a: m.Version} }

// Map decodes a message of KindMap.
func (m Message) Map() Map { return Map{Version: m.a} }

// Import has a chunk of a handoff as its body: a run of KeyState. The frame's
// epoch is the map version at which the handoff began.
type Import struct {
	Chunk uint64
}

// Pack encodes m.
func (m Import) Pack() Message { return Message{Kind: KindImport, a: m.Chunk} }

// Import decodes a message of KindImport.
func (m Message) Import() Import { return Import{Chunk: m.a} }

// Imported says that a chunk of a handoff is committed at the target.
type Imported struct {
	Chunk uint64
	Keys  uint64 // how many the target now has
}

// Pack encodes m.
func (m Imported) Pack() Message { return Message{Kind: KindImported, a: m.Chunk, d: m.Keys} }

// Imported decodes a message of KindImported.
func (m Message) Imported() Imported { return Imported{Chunk: m.a, Keys: m.d} }
