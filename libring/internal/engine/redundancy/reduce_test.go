package redundancy

import (
	"bytes"
	"testing"

	"github.com/ringkv/ring/libring/internal/engine/sched"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/scheme"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/offheap"
)

const (
	testBlock       = 128
	testCoordinator = cluster.NodeID(1)
)

// newCopy returns the copy in seat 1 of the shard in seat 0.
func newCopy(t *testing.T) *Store {
	layout, err := scheme.Scheme{Copies: 2}.Place(1, 1)
	if err != nil {
		t.Fatal(err)
	}
	env := &SeatEnv{
		Env:  &sched.Env{BlockSize: testBlock, Memory: offheap.Heap, Send: func(cluster.NodeID, []byte) {}, Room: func() int64 { return 1 << 20 }},
		Self: 2, Seat: 1,
		Config: &cluster.Group{Seats: []cluster.Seat{{Owner: cluster.Member{Node: testCoordinator}}, {Owner: cluster.Member{Node: 2}}}},
	}
	return NewStore(env, StoreID{Memgest: 1}, layout, 0)
}

func deliver(s *Store, m wire.Message, body []byte) {
	s.Receive(testCoordinator, &wire.Frame{Header: header(s.Memgest, 0, m), Raw: append(wire.Start(nil), body...)})
}

// A scrub's repair is outside the log, so its stripe may be freed before it arrives.
func TestMendLeavesAFreedStripeZero(t *testing.T) {
	s, ones := newCopy(t), bytes.Repeat([]byte{1}, testBlock)
	var writes, frees wire.Ops
	for block := range uint64(3) {
		copy(writes.Write(block*testBlock, testBlock), ones)
	}
	frees.Mark(wire.OpFree, 0)
	frees.Mark(wire.OpFree, 2*testBlock)
	deliver(s, wire.Batch{Seq: 1}.Pack(), writes.Buf)
	deliver(s, wire.Batch{Seq: 2}.Pack(), frees.Buf)

	// Block 0 is a gap below one that is in use, and block 2 lies above them all.
	for block := range uint64(3) {
		deliver(s, wire.Mend{Block: block}.Pack(), bytes.Repeat([]byte{2}, testBlock))
	}
	want := append(make([]byte, testBlock), bytes.Repeat([]byte{1 ^ 2}, testBlock)...)
	if got, _ := s.Image(); !bytes.Equal(got, want) {
		t.Errorf("the store holds %v, want only block 1 mended", got)
	}
}
