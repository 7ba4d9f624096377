package redundancy

import (
	"math/bits"
	"slices"

	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/prefetch"
	"github.com/ringkv/ring/libring/srs"
)

// locate returns where a shard's block lies in the store, and its coefficient.
func (s *Store) locate(shard, block int) (stripe, position int, coefficient byte) {
	if s.Shard != Parity {
		return block, 0, 1
	}
	stripe, position = s.layout.Code.Stripe(shard, block)
	return stripe, position, s.layout.Code.Coefficient(s.row, position)
}

// stripe returns a stripe's memory, or nil if it lies above all that is in use.
func (s *Store) stripe(n int) []byte {
	if n >= len(s.users) {
		return nil
	}
	return s.mem.Bytes()[n*s.env.BlockSize : (n+1)*s.env.BlockSize]
}

// apply applies a batch. Changes to blocks past the cursor are skipped, since the fills
// that bring those blocks will include them.
func (s *Store) apply(t *track, ops []byte) {
	size := uint64(s.env.BlockSize)
	var op wire.Op
	for warm := 0; len(ops) > 0; warm-- {
		if warm == 0 {
			warm = s.warm(t, ops)
		}
		ops, _ = op.Read(ops)
		block, offset := s.split(op.Addr)
		if block >= t.cursor {
			continue
		}
		for b, at, delta := block, offset, op.Delta; len(delta) > 0 && b < t.cursor; b, at = b+1, 0 {
			n := min(uint64(len(delta)), size-at)
			s.addDelta(t, int(b), int(at), delta[:n])
			delta = delta[n:]
		}
		s.updateTables(t, &op)
	}
}

// warm starts loading what the next operations will change, so that their cache
// misses overlap, and returns how many it has looked at.
func (s *Store) warm(t *track, ops []byte) (n int) {
	const ahead = 32
	var op wire.Op
	for ; n < ahead && len(ops) > 0; n++ {
		ops, _ = op.Read(ops)
		if op.Kind != wire.OpWrite {
			continue
		}
		block, offset := s.split(op.Addr)
		stripe, _, _ := s.locate(t.shard, int(block))
		if mem := s.stripe(stripe); mem != nil {
			mem = mem[offset:]
			prefetch.Line(&mem[0])
			prefetch.Line(&mem[min(len(op.Delta), len(mem))-1])
		}
	}
	return n
}

// updateTables does an operation's part in the locators and the table of blocks.
func (s *Store) updateTables(t *track, op *wire.Op) {
	number, offset := s.split(op.Addr)
	block := int(number)
	switch {
	case op.Kind == wire.OpInsert:
		t.setLocators(block, t.blocks[block].add(offset, op.Tag))
	case block >= len(t.blocks):
	case op.Kind == wire.OpDrop:
		t.setLocators(block, t.blocks[block].drop(offset))
	case op.Kind == wire.OpFree:
		s.free(t, block)
	}
}

// addDelta multiplies a delta into the store, and into the jobs that still need it.
func (s *Store) addDelta(t *track, block, offset int, delta []byte) {
	stripe, position, coefficient := s.locate(t.shard, block)
	s.markUsed(t, block, stripe)
	s.addToStripe(stripe, offset, coefficient, delta)
	for _, j := range s.jobs {
		if j.awaits(stripe, position) {
			srs.MulAdd(coefficient, delta, j.sum[offset:offset+len(delta)])
		}
	}
}

// markUsed notes that a shard has written to a block, whose stripe then needs memory.
func (s *Store) markUsed(t *track, block, stripe int) {
	if block < len(t.blocks) && t.blocks[block].used {
		return
	}
	for len(t.blocks) <= block {
		t.blocks = append(t.blocks, trackBlock{})
	}
	t.blocks[block].used = true
	// The block before is full now, so its list can lose its slack; and this
	// one is likely to hold as many records.
	if t.newest < len(t.blocks) && t.cursor == wire.Complete {
		full := t.blocks[t.newest].list
		if cap(full) > len(full)+len(full)/4 {
			t.setLocators(t.newest, locators{slices.Clone(full), t.blocks[t.newest].sum})
		}
		if len(full) > 0 {
			t.setLocators(block, locators{list: slices.Grow(wire.LocatorList(nil), len(full)+wire.LocatorSize)})
		}
	}
	t.newest = block
	s.pin(stripe)
}

// pin counts one more user of a stripe. A stripe has memory for as long as it has users.
func (s *Store) pin(stripe int) {
	for len(s.users) <= stripe {
		s.users, s.sums = append(s.users, 0), append(s.sums, 0)
	}
	s.users[stripe]++
	if s.users[stripe] == 1 {
		s.mem.Touch(stripe*s.env.BlockSize, s.env.BlockSize)
		s.resident++
	}
}

func (s *Store) free(t *track, block int) {
	if !t.blocks[block].used {
		return
	}
	t.setLocators(block, locators{})
	delete(s.reported, site{part: inLocators, shard: t.shard, block: block})
	t.blocks[block].used = false
	for len(t.blocks) > 0 && !t.blocks[len(t.blocks)-1].used {
		t.blocks = t.blocks[:len(t.blocks)-1]
		t.limit = min(t.limit, len(t.blocks)+t.window)
	}
	stripe, position, _ := s.locate(t.shard, block)
	s.unpin(stripe)
	for _, j := range s.jobs {
		if s.Shard != Parity && j.awaits(stripe, position) {
			clear(j.sum) // a copy is not sent the delta that zeroes a block
		}
	}
}

func (s *Store) unpin(stripe int) {
	invariant.Assert(s.users[stripe] > 0, "only a stripe that is in use is released")
	s.users[stripe]--
	if s.users[stripe] > 0 {
		return
	}
	s.mem.Release(stripe*s.env.BlockSize, s.env.BlockSize)
	s.resident--
	s.sums[stripe] = 0
	delete(s.reported, site{part: inStripe, block: stripe})
	for len(s.users) > 0 && s.users[len(s.users)-1] == 0 {
		s.users, s.sums = s.users[:len(s.users)-1], s.sums[:len(s.sums)-1]
	}
}

func (s *Store) fill(t *track, f wire.Fill, body []byte) {
	if f.Block == wire.Complete {
		t.cursor, t.refilling, t.ackDue, s.env.News = wire.Complete, false, true, true
		return
	}
	var bl wire.BlockLocators
	data, ok := bl.Read(body, s.env.BlockSize)
	if !ok || uint64(bl.Block) != f.Block || len(data) != s.env.BlockSize {
		return
	}
	if !s.canMap(s.stripesFor(bl.Block + 1)) {
		return // as if it were lost: the coordinator sends it again
	}
	s.addDelta(t, bl.Block, 0, data)
	t.setLocators(bl.Block, newLocators(bl.List))
	t.cursor, t.ackDue = f.Block+1, true
}

// split returns the block of an address, and the offset in it. The block size is a
// power of two, and a division for each small delta would be noticed.
func (s *Store) split(addr uint64) (block, offset uint64) {
	size := uint64(s.env.BlockSize)
	return addr >> bits.TrailingZeros64(size), addr & (size - 1)
}
