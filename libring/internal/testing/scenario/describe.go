package scenario

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/resp"
)

// This file decides what a scenario prints. It leaves out whatever the protocol's
// logic does not depend on, such as sizes, times, request numbers and map versions,
// so that a scenario changes only when the protocol does.

// line is one event.
type line struct {
	verb, text string
	frame      *frame // if the event is about one
}

const sent = "sent"

func (w *world) note(verb, format string, args ...any) {
	w.output = append(w.output, line{verb: verb, text: fmt.Sprintf(format, args...)})
}

func (w *world) noteFrame(verb string, f *frame) {
	if !visible(f) {
		return
	}
	text := fmt.Sprintf("%s > %s: %s", f.from.name, f.to.name, frameDescriptions[f.Kind](w, &f.Frame))
	// The epoch of a handoff's frame is not the group's, but names the handoff.
	if i := slices.Index(w.epochs, f.Epoch); i >= 0 && i < len(w.epochs)-1 && f.Kind != wire.KindImport && f.Kind != wire.KindImported {
		text += fmt.Sprintf(" (of epoch %d, which is over)", i+1)
	}
	w.output = append(w.output, line{verb, text, f})
}

// flush returns the events of one directive. A frame that was both sent and
// delivered within it is printed once.
func (w *world) flush() string {
	var b strings.Builder
	for _, l := range w.output {
		if l.verb != sent || slices.Contains(w.inFlight, l.frame) {
			fmt.Fprintf(&b, "%-9s %s\n", l.verb, l.text)
		}
	}
	w.output = nil
	return b.String()
}

// visible reports whether scripts see a frame and decide its fate. The rest, such as
// pings and promises of memory, arrive by themselves.
func visible(f *frame) bool { return frameDescriptions[f.Kind] != nil }

var frameDescriptions = map[wire.Kind]func(*world, *wire.Frame) string{
	wire.KindBatch: func(_ *world, f *wire.Frame) string {
		return fmt.Sprintf("Batch seq=%d [%s]", f.Batch().Seq, describeOps(f.Body()))
	},
	wire.KindAck: func(_ *world, f *wire.Frame) string {
		return fmt.Sprintf("Ack applied=%d%s", f.Ack().Applied, describeCursor(f.Ack().Cursor))
	},
	wire.KindProbe: func(*world, *wire.Frame) string { return "Probe" },
	wire.KindState: func(_ *world, f *wire.Frame) string {
		if !f.State().Begun {
			return "State empty"
		}
		return fmt.Sprintf("State applied=%d%s", f.State().Applied, describeCursor(f.State().Cursor))
	},
	wire.KindBegin: func(_ *world, f *wire.Frame) string { return fmt.Sprintf("Begin after=%d", f.Begin().After) },
	wire.KindFill: func(_ *world, f *wire.Frame) string {
		if f.Fill().Block == wire.Complete {
			return "Fill done"
		}
		return fmt.Sprintf("Fill block=%d as-of=%d", f.Fill().Block, f.Fill().AsOf)
	},
	wire.KindSendTail: func(_ *world, f *wire.Frame) string { return fmt.Sprintf("SendTail after=%d", f.SendTail().After) },
	wire.KindTail: func(_ *world, f *wire.Frame) string {
		return fmt.Sprintf("Tail seq=%d [%s]", f.Tail().Seq, describeOps(f.Body()))
	},
	wire.KindSendLocators: func(*world, *wire.Frame) string { return "SendLocators" },
	wire.KindLocators: func(w *world, f *wire.Frame) string {
		var block wire.BlockLocators
		records := 0
		for rest, ok := block.Read(f.Body(), w.current.Settings.BlockSize); ok; rest, ok = block.Read(rest, w.current.Settings.BlockSize) {
			records += block.List.Len()
		}
		return fmt.Sprintf("Locators records=%d", records)
	},
	wire.KindReduce: func(_ *world, f *wire.Frame) string { return fmt.Sprintf("Reduce block=%d", f.Reduce().Block) },
	wire.KindAsk:    func(_ *world, f *wire.Frame) string { return fmt.Sprintf("Ask block=%d", f.Ask().Block) },
	wire.KindShare: func(_ *world, f *wire.Frame) string {
		if f.Share().Missing {
			return fmt.Sprintf("Share block=%d missing", f.Share().Block)
		}
		return fmt.Sprintf("Share block=%d as-of=%d", f.Share().Block, f.Share().AsOf)
	},
	wire.KindEquation: func(_ *world, f *wire.Frame) string {
		return fmt.Sprintf("Equation block=%d unknowns=%d", f.Equation().Block, bits.OnesCount64(f.Equation().Unknown))
	},
	wire.KindImport: func(_ *world, f *wire.Frame) string {
		var key wire.KeyState
		var keys []string
		for rest, ok := key.Read(f.Body()); ok; rest, ok = key.Read(rest) {
			if len(key.Versions) == 0 {
				keys = append(keys, fmt.Sprintf("%s deleted", key.Key))
			} else {
				keys = append(keys, fmt.Sprintf("%s=%s", key.Key, key.Versions[0].Value))
			}
		}
		slices.Sort(keys) // They go in the order of their hashes.
		return fmt.Sprintf("Import chunk=%d [%s]", f.Import().Chunk, strings.Join(keys, ", "))
	},
	wire.KindImported: func(_ *world, f *wire.Frame) string { return fmt.Sprintf("Imported chunk=%d", f.Imported().Chunk) },
}

