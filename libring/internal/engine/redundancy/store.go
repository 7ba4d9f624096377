package redundancy

import (
	"slices"

	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/model/scheme"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/offheap"
)

// Parity is the Shard of a store that is a parity over all shards.
const Parity = cluster.AnyShard

// StoreID tells a store from any earlier one in the same place.
type StoreID struct {
	Memgest     cluster.MemgestID
	Shard       int
	Born, Reset uint64
}

// Store is one copy or one parity.
type Store struct {
	StoreID
	env    *SeatEnv
	layout *scheme.Layout
	row    int

	mem offheap.Region
	// users counts, for each stripe, its blocks that are in use.
	users []uint8
	// sums has the checksum of each stripe, and reported the damage that awaits repair.
	sums     []uint64
	reported map[site]bool

	storeCredit

	resident int
	tracks   []*track // by shard; nil for a shard that is not held
	jobs     []*job
	lastJob  uint64
	closed   bool
	// Under batch coding, a parity is either the lead or a follower.
	lead     lead
	follower follower
}

// track is one shard's part in a store.
type track struct {
	shard  int
	begun  bool
	cursor uint64
	tail   tail // its last batch is the last applied
	ackDue bool
	// refilling is set while a track that was complete is filled again after a Restart.
	refilling bool
	// probed is the round of a Probe that has yet to be answered.
	probed uint64

	blocks       []trackBlock // up to the last in use
	newest       int
	locatorBytes int64
	trackCredit
}

type trackBlock struct {
	used bool
	locators
}

// NewStore returns an empty store. It is complete from the start if its member
// is as old as the memgest, which was then empty too.
func NewStore(env *SeatEnv, id StoreID, layout *scheme.Layout, since uint64) *Store {
	s := &Store{StoreID: id, env: env, layout: layout, lastJob: env.HeadStart, tracks: make([]*track, layout.Shards)}
	s.mem.Source = env.Memory
	s.row, _ = layout.Row(env.Seat)
	for shard := range s.tracks {
		if id.Shard == Parity || id.Shard == shard {
			t := &track{shard: shard}
			t.tail.restart(0)
			if since <= id.Born && id.Reset == 0 {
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
	*s = Store{StoreID: s.StoreID, env: s.env, layout: s.layout, closed: true}
}

// Closed reports whether the store has been closed, or adopted by a primary.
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
	return s.mem.Bytes()[:len(s.users)*s.env.BlockSize], s.row
}

// Receive handles a frame that is addressed to this store.
func (s *Store) Receive(from cluster.NodeID, f *wire.Frame) {
	if f.Kind.BetweenParities() {
		s.fromParity(from, f)
		return
	}
	if int(f.Shard) >= len(s.tracks) || s.tracks[f.Shard] == nil || s.env.coordinator(int(f.Shard)).Node != from {
		return
	}
	t := s.tracks[f.Shard]
	switch f.Kind {
	case wire.KindProbe:
		t.probed = f.Probe().Round
		s.answerProbe(t)
	case wire.KindBegin:
		if !t.begun {
			t.begun, t.ackDue = true, true
			t.tail.restart(f.Begin().After)
		}
	case wire.KindBatch:
		if batch := f.Batch(); t.begun && batch.Seq == t.tail.last()+1 && wire.ValidOps(f.Body()) {
			s.apply(t, f.Body())
			t.tail.trim(batch.TrimTo)
			t.tail.add(f.Raw)
			t.ackDue = true
			if batch.Relay && s.leads() {
				s.enqueue(t, f)
			}
		}
	case wire.KindTrim:
		t.tail.trim(f.Trim().UpTo)
	case wire.KindFill:
		if fill := f.Fill(); t.begun && fill.AsOf == t.tail.last() && fill.Cursor == t.cursor && fill.Block >= t.cursor {
			s.fill(t, fill, f.Body())
		}
	case wire.KindWant:
		s.grant(t, int(min(f.Want().Blocks, wire.MaxAddr)))
	case wire.KindSendTail:
		s.sendTail(t, f.SendTail().After)
	case wire.KindSendLocators:
		s.sendLocators(t, f.SendLocators().FromBlock)
	case wire.KindReduce:
		s.reduce(t, f.Reduce())
	case wire.KindShare:
		s.share(t, f.Share(), f.Body())
	case wire.KindMend:
		s.mend(t, f.Mend(), f.Body())
	case wire.KindCheckLocators:
		s.checkLocators(t, f.CheckLocators(), f.Body())
	case wire.KindRestart:
		s.restart(t, f.Restart().After)
	}
}

func (s *Store) sendTail(t *track, after uint64) {
	// Only a log that has left a holder behind is ever asked for more than it has.
	if after < t.tail.base && s.env.ClusterVersion >= cluster.Version2 {
		s.reply(t, wire.TailStart{After: t.tail.base}.Pack(), nil)
	}
	for seq := max(after, t.tail.base) + 1; seq <= t.tail.last(); seq++ {
		s.env.sendSealed(s.env.coordinator(t.shard), s.header(t, wire.Tail{Seq: seq}.Pack()), t.tail.frame(seq))
	}
}

func (s *Store) answerProbe(t *track) {
	if t.probed == 0 || s.follower.unsettled {
		return
	}
	ack := s.position(t)
	state := wire.State{Round: t.probed, Begun: t.begun, Applied: ack.Applied, Cursor: ack.Cursor, Limit: ack.Limit, Refilling: t.refilling}
	t.probed = 0
	s.reply(t, state.Pack(), nil)
}

// Flush acknowledges what has been applied: once a turn, however much that is.
func (s *Store) Flush() {
	s.flushCredit()
	if s.lead.shards != nil {
		s.relay()
	}
	if s.follower.epoch != 0 {
		s.follow()
	}
	for _, t := range s.tracks {
		if t != nil && t.ackDue {
			t.ackDue = false
			s.reply(t, s.position(t).Pack(), nil)
		}
	}
}

// Tidy drops buffers that a burst left behind, and jobs that nobody awaits.
func (s *Store) Tidy() {
	if invariant.Costly {
		s.check()
	}
	for _, t := range s.tracks {
		if t != nil {
			t.tail.tidy()
		}
	}
	s.env.Unreturned += s.mem.Tidy(s.env.Env)
	s.tidyCredit()
	s.tidyRelay()
	s.jobs = slices.DeleteFunc(s.jobs, func(j *job) bool { return s.env.Now-j.started > 40*s.env.Beat })
}

// NewEpoch drops the work in hand, whose other parties may have changed.
func (s *Store) NewEpoch() {
	s.jobs, s.lead = nil, lead{}
	for _, t := range s.tracks {
		if t != nil {
			t.probed, t.deferred = 0, deferredWant{}
		}
	}
	s.follower.unsettle()
}

// position tops up a track's limit and says where it stands. The caller must send that.
func (s *Store) position(t *track) wire.Ack {
	s.topUp(t)
	t.told = t.limit
	return wire.Ack{Applied: t.tail.last(), Cursor: t.cursor, Limit: uint64(t.limit)}
}

func (s *Store) header(t *track, m wire.Message) wire.Header { return header(s.Memgest, t.shard, m) }

func (s *Store) reply(t *track, m wire.Message, body []byte) {
	s.env.send(s.env.coordinator(t.shard), s.header(t, m), body)
}
