// Package shard is a coordinator's work for one shard: one index over the
// primaries of all memgests, transactions on it, and the upkeep between them.
//
// Invariants:
//   - A change takes effect at once and is never rolled back. Its reply, and
//     that of anything that saw it, waits on a Ticket until it is committed.
//   - A reply is released only if the lease held at some time after the read.
//   - A key has one live record, or two while it moves between memgests. The
//     higher version is then the true one, and the key takes no requests until
//     the lower one's end is committed.
//     A lower version that is marked as kept stays instead, as a fallback.
//   - Versions are (era, counter). Each coordinator gets a new era, so none is
//     ever reused.
package shard

import (
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/ringkv/ring/libring/internal/engine/redundancy"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/invariant"
	"github.com/ringkv/ring/libring/internal/model/wire"
	"github.com/ringkv/ring/libring/internal/storage/index"
)

// The engine's limits, in bytes.
const (
	MaxKey   = 1 << 20
	MaxValue = 256 << 20
	MaxTx    = 512 << 20
)

// Clock is what a node's shards share: the time, and what they tell the node.
type Clock struct {
	// Turn counts the readings of the clock.
	Turn uint64
	// Wall is in Unix milliseconds.
	Wall int64
	// Parked is set when a command has had to wait.
	Parked bool
	// Expired and Evicted count the keys that were removed for each reason.
	Expired, Evicted int64
	// CheckedBytes adds up the large values whose checksums were tested for a command.
	CheckedBytes int
	PageEvents   PageEvents
	PatchEvents  PatchEvents
	// KeyChanged, if set, hears of each key that is written, deleted or collected.
	KeyChanged func(key []byte)
}

// Shard is one coordinator's time in one seat. Each of its parts has a file of its own.
type Shard struct {
	env   *redundancy.SeatEnv
	clock *Clock
	seed  uint64

	// Whether it may serve.
	standing
	lease lease
	ownership

	// What it stores.
	memgests
	keyTable
	collections
	versions versions

	// Requests.
	tx      Tx
	moves   moves
	watches map[uint32]*watched

	// Memory.
	room  room
	cache cache
	// earned is compaction that writes have paid for, in bytes. It lets compaction
	// outrun its usual pace exactly when garbage is made that fast.
	earned int
}

// collections is what the shard keeps for values that are trees of pages.
type collections struct {
	// pages is the index of their pages.
	pages   *index.Index
	copies  treeCopies
	garbage garbage
	orphans orphanSearch
	// dueHashes are keys whose fields upkeep should expire.
	dueHashes keyQueue
}

// New returns the shard of the member at env, which must then be configured.
func New(env *redundancy.SeatEnv, clock *Clock, seed uint64) *Shard {
	s := &Shard{env: env, clock: clock, seed: seed}
	s.index, s.pages = index.New(env.Memory), index.New(env.Memory)
	s.tx.s = s
	s.cache.ageCursor, s.cache.sampleCursor = uint32(env.HeadStart), uint32(env.HeadStart)
	return s
}

// Close frees the shard's memory and settles its tickets: what is not
// committed by now has an unknown outcome.
func (s *Shard) Close() {
	s.closed = true
	s.index.Close()
	s.pages.Close()
	for _, pr := range s.primaries {
		pr.Close()
	}
	s.env.Progress++
}

// Hash returns the hash under which a key is indexed and located.
func (s *Shard) Hash(key []byte) uint32 { return uint32(xxh3.HashSeed(key, s.seed) >> 32) }

// Version returns the highest version given out so far.
func (s *Shard) Version() uint64 { return s.versions.last }

// Configure adopts a map, to which env.Config already points. own returns the
// complete copy that the member has of a memgest as a former heir, if any.
func (s *Shard) Configure(m *cluster.Map, own func(cluster.MemgestID) *redundancy.Store) {
	group := s.env.Config
	seat := group.Seats[s.env.Seat]
	s.tx.configurePatches(m)
	s.fenced, s.yielding = seat.Fence != nil, seat.Yield
	s.lost = slices.ContainsFunc(group.Resets, func(r cluster.Reset) bool { return r.Shard == s.env.Seat && r.Lost })
	s.versions.enter(seat.Era)
	if s.epoch == 0 {
		s.versions.skip(s.env.HeadStart)
	}
	s.setMemgests(m, own)
	s.epoch = group.Epoch
	s.setRules(m.Rules)
	s.setOwnership(m)
	s.load()
}

// Begin starts a transaction. The shard must be serving.
func (s *Shard) Begin() *Tx { return &s.tx }

// Receive handles a frame that is addressed to the coordinator.
func (s *Shard) Receive(from cluster.NodeID, f *wire.Frame) {
	if f.Memgest <= cluster.MaxMemgests && s.byID[f.Memgest] != nil {
		s.byID[f.Memgest].Receive(from, f)
	}
}

// Flush does a step of upkeep and sends all that is ready.
func (s *Shard) Flush() {
	if !s.ready {
		s.load()
	}
	s.finishMoves()
	if s.ready && !s.fenced && !s.yielding {
		s.keepUp()
	}
	for _, pr := range s.primaries {
		pr.Flush()
		pr.pendingDeletes.forget(pr.Committed())
	}
	// A coordinator that yields needs one more turn under its lease to release its replies.
	lastReplies := s.yielding && !s.lease.coversReplies() && s.lease.holds(s.env.Now)
	if s.moves.anyDue() || lastReplies {
		s.env.WakeAt(s.env.Now)
	}
	s.announce()
}

// Tidy drops what has gone stale. It is due every beat.
func (s *Shard) Tidy() {
	if invariant.Costly && s.ready {
		s.check()
	}
	s.tidyRoom()
	for _, pr := range s.primaries {
		pr.Tidy()
	}
}
