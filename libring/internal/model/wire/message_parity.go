package wire

// Frames between the parities of a memgest with batch coding.
const (
	KindSum Kind = iota + 40
	KindStaged
	KindAskCut
	KindCut
)

// Sum is the lead parity's sum of some batches; SplitSum reads its body.
type Sum struct {
	Seq    uint64 // zero if the frame only brings Stable
	Stable uint64 // every parity has the sums up to this
}

// Pack encodes m.
func (m Sum) Pack() Message { return Message{Kind: KindSum, a: m.Seq, b: m.Stable} }

// Sum decodes a message of KindSum.
func (m Message) Sum() Sum { return Sum{Seq: m.a, Stable: m.b} }

// Staged acknowledges sums.
type Staged struct {
	Arrived uint64
	Applied uint64
}

// Pack encodes m.
func (m Staged) Pack() Message { return Message{Kind: KindStaged, a: m.Arrived, b: m.Applied} }

// Staged decodes a message of KindStaged.
func (m Message) Staged() Staged { return Staged{Arrived: m.a, Applied: m.b} }

// AskCut asks a parity how many sums it has of an epoch that has ended.
type AskCut struct {
	OfEpoch uint64
}

// Pack encodes m.
func (m AskCut) Pack() Message { return Message{Kind: KindAskCut, c: m.OfEpoch} }

// AskCut decodes a message of KindAskCut.
func (m Message) AskCut() AskCut { return AskCut{OfEpoch: m.c} }

// Cut answers an AskCut.
type Cut struct {
	OfEpoch uint64
	Sums    uint64
}

// Pack encodes m.
func (m Cut) Pack() Message { return Message{Kind: KindCut, c: m.OfEpoch, a: m.Sums} }

// Cut decodes a message of KindCut.
func (m Message) Cut() Cut { return Cut{OfEpoch: m.c, Sums: m.a} }
