package redundancy

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/cluster"
	"github.com/ringkv/ring/libring/internal/offheap"
	"github.com/ringkv/ring/libring/internal/scheme"
	"github.com/ringkv/ring/libring/internal/wire"
	"github.com/ringkv/ring/libring/srs"
)

// Parity is the Shard of a store that is a parity over all shards.
const Parity = cluster.AnyShard

// StoreID tells a store from any earlier one in the same place.
type StoreID struct {
	Memgest        cluster.MemgestID
	Shard          int
	Created, Reset uint64
}

// Store is one copy or one parity.
type Store struct {
	StoreID
	post   *Post
	layout *scheme.Layout
	row    int

	mem offheap.Region
	// users counts, for each stripe, its blocks that are in use.
	users    []uint8
	resident int
	tracks   []*track // by shard; nil for a shard that is not held
	jobs     []*job
	lastJob  uint64
	closed   bool
}

// track is one shard's part in a store.
type track struct {
	shard  int
	begun  bool
	cursor uint64
	tail   tail // its last batch is the last applied
	ackDue bool

	blocks       []trackBlock // up to the last in use
	newest       int
	locatorBytes int64
	// limit is how many blocks the shard has been promised room for.
	limit, window int
}

type trackBlock struct {
	used bool
	list wire.LocatorList
}

// NewStore returns an empty store. It is complete from the start if its member
// is as old as the memgest, which was then empty too.
func NewStore(post *Post, id StoreID, layout *scheme.Layout, since uint64) *Store {
	s := &Store{StoreID: id, post: post, layout: layout, tracks: make([]*track, layout.Shards)}
	s.mem.Source = post.Memory
	s.row, _ = layout.Row(post.Seat)
	for shard := range s.tracks {
		if id.Shard == Parity || id.Shard == shard {
			t := &track{shard: shard}
			t.tail.restart(0)
			if since <= id.Created && id.Reset == 0 {
				t.begun, t.cursor = true, wire.Complete
			}
			s.tracks[shard] = t
		}
	}
	return s
}

// Close frees the store's memory.
func (s *Store) Close() {
	s.mem.Free()
	*s = Store{StoreID: s.StoreID, post: s.post, layout: s.layout, closed: true}
}

// Closed reports whether the store has been closed, or adopted by a stream.
func (s *Store) Closed() bool { return s.closed }

// Holds returns the set of shards for which the store is complete.
func (s *Store) Holds() (shards uint64) {
	for shard, t := range s.tracks {
		if t != nil && t.cursor == wire.Complete {
			shards |= 1 << shard
		}
	}
	return shards
}

// Complete reports whether the store has all of every shard that it holds.
func (s *Store) Complete() bool {
	return !slices.ContainsFunc(s.tracks, func(t *track) bool { return t != nil && t.cursor != wire.Complete })
}

// Image returns the store's memory itself, and for a parity its row.
func (s *Store) Image() (mem []byte, row int) {
	return s.mem.Bytes()[:len(s.users)*s.post.BlockSize], s.row
}

// Receive handles a frame that is addressed to this store.
func (s *Store) Receive(from cluster.NodeID, f *wire.Frame) {
	if int(f.Shard) >= len(s.tracks) || s.tracks[f.Shard] == nil || s.post.coordinator(int(f.Shard)).Node != from {
		return
	}
	t := s.tracks[f.Shard]
	switch f.Kind {
	case wire.Probe:
		h := s.position(t, wire.State)
		if h.ID = f.ID; t.begun {
			h.Flag = wire.Yes
		}
		s.reply(t, h, nil)
	case wire.Begin:
		if !t.begun {
			t.begun, t.ackDue = true, true
			t.tail.restart(f.Seq)
		}
	case wire.Batch:
		if t.begun && f.Seq == t.tail.last()+1 && wire.ValidOps(f.Body()) {
			s.apply(t, f.Body())
			t.tail.trim(f.Block)
			t.tail.add(f.Raw)
			t.ackDue = true
		}
	case wire.Trim:
		t.tail.trim(f.Block)
	case wire.Fill:
		if t.begun && f.Seq == t.tail.last() && f.ID == t.cursor && f.Block >= t.cursor {
			s.fill(t, f)
		}
	case wire.Want:
		s.grant(t, int(min(f.Limit, wire.MaxAddr)))
	case wire.SendTail:
		for seq := max(f.Seq, t.tail.base); seq < t.tail.last(); seq++ {
			s.post.forward(s.post.coordinator(t.shard), s.header(t, wire.Header{Kind: wire.Tail, Seq: seq + 1}), t.tail.frame(seq+1))
		}
	case wire.SendLocators:
		s.sendLocators(t, f.Block)
	case wire.Reduce:
		s.reduce(t, f)
	case wire.Share:
		s.share(t, f)
	case wire.Mend:
		s.mend(t, f)
	}
}

// Flush acknowledges what has been applied: once a turn, however much that is.
func (s *Store) Flush() {
	for _, t := range s.tracks {
		if t != nil && t.ackDue {
			t.ackDue = false
			s.reply(t, s.position(t, wire.Ack), nil)
		}
	}
}

// Tidy drops buffers that a burst left behind, and jobs that nobody awaits.
func (s *Store) Tidy() {
	for _, t := range s.tracks {
		if t != nil {
			t.tail.tidy()
		}
	}
	s.jobs = slices.DeleteFunc(s.jobs, func(j *job) bool { return s.post.Now-j.started > 40*s.post.Beat })
}

// NewEpoch drops the jobs, whose coordinators may have changed.
func (s *Store) NewEpoch() { s.jobs = nil }

