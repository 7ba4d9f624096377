package wire

// Frames from a coordinator to a holder.
const (
	KindProbe Kind = iota + 16
	KindBegin
	KindBatch
	KindTrim
	KindFill
	KindWant
	KindSendTail
	KindSendLocators
	KindReduce
	KindShare
	KindMend
	KindCheckLocators
	KindRestart
)

// Probe asks for a State.
type Probe struct {
	Round uint64 // tells one round of probes from the next
}

// Pack encodes m.
func (m Probe) Pack() Message { return Message{Kind: KindProbe, c: m.Round} }

// Probe decodes a message of KindProbe.
func (m Message) Probe() Probe { return Probe{Round: m.c} }

// Begin starts an empty holder.
type Begin struct {
	After uint64 // its first batch is the one after this
}

// Pack encodes m.
func (m Begin) Pack() Message { return Message{Kind: KindBegin, a: m.After} }

// Begin decodes a message of KindBegin.
func (m Message) Begin() Begin { return Begin{After: m.a} }

// Batch is one entry of the log. Its body is a run of Op.
type Batch struct {
	Seq    uint64
	TrimTo uint64 // batches up to this may be forgotten
	// Relay has the lead parity pass the batch on to the others. The frontiers
	// are then the blocks at which the arena appends new and rewritten keys.
	Relay        bool
	ColdFrontier uint64
	HotFrontier  uint64
}

// Pack encodes m.
func (m Batch) Pack() Message {
	return Message{Kind: KindBatch, a: m.Seq, b: m.TrimTo, flag: yes.when(m.Relay), c: m.ColdFrontier, d: m.HotFrontier}
}

// Batch decodes a message of KindBatch.
func (m Message) Batch() Batch {
	return Batch{Seq: m.a, TrimTo: m.b, Relay: m.flag == yes, ColdFrontier: m.c, HotFrontier: m.d}
}

// Trim lets an idle holder forget old batches.
type Trim struct {
	UpTo uint64
}

// Pack encodes m.
func (m Trim) Pack() Message { return Message{Kind: KindTrim, b: m.UpTo} }

// Trim decodes a message of KindTrim.
func (m Message) Trim() Trim { return Trim{UpTo: m.b} }

// Fill gives a new holder one block. Its body is a BlockLocators, then the block.
type Fill struct {
	Block  uint64 // Complete ends the rebuild, and has no body
	AsOf   uint64 // the last batch that the block reflects
	Cursor uint64 // what the holder's cursor must be
}

// Pack encodes m.
func (m Fill) Pack() Message {
	return Message{Kind: KindFill, b: m.Block, a: m.AsOf, c: m.Cursor}
}

// Fill decodes a message of KindFill.
func (m Message) Fill() Fill { return Fill{Block: m.b, AsOf: m.a, Cursor: m.c} }

// Want asks a holder to promise room, with a Grant.
type Want struct {
	Blocks uint64
}

// Pack encodes m.
func (m Want) Pack() Message { return Message{Kind: KindWant, d: m.Blocks} }

// Want decodes a message of KindWant.
func (m Message) Want() Want { return Want{Blocks: m.d} }

// SendTail asks for the end of a holder's log, as Tail frames.
type SendTail struct {
	After uint64
}

// Pack encodes m.
func (m SendTail) Pack() Message { return Message{Kind: KindSendTail, a: m.After} }

// SendTail decodes a message of KindSendTail.
func (m Message) SendTail() SendTail { return SendTail{After: m.a} }

// SendLocators asks for a Locators frame.
type SendLocators struct {
	FromBlock uint64
}

// Pack encodes m.
func (m SendLocators) Pack() Message { return Message{Kind: KindSendLocators, b: m.FromBlock} }

// SendLocators decodes a message of KindSendLocators.
func (m Message) SendLocators() SendLocators { return SendLocators{FromBlock: m.b} }

// Reduce asks for an Equation about a block.
type Reduce struct {
	Request uint64
	Block   uint64
	Scrub   bool // the block is not missing, so take it out too
}

// Pack encodes m.
func (m Reduce) Pack() Message {
	return Message{Kind: KindReduce, c: m.Request, b: m.Block, flag: yes.when(m.Scrub)}
}

// Reduce decodes a message of KindReduce.
func (m Message) Reduce() Reduce { return Reduce{Request: m.c, Block: m.b, Scrub: m.flag == yes} }

// Share answers an Ask. Its body is the block, or empty for zeros.
type Share struct {
	Job     uint64
	Block   uint64
	AsOf    uint64 // the last batch that the block reflects
	Missing bool   // the coordinator does not have the block either
}

// Pack encodes m.
func (m Share) Pack() Message {
	return Message{Kind: KindShare, c: m.Job, b: m.Block, a: m.AsOf, flag: no.when(m.Missing)}
}

// Share decodes a message of KindShare.
func (m Message) Share() Share {
	return Share{Job: m.c, Block: m.b, AsOf: m.a, Missing: m.flag == no}
}

// Mend has a body that is to be added to a block's stripe, outside the log.
type Mend struct {
	Block uint64
}

// Pack encodes m.
func (m Mend) Pack() Message { return Message{Kind: KindMend, b: m.Block} }

// Mend decodes a message of KindMend.
func (m Message) Mend() Mend { return Mend{Block: m.b} }

// CheckLocators is a scrub's request that a holder compare its locators with those in the
// body, a run of up to 64 BlockLocators.
type CheckLocators struct {
	Request uint64
	AsOf    uint64 // the last batch that the locators reflect
	Repair  bool
}

// Pack encodes m.
func (m CheckLocators) Pack() Message {
	return Message{Kind: KindCheckLocators, c: m.Request, a: m.AsOf, flag: yes.when(m.Repair)}
}

// CheckLocators decodes a message of KindCheckLocators.
func (m Message) CheckLocators() CheckLocators {
	return CheckLocators{Request: m.c, AsOf: m.a, Repair: m.flag == yes}
}

// Restart is Begin for a copy that has fallen further behind than the log reaches. The
// holder drops what it has, and is filled again.
type Restart struct {
	After uint64 // its next batch is the one after this
}

// Pack encodes m.
func (m Restart) Pack() Message { return Message{Kind: KindRestart, a: m.After} }

// Restart decodes a message of KindRestart.
func (m Message) Restart() Restart { return Restart{After: m.a} }
