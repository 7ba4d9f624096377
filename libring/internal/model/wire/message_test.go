package wire

import (
	"fmt"
	"testing"
)

// Each row is how a message was released: its kind, its flag and its four
// words. A cluster is upgraded one process at a time, so no row may ever change.
var golden = []struct {
	message     Message
	bytes, text string
}{
	{Ping{Sent: 1, MapVersion: 2}.Pack(), "1 0 1 0 0 2", "Ping{Sent:1ns MapVersion:2}"},
	{Pong{PingSent: 1, Grants: true, MapVersion: 2, Stocked: 3}.Pack(), "2 1 1 3 0 2", "Pong{PingSent:1ns Grants:true MapVersion:2 Stocked:3}"},
	{Pong{PingSent: 1, MapVersion: 2}.Pack(), "2 0 1 0 0 2", "Pong{PingSent:1ns Grants:false MapVersion:2 Stocked:0}"},
	{Map{Version: 1}.Pack(), "3 0 1 0 0 0", "Map{Version:1}"},
	{Import{Chunk: 1}.Pack(), "4 0 1 0 0 0", "Import{Chunk:1}"},
	{Imported{Chunk: 1, Keys: 2}.Pack(), "5 0 1 0 0 2", "Imported{Chunk:1 Keys:2}"},

	{Probe{Round: 1}.Pack(), "16 0 0 0 1 0", "Probe{Round:1}"},
	{Begin{After: 1}.Pack(), "17 0 1 0 0 0", "Begin{After:1}"},
	{Batch{Seq: 1, TrimTo: 2}.Pack(), "18 0 1 2 0 0", "Batch{Seq:1 TrimTo:2 Relay:false ColdFrontier:0 HotFrontier:0}"},
	{Batch{Seq: 1, TrimTo: 2, Relay: true, ColdFrontier: 3, HotFrontier: 4}.Pack(), "18 1 1 2 3 4", "Batch{Seq:1 TrimTo:2 Relay:true ColdFrontier:3 HotFrontier:4}"},
	{Trim{UpTo: 1}.Pack(), "19 0 0 1 0 0", "Trim{UpTo:1}"},
	{Fill{Block: 1, AsOf: 2, Cursor: 3}.Pack(), "20 0 2 1 3 0", "Fill{Block:1 AsOf:2 Cursor:3}"},
	{Want{Blocks: 1}.Pack(), "21 0 0 0 0 1", "Want{Blocks:1}"},
	{SendTail{After: 1}.Pack(), "22 0 1 0 0 0", "SendTail{After:1}"},
	{SendLocators{FromBlock: 1}.Pack(), "23 0 0 1 0 0", "SendLocators{FromBlock:1}"},
	{Reduce{Request: 1, Block: 2, Scrub: true}.Pack(), "24 1 0 2 1 0", "Reduce{Request:1 Block:2 Scrub:true}"},
	{Share{Job: 1, Block: 2, AsOf: 3}.Pack(), "25 0 3 2 1 0", "Share{Job:1 Block:2 AsOf:3 Missing:false}"},
	{Share{Job: 1, Block: 2, AsOf: 3, Missing: true}.Pack(), "25 2 3 2 1 0", "Share{Job:1 Block:2 AsOf:3 Missing:true}"},
	{Mend{Block: 1}.Pack(), "26 0 0 1 0 0", "Mend{Block:1}"},

	{Sum{Seq: 1, Stable: 2}.Pack(), "40 0 1 2 0 0", "Sum{Seq:1 Stable:2}"},
	{Staged{Arrived: 1, Applied: 2}.Pack(), "41 0 1 2 0 0", "Staged{Arrived:1 Applied:2}"},
	{AskCut{OfEpoch: 1}.Pack(), "42 0 0 0 1 0", "AskCut{OfEpoch:1}"},
	{Cut{OfEpoch: 1, Sums: 2}.Pack(), "43 0 2 0 1 0", "Cut{OfEpoch:1 Sums:2}"},

	{State{Round: 1, Begun: true, Applied: 2, Cursor: 3, Limit: 4}.Pack(), "48 1 2 3 1 4", "State{Round:1 Begun:true Applied:2 Cursor:3 Limit:4 Refilling:false}"},
	{Ack{Applied: 1, Cursor: 2, Limit: 3}.Pack(), "49 0 1 2 0 3", "Ack{Applied:1 Cursor:2 Limit:3}"},
	{Grant{Wanted: 1, Limit: 2}.Pack(), "50 1 0 0 1 2", "Grant{Wanted:1 Refused:false Limit:2}"},
	{Grant{Wanted: 1, Refused: true, Limit: 2}.Pack(), "50 2 0 0 1 2", "Grant{Wanted:1 Refused:true Limit:2}"},
	{Tail{Seq: 1}.Pack(), "51 0 1 0 0 0", "Tail{Seq:1}"},
	{Locators{FromBlock: 1, NextBlock: 2}.Pack(), "52 0 0 1 2 0", "Locators{FromBlock:1 NextBlock:2}"},
	{Equation{Request: 1, Block: 2, Unknown: 3, Extent: 4}.Pack(), "53 0 3 2 1 4", "Equation{Request:1 Block:2 Unknown:3 Extent:4}"},
	{Ask{Job: 1, Block: 2, Scrub: true}.Pack(), "54 1 0 2 1 0", "Ask{Job:1 Block:2 Scrub:true}"},
	{Suspect{Request: 1, Block: 2, Repair: true}.Pack(), "55 1 0 2 1 0", "Suspect{Request:1 Block:2 Repair:true}"},
	{Verdict{Request: 1, Verdict: 2}.Pack(), "56 0 2 0 1 0", "Verdict{Request:1 Verdict:2}"},
	{Stable{Seq: 1, ColdLevel: 2, HotLevel: 3}.Pack(), "57 0 1 0 2 3", "Stable{Seq:1 ColdLevel:2 HotLevel:3}"},

	// These came with cluster version 2.
	{CheckLocators{Request: 1, AsOf: 2, Repair: true}.Pack(), "27 1 2 0 1 0", "CheckLocators{Request:1 AsOf:2 Repair:true}"},
	{Restart{After: 1}.Pack(), "28 0 1 0 0 0", "Restart{After:1}"},
	{State{Begun: true, Refilling: true}.Pack(), "48 3 0 0 0 0", "State{Round:0 Begun:true Applied:0 Cursor:0 Limit:0 Refilling:true}"},
	{Damaged{Request: 1, Block: 2, Locators: true}.Pack(), "58 1 0 2 1 0", "Damaged{Request:1 Block:2 Locators:true}"},
	{LocatorsChecked{Request: 1, Damaged: 2, Disputed: 3}.Pack(), "59 0 2 3 1 0", "LocatorsChecked{Request:1 Damaged:2 Disputed:3}"},
	{TailStart{After: 1}.Pack(), "60 0 1 0 0 0", "TailStart{After:1}"},
}

