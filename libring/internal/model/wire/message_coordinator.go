package wire

import "cmp"

// Frames to a coordinator.
const (
	KindState Kind = iota + 48
	KindAck
	KindGrant
	KindTail
	KindLocators
	KindEquation
	KindAsk
	KindSuspect
	KindVerdict
	KindStable
	KindDamaged
	KindLocatorsChecked
	KindTailStart
)

// State answers a Probe. Applied, Cursor and Limit are as in an Ack.
type State struct {
	Round   uint64
	Begun   bool // false for a holder that awaits a Begin
	Applied uint64
	Cursor  uint64
	Limit   uint64
	// Refilling is set from a Restart until the holder is complete again.
	Refilling bool
}

// Pack encodes m.
func (m State) Pack() Message {
	begun := cmp.Or(refilling.when(m.Refilling), yes.when(m.Begun))
	return Message{Kind: KindState, c: m.Round, flag: begun, a: m.Applied, b: m.Cursor, d: m.Limit}
}

// State decodes a message of KindState.
func (m Message) State() State {
	return State{Round: m.c, Begun: m.flag != 0, Applied: m.a, Cursor: m.b, Limit: m.d, Refilling: m.flag == refilling}
}

// Ack says how far a holder has got.
type Ack struct {
	Applied uint64 // its last batch
	Cursor  uint64 // it has the blocks below this
	Limit   uint64 // it promises room for the blocks below this
}

// Pack encodes m.
func (m Ack) Pack() Message {
	return Message{Kind: KindAck, a: m.Applied, b: m.Cursor, d: m.Limit}
}

// Ack decodes a message of KindAck.
func (m Message) Ack() Ack { return Ack{Applied: m.a, Cursor: m.b, Limit: m.d} }

// Grant answers a Want, or raises a limit unasked.
type Grant struct {
	Wanted  uint64 // zero if unasked
	Refused bool
	Limit   uint64 // the holder promises room for the blocks below this
}

// Pack encodes m.
func (m Grant) Pack() Message {
	return Message{Kind: KindGrant, c: m.Wanted, flag: cmp.Or(no.when(m.Refused), yes), d: m.Limit}
}

// Grant decodes a message of KindGrant.
func (m Message) Grant() Grant { return Grant{Wanted: m.c, Refused: m.flag == no, Limit: m.d} }

// Tail is one batch of a holder's log, with the body that it came with.
type Tail struct {
	Seq uint64
}

// Pack encodes m.
func (m Tail) Pack() Message { return Message{Kind: KindTail, a: m.Seq} }

// Tail decodes a message of KindTail.
func (m Message) Tail() Tail { return Tail{Seq: m.a} }

// Locators has a run of BlockLocators as its body.
type Locators struct {
	FromBlock uint64
	NextBlock uint64 // Complete if there are no more
}

// Pack encodes m.
func (m Locators) Pack() Message {
	return Message{Kind: KindLocators, b: m.FromBlock, c: m.NextBlock}
}

// Locators decodes a message of KindLocators.
func (m Message) Locators() Locators { return Locators{FromBlock: m.b, NextBlock: m.c} }

// Equation answers a Reduce. Its body is the sum of the stripe's unknown blocks,
// each times its coefficient, or empty for zeros.
type Equation struct {
	Request uint64
	Block   uint64
	Unknown uint64 // a set of positions in the stripe
	Extent  uint64 // how many blocks of the shard the holder's memory covers
}

// Pack encodes m.
func (m Equation) Pack() Message {
	return Message{Kind: KindEquation, c: m.Request, b: m.Block, a: m.Unknown, d: m.Extent}
}

// Equation decodes a message of KindEquation.
func (m Message) Equation() Equation {
	return Equation{Request: m.c, Block: m.b, Unknown: m.a, Extent: m.d}
}

// Ask requests a Share of a block.
type Ask struct {
	Job   uint64
	Block uint64
	Scrub bool
}

