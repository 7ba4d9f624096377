package arena

import (
	"bytes"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/wire"
)

func (r *rig) patchValue(addr uint64, offset int, changed []byte) {
	r.PatchValue(addr, offset, changed)
	copy(r.records[addr].Value[offset:], changed)
}

func (r *rig) insertValue(size int) uint64 {
	rec := Record{Key: []byte("the  key"), Value: make([]byte, size), Version: 1}
	addr := r.Insert(&rec, 0)
	r.records[addr], r.addrs = rec, append(r.addrs, addr)
	return addr
}

func TestPatchesOfOnePlaceShareAnOperation(t *testing.T) {
	r := newRig(t, 0, 256)
	addr := r.insertValue(200)
	r.check()
	for batch := range 3 {
		r.patchValue(addr, 8, []byte("8 bytes!"))
		size := len(r.Journal.Buf)
		for i := range 100 {
			r.patchValue(addr, 8+i%8, []byte{byte(batch + i)})
		}
		if len(r.Journal.Buf) != size {
			t.Errorf("the batch grew from %d to %d bytes", size, len(r.Journal.Buf))
		}
		r.check()
	}
	for step := range 2000 {
		offset := r.rng.IntN(100)
		r.patchValue(addr, offset, bytes.Repeat([]byte{byte(step)}, 1+r.rng.IntN(100)))
		if step%50 == 0 {
			r.check()
		}
	}
	r.check()
}

// A copy clears a block when it is freed, and with it any change that came earlier.
func TestAPatchIsNotMovedBeforeAFree(t *testing.T) {
	r := newRig(t, 0, 256)
	addr := r.insertValue(232)
	r.patchValue(addr, 0, []byte("old"))
	r.kill()
	r.withdraw(0)
	r.freeBlock(0)
	if r.IsOpen(0) || r.insertValue(232) != addr {
		t.Fatal("the block was not freed and used again")
	}
	before := len(r.Journal.Buf)
	r.patchValue(addr, 0, []byte("new"))
	var op wire.Op
	if _, ok := op.Read(r.Journal.Buf[before:]); !ok {
		t.Error("the patch has no operation of its own")
	}
	r.check()
}
