package wire

import (
	"bytes"
	"encoding/hex"
	"testing"
)

var sample = Header{
	Route{Memgest: 2, Shard: 3, From: 4, To: 5, Group: 6, Epoch: 7},
	Batch{Seq: 8, TrimTo: 9, Relay: true, ColdFrontier: 10, HotFrontier: 11}.Pack(),
}

func frame(h Header, body []byte) []byte {
	b := append(Start(nil), body...)
	Seal(b)
	h.Address(b)
	return b
}

func TestHeaderLayoutIsFixed(t *testing.T) {
	// 0xe3069283 is CRC32C's check value.
	want := "09000000" + "839206e3" + "120203040501" + "0600" +
		"0700000000000000" + "0800000000000000" + "0900000000000000" + "0a00000000000000" + "0b00000000000000"
	if got := hex.EncodeToString(frame(sample, []byte("123456789"))[:56]); got != want {
		t.Errorf("the header changed, so Version must too:\n got %s\nwant %s", got, want)
	}
}

func TestEveryFlippedBitIsCaught(t *testing.T) {
	b := frame(sample, []byte("body"))
	var f Frame
	for n := range b {
		if whole, err := f.Read(b[:n]); whole || err != nil {
			t.Fatalf("the first %d bytes read as whole=%v, %v", n, whole, err)
		}
	}
	for bit := range 8 * len(b) {
		b[bit/8] ^= 1 << (bit % 8)
		if _, err := f.Read(b); err == nil {
			t.Fatalf("bit %d was not caught", bit)
		}
		b[bit/8] ^= 1 << (bit % 8)
	}
}

func FuzzFrame(f *testing.F) {
	f.Add(frame(sample, []byte("body")))
	f.Add(frame(Header{}, nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		var got Frame
		if whole, _ := got.Read(b); whole && !bytes.Equal(frame(got.Header, got.Body()), got.Raw) {
			t.Fatal("a frame does not encode to the bytes that it was read from")
		}
	})
}

func FuzzOps(f *testing.F) {
	var o Ops
	copy(o.Insert(8, 3, 99), "abc")
	copy(o.Write(1<<34, 2), "de")
	o.Mark(OpDrop, 8)
	o.Mark(OpFree, 0)
	f.Add(o.Buf)
	f.Add(o.Buf[:20])
	f.Fuzz(func(t *testing.T, b []byte) {
		if !ValidOps(b) {
			return
		}
		var again Ops
		var op Op
		for rest := b; len(rest) > 0; {
			switch rest, _ = op.Read(rest); op.Kind {
			case OpInsert:
				copy(again.Insert(op.Addr, len(op.Delta), op.Tag), op.Delta)
			case OpWrite:
				copy(again.Write(op.Addr, len(op.Delta)), op.Delta)
			default:
				again.Mark(op.Kind, op.Addr)
			}
		}
		if !bytes.Equal(again.Buf, b) {
			t.Fatal("operations do not encode to the bytes that they were read from")
		}
	})
}

func FuzzLocators(f *testing.F) {
	seed, _, _ := LocatorList(nil).Add(64, 1).Add(8, 2).Add(128, 3).Drop(64)
	f.Add(BlockLocators{3, seed}.Append(nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		var bl BlockLocators
		rest, ok := bl.Read(b, 256)
		if !ok {
			return
		}
		var list LocatorList
		for i := bl.List.Len() - 1; i >= 0; i-- {
			list = list.Add(bl.List.At(i))
		}
		if !bytes.Equal(append(BlockLocators{bl.Block, list}.Append(nil), rest...), b) {
			t.Fatal("locators do not encode to the bytes that they were read from")
		}
	})
}

func FuzzChunk(f *testing.F) {
	f.Add((&KeyState{Key: []byte("k"), Versions: []KeyVersion{{1, false, 9, 0, []byte("new"), 0}, {2, true, 8, 7, nil, 3}}}).Append(nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		var k KeyState
		if rest, ok := k.Read(b); ok && len(k.Append(nil))+len(rest) != len(b) {
			t.Fatal("a key's state does not encode to the size that it was read from")
		}
	})
}

func FuzzSum(f *testing.F) {
	var o Ops
	o.Steps(Step{Shard: 2}.Append(Step{Op{Kind: OpInsert, Addr: 8, Tag: TagOf(5, true)}, 2, 16}.Append(nil)))
	copy(o.Extent(1, 8, 16), "sixteen bytes...")
	f.Add(o.Buf)
	f.Fuzz(func(t *testing.T, b []byte) {
		steps, extents, ok := SplitSum(b, 3, 256)
		if !ok {
			return
		}
		var again Ops
		again.Steps(steps)
		var e Extent
		for len(extents) > 0 {
			extents, _ = e.Read(extents)
			copy(again.Extent(e.Stripe, e.Offset, len(e.Bytes)), e.Bytes)
		}
		if !bytes.Equal(again.Buf, b) {
			t.Fatal("a sum does not encode to the bytes that it was read from")
		}
	})
}