func describeCursor(cursor uint64) string {
	if cursor == wire.Complete {
		return ""
	}
	return fmt.Sprintf(" blocks=%d (still filling)", cursor)
}

var opNames = map[wire.OpKind]string{wire.OpInsert: "insert", wire.OpWrite: "overwrite", wire.OpDrop: "drop", wire.OpFree: "free"}

func describeOps(body []byte) string {
	var op wire.Op
	var ops []string
	for rest, ok := op.Read(body); ok; rest, ok = op.Read(rest) {
		ops = append(ops, opNames[op.Kind])
	}
	return strings.Join(ops, ", ")
}

func describeReply(v resp.Value) string {
	switch v.Kind {
	case resp.Null:
		return missing
	case resp.Int:
		return fmt.Sprint(v.Int)
	case resp.Error:
		code, _, _ := strings.Cut(string(v.Bytes), " ")
		return "-" + code
	}
	return string(v.Bytes)
}

// noteMap prints what the leader has decided.
func (w *world) noteMap(old, m *cluster.Map) {
	if !old.Formed() {
		return
	}
	was, is := &old.Groups[0], &m.Groups[0]
	if was.Epoch != is.Epoch {
		w.epochs = append(w.epochs, is.Epoch)
		w.note("leader", "epoch %d begins", len(w.epochs))
	}
	for seat := range is.Seats {
		w.noteSeat(seat, was.Seats[seat], is.Seats[seat])
	}
	for _, h := range old.Handoffs {
		i := slices.IndexFunc(m.Handoffs, func(still cluster.Handoff) bool { return still.Since == h.Since })
		switch {
		case i < 0 && m.SliceOf(h.Slots[0].First).Owner() == h.To:
			w.note("leader", "the handoff is done: shard %d owns the slots", h.To.Shard)
		case i < 0:
			w.note("leader", "the handoff is called off: shard %d keeps the slots", h.From.Shard)
		case m.Handoffs[i].Freeze && !h.Freeze:
			w.note("leader", "shard %d must freeze the slots", h.From.Shard)
		}
	}
	for _, h := range m.Handoffs {
		if h.Since == m.Version {
			w.note("leader", "a handoff begins, from shard %d to shard %d", h.From.Shard, h.To.Shard)
		}
	}
	for shard := range m.Settings.Shards {
		if purge := is.Seats[shard].Purge; purge != 0 && purge != was.Seats[shard].Purge {
			w.note("leader", "shard %d must purge the keys that it does not own", shard)
		}
	}
	if old.Plan.Running() && !m.Plan.Running() {
		w.note("leader", "the plan is over")
	}
}

func (w *world) noteSeat(seat int, was, is cluster.Seat) {
	name, shards := fmt.Sprint("shard ", seat), w.current.Settings.Shards
	if seat >= shards {
		name = fmt.Sprint("redundant seat ", seat-shards)
	}
	switch {
	case is.Owner != was.Owner && is.Owner.Node == 0:
		w.note("leader", "%s is vacant", name)
	case is.Owner != was.Owner && is.Fence != nil:
		w.note("leader", "%s goes to %s, which is fenced", name, w.hosts[is.Owner.Node-1].name)
	case is.Owner != was.Owner:
		w.note("leader", "%s goes to %s", name, w.hosts[is.Owner.Node-1].name)
	case is.Heir != was.Heir && is.Heir.Node == 0:
		w.note("leader", "%s has no heir any more", name)
	case is.Heir != was.Heir:
		w.note("leader", "%s is heir to %s", w.hosts[is.Heir.Node-1].name, name)
	case is.Yield && !was.Yield:
		w.note("leader", "the coordinator of %s must yield", name)
	case is.Fence == nil && was.Fence != nil:
		w.note("leader", "the fence on %s is lifted", name)
	}
}