func (s *Store) position(t *track, kind wire.Kind) wire.Header {
	s.topUp(t)
	return wire.Header{Kind: kind, Seq: t.tail.last(), Block: t.cursor, Limit: uint64(t.limit)}
}

func (s *Store) header(t *track, h wire.Header) wire.Header {
	h.Memgest, h.Shard = uint8(s.Memgest), uint8(t.shard)
	return h
}

func (s *Store) reply(t *track, h wire.Header, body []byte) {
	s.post.send(s.post.coordinator(t.shard), s.header(t, h), body)
}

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
	return s.mem.Bytes()[n*s.post.BlockSize : (n+1)*s.post.BlockSize]
}

func (s *Store) apply(t *track, ops []byte) {
	size := uint64(s.post.BlockSize)
	var op wire.Op
	for len(ops) > 0 {
		ops, _ = op.Read(ops)
		block, offset := op.Addr/size, op.Addr%size
		if block >= t.cursor {
			continue
		}
		for b, at, delta := block, offset, op.Delta; len(delta) > 0 && b < t.cursor; b, at = b+1, 0 {
			n := min(uint64(len(delta)), size-at)
			s.add(t, int(b), int(at), delta[:n])
			delta = delta[n:]
		}
		switch {
		case op.Kind == wire.OpInsert:
			t.setList(int(block), t.blocks[block].list.Add(offset, op.Hash))
		case block >= uint64(len(t.blocks)):
		case op.Kind == wire.OpDrop:
			t.setList(int(block), t.blocks[block].list.Drop(offset))
		case op.Kind == wire.OpFree:
			s.free(t, int(block))
		}
	}
}

// add multiplies a delta into the store, and into the jobs that still need it.
func (s *Store) add(t *track, block, offset int, delta []byte) {
	stripe, position, coefficient := s.locate(t.shard, block)
	if block >= len(t.blocks) || !t.blocks[block].used {
		s.use(t, block, stripe)
	}
	srs.MulAdd(coefficient, delta, s.stripe(stripe)[offset:offset+len(delta)])
	for _, j := range s.jobs {
		if j.awaits(stripe, position) {
			srs.MulAdd(coefficient, delta, j.sum[offset:offset+len(delta)])
		}
	}
}

func (s *Store) use(t *track, block, stripe int) {
	for len(t.blocks) <= block {
		t.blocks = append(t.blocks, trackBlock{})
	}
	t.blocks[block].used = true
	// The block before is full now, so its list can lose its slack; and this
	// one is likely to hold as many records.
	if t.newest < len(t.blocks) && t.cursor == wire.Complete {
		full := t.blocks[t.newest].list
		if cap(full) > len(full)+len(full)/4 {
			t.setList(t.newest, slices.Clone(full))
		}
		if len(full) > 0 {
			t.setList(block, slices.Grow(wire.LocatorList(nil), len(full)+wire.LocatorSize))
		}
	}
	t.newest = block
	for len(s.users) <= stripe {
		s.users = append(s.users, 0)
	}
	if s.users[stripe]++; s.users[stripe] == 1 {
		s.mem.Touch(stripe*s.post.BlockSize, s.post.BlockSize)
		s.resident++
	}
}

func (s *Store) free(t *track, block int) {
	if !t.blocks[block].used {
		return
	}
	t.setList(block, nil)
	t.blocks[block].used = false
	for len(t.blocks) > 0 && !t.blocks[len(t.blocks)-1].used {
		t.blocks = t.blocks[:len(t.blocks)-1]
		t.limit = min(t.limit, len(t.blocks)+t.window)
	}
	stripe, position, _ := s.locate(t.shard, block)
	if s.users[stripe]--; s.users[stripe] > 0 {
		return
	}
	s.mem.Release(stripe*s.post.BlockSize, s.post.BlockSize)
	s.resident--
	for len(s.users) > 0 && s.users[len(s.users)-1] == 0 {
		s.users = s.users[:len(s.users)-1]
	}
	for _, j := range s.jobs {
		if s.Shard != Parity && j.awaits(stripe, position) {
			clear(j.sum) // a copy is not sent the delta that zeroes a block
		}
	}
}

func (t *track) setList(block int, list wire.LocatorList) {
	t.locatorBytes += int64(cap(list) - cap(t.blocks[block].list))
	t.blocks[block].list = list
}

func (s *Store) fill(t *track, f *wire.Frame) {
	if f.Block == wire.Complete {
		t.cursor, t.ackDue, s.post.News = wire.Complete, true, true
		return
	}
	var bl wire.BlockLocators
	data, ok := bl.Read(f.Body(), s.post.BlockSize)
	if !ok || uint64(bl.Block) != f.Block || len(data) != s.post.BlockSize {
		return
	}
	s.add(t, bl.Block, 0, data)
	t.setList(bl.Block, slices.Clone(bl.List))
	t.cursor, t.ackDue = f.Block+1, true
}

func (s *Store) sendLocators(t *track, from uint64) {
	frame, next := s.post.draft(), from
	for ; next < uint64(len(t.blocks)) && len(frame) < 16*s.post.BlockSize; next++ {
		if b := t.blocks[next]; b.used {
			frame = wire.BlockLocators{Block: int(next), List: b.list}.Append(frame)
		}
	}
	if next >= uint64(len(t.blocks)) {
		next = wire.Complete
	}
	s.post.post(s.post.coordinator(t.shard), s.header(t, wire.Header{Kind: wire.Locators, Block: from, ID: next}), frame)
}