// Pack encodes m.
func (m Ask) Pack() Message {
	return Message{Kind: KindAsk, c: m.Job, b: m.Block, flag: yes.when(m.Scrub)}
}

// Ask decodes a message of KindAsk.
func (m Message) Ask() Ask { return Ask{Job: m.c, Block: m.b, Scrub: m.flag == yes} }

// Suspect asks another coordinator whether its block is why a stripe fails a scrub.
// The body is the error that the block would then have.
type Suspect struct {
	Request uint64
	Block   uint64
	Repair  bool
}

// Pack encodes m.
func (m Suspect) Pack() Message {
	return Message{Kind: KindSuspect, c: m.Request, b: m.Block, flag: yes.when(m.Repair)}
}

// Suspect decodes a message of KindSuspect.
func (m Message) Suspect() Suspect {
	return Suspect{Request: m.c, Block: m.b, Repair: m.flag == yes}
}

// Verdict answers a Suspect.
type Verdict struct {
	Request uint64
	Verdict Judgement
}

// Judgement says whether a block is why its stripe failed a scrub.
type Judgement uint64

// The judgements.
const (
	// Innocent: the block is as it was written.
	Innocent Judgement = iota
	// Guilty: it is not.
	Guilty
	// Doubtful comes only from the first release, whose checksums could not always tell.
	Doubtful
)

// Pack encodes m.
func (m Verdict) Pack() Message {
	return Message{Kind: KindVerdict, c: m.Request, a: uint64(m.Verdict)}
}

// Verdict decodes a message of KindVerdict.
func (m Message) Verdict() Verdict { return Verdict{Request: m.c, Verdict: Judgement(m.a)} }

// Stable says that every parity has the relayed batches up to Seq.
type Stable struct {
	Seq uint64
	// The levels are the blocks that the arena's frontiers should catch up with.
	ColdLevel uint64
	HotLevel  uint64
}

// Pack encodes m.
func (m Stable) Pack() Message {
	return Message{Kind: KindStable, a: m.Seq, c: m.ColdLevel, d: m.HotLevel}
}

// Stable decodes a message of KindStable.
func (m Message) Stable() Stable { return Stable{Seq: m.a, ColdLevel: m.c, HotLevel: m.d} }

// Damaged answers a Reduce or a SendLocators: what was asked for fails its checksum.
type Damaged struct {
	Request  uint64 // that of the Reduce
	Block    uint64
	Locators bool
}

// Pack encodes m.
func (m Damaged) Pack() Message {
	return Message{Kind: KindDamaged, c: m.Request, b: m.Block, flag: yes.when(m.Locators)}
}

// Damaged decodes a message of KindDamaged.
func (m Message) Damaged() Damaged { return Damaged{Request: m.c, Block: m.b, Locators: m.flag == yes} }

// LocatorsChecked answers a CheckLocators. Its sets have a bit for each list that was sent.
type LocatorsChecked struct {
	Request  uint64
	Damaged  uint64 // the holder's list failed its checksum
	Disputed uint64 // it passed, and yet differs
}

// Pack encodes m.
func (m LocatorsChecked) Pack() Message {
	return Message{Kind: KindLocatorsChecked, c: m.Request, a: m.Damaged, b: m.Disputed}
}

// LocatorsChecked decodes a message of KindLocatorsChecked.
func (m Message) LocatorsChecked() LocatorsChecked {
	return LocatorsChecked{Request: m.c, Damaged: m.a, Disputed: m.b}
}

// TailStart answers a SendTail that asks for batches which the holder has forgotten.
type TailStart struct {
	After uint64 // it has only the batches after this
}

// Pack encodes m.
func (m TailStart) Pack() Message { return Message{Kind: KindTailStart, a: m.After} }

// TailStart decodes a message of KindTailStart.
func (m Message) TailStart() TailStart { return TailStart{After: m.a} }