func TestEveryKindKeepsItsBytesAndReadsBack(t *testing.T) {
	pinned := map[Kind]bool{}
	for _, row := range golden {
		pinned[row.message.Kind] = true
		b := frame(Header{Message: row.message}, nil)
		if got := fmt.Sprint(b[8], b[13], le.Uint64(b[24:]), le.Uint64(b[32:]), le.Uint64(b[40:]), le.Uint64(b[48:])); got != row.bytes {
			t.Errorf("%s is encoded as %q, and was released as %q", row.text, got, row.bytes)
		}
		var f Frame
		if whole, err := f.Read(b); !whole || f.Message.String() != row.text {
			t.Errorf("%s reads back as %v, %v", row.text, f.Message, err)
		}
	}
	for kind := range descriptions {
		if !pinned[kind] {
			t.Errorf("%v has no row in golden", Message{Kind: kind})
		}
	}
}

func TestMessagesDoNotAllocate(t *testing.T) {
	b := frame(Header{}, nil)
	var f Frame
	allocations := testing.AllocsPerRun(10, func() {
		(&Header{Message: Ack{Applied: 7}.Pack()}).Address(b)
		if whole, err := f.Read(b); !whole || f.Ack().Applied != 7 {
			t.Fatalf("read %v, %v", f.Header, err)
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations for each frame", allocations)
	}
}
