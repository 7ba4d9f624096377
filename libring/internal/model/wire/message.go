package wire

import (
	"fmt"
	"strings"
)

// Kind says what a frame means.
type Kind uint8

// BetweenParities reports whether frames of this kind go from one parity to another.
func (k Kind) BetweenParities() bool { return k >= KindSum && k <= KindCut }

// ToHolder reports whether frames of this kind are for a holder.
func (k Kind) ToHolder() bool { return k >= KindProbe && k < KindState }

// NeedsVersion2 reports whether the first release does not know this kind, so that it
// may be sent only once the cluster has reached cluster.Version2.
func (k Kind) NeedsVersion2() bool { return k > KindMend && k < KindSum || k > KindStable }

// Message is what a frame's header says, in the form that travels. A sender makes
// one with the Pack method of a kind's struct. A receiver looks at Kind and calls
// the method of the same name:
//
//	send(wire.Ack{Applied: 7}.Pack())
//
//	if f.Kind == wire.KindAck { applied = f.Ack().Applied }
//
// Neither step allocates, as passing the structs in an interface would.
type Message struct {
	Kind       Kind
	flag       flag
	a, b, c, d uint64
}

// flag is a message's yes or no. Most kinds have neither.
type flag uint8

const (
	yes flag = iota + 1
	no
	refilling // only in a State
)

func (f flag) when(set bool) flag {
	if set {
		return f
	}
	return 0
}

// String gives the message's kind and named fields, such as "Trim{UpTo:7}".
func (m Message) String() string {
	if describe := descriptions[m.Kind]; describe != nil {
		return describe(m)
	}
	return fmt.Sprintf("Kind%d{%d %d %d %d %d}", m.Kind, m.flag, m.a, m.b, m.c, m.d)
}

func describe[T any](unpack func(Message) T) func(Message) string {
	return func(m Message) string {
		return strings.TrimPrefix(fmt.Sprintf("%T%+[1]v", unpack(m)), "wire.")
	}
}

var descriptions = map[Kind]func(Message) string{
	KindPing:         describe(Message.Ping),
	KindPong:         describe(Message.Pong),
	KindMap:          describe(Message.Map),
	KindImport:       describe(Message.Import),
	KindImported:     describe(Message.Imported),
	KindProbe:        describe(Message.Probe),
	KindBegin:        describe(Message.Begin),
	KindBatch:        describe(Message.Batch),
	KindTrim:         describe(Message.Trim),
	KindFill:         describe(Message.Fill),
	KindWant:         describe(Message.Want),
	KindSendTail:     describe(Message.SendTail),
	KindSendLocators: describe(Message.SendLocators),
	KindReduce:       describe(Message.Reduce),
	KindShare:        describe(Message.Share),
	KindMend:         describe(Message.Mend),
	KindSum:          describe(Message.Sum),
	KindStaged:       describe(Message.Staged),
	KindAskCut:       describe(Message.AskCut),
	KindCut:          describe(Message.Cut),
	KindState:        describe(Message.State),
	KindAck:          describe(Message.Ack),
	KindGrant:        describe(Message.Grant),
	KindTail:         describe(Message.Tail),
	KindLocators:     describe(Message.Locators),
	KindEquation:     describe(Message.Equation),
	KindAsk:          describe(Message.Ask),
	KindSuspect:      describe(Message.Suspect),
	KindVerdict:      describe(Message.Verdict),
	KindStable:       describe(Message.Stable),

	KindCheckLocators:   describe(Message.CheckLocators),
	KindRestart:         describe(Message.Restart),
	KindDamaged:         describe(Message.Damaged),
	KindLocatorsChecked: describe(Message.LocatorsChecked),
	KindTailStart:       describe(Message.TailStart),
}
